design: kang_schafer
n: 14
estimators:
- ipw_true
- aipw
estimand: ate
ps_model: z
or_model: x
se: true
draws: 200
level: 0.95
params:
  effect:
  - 0
  - 1
reps: 6
seed: 1
max_reps: 100000
'null': 0.0
