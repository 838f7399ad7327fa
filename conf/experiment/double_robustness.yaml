# @package _global_
# Each working model right and wrong, as the sample grows.
defaults: [/estimators/double_robustness, _self_]
design: kang_schafer
n: [200, 1000, 5000]
estimand: att
ps_model: [z, x]
or_model: [z, x]
