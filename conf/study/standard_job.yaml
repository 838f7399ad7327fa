# @package _global_
# The job that docs/performance.md times: two working models and three estimators of the ATE.
design: kang_schafer
params: {effect: 20}
n: 1000
estimand: ate
estimators: [or, ipw_ratio, aipw]
ps_model: z
or_model: z
