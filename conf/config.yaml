# What lies beneath every study. The schema holds each option of `simbench run` with its default:
# `simbench run --cfg job` prints them, and `simbench run --help` describes them.
defaults:
  - _schema_
  - _self_

jobs: -1
