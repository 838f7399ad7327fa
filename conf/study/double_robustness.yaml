# @package _global_
# Each working model right and wrong, as the sample grows.
design: kang_schafer
n: [200, 1000, 5000]
estimand: att
estimators: [or, ipw_ratio, aipw, lik]
ps_model: [z, x]
or_model: [z, x]
