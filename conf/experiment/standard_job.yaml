# @package _global_
# The job that docs/performance.md times: two working models and three estimators of the ATE.
defaults: [/design/standard_job, /estimators/standard_job, _self_]
n: 1000
estimand: ate
ps_model: z
or_model: z
