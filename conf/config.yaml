# The options of `simbench run`, with their defaults. `simbench run --help` describes each.
# A study's own file sets any of them, and the command line overrides both.
defaults:
  - _self_
  - study: null

# The grid. Lists are crossed, unless `cells` chooses combinations.
design: null
params: null
n: null
estimators: null
estimand: null
ps_model: null
or_model: null
ps_learner: null
or_learner: null
options: null
variants: null
cells: null

# Inference.
se: true
draws: 200
level: 0.95
"null": 0.0

# Replicates.
reps: 1000
target_mcse: null
max_reps: 100000
seed: 1

# Where and how it runs. None of these changes a number, but for the timeout.
jobs: -1
out: null
plugins: null
recompute: null
shard: null
backend: local
address: null
timeout: null
dry_run: false
progress: true
