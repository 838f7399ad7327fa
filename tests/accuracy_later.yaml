# Recorded by `simbench gate update=true`. The quantiles are at 0, 10, 50, 90 and 100%.
simbench_baseline: 1
seed: 1
study:
  n: 300
  cells:
  - design: varying_effect
    estimand: ate
    estimators: [cbps, ebal, ipt, sbw, nn_match, strata, wls, targeted]
  - design: varying_effect
    estimand: att
    estimators: [caliper_match, nn_match]
  - design: varying_effect
    estimand: [atc, ato, atm]
    estimators: [or, ipw_ratio, aipw]
  - design: binary_outcome
    estimand: [ate_log_rr, ato_log_or]
    estimators: [ipw_ratio, aipw]
  - design: clustered
    estimand: ate
    estimators: [aipw]
  - design: kang_schafer
    ps_model: x
    or_model: x
    estimand: att
    estimators: [aipw_aug, ipw_aug, ipw_ratio_aug, lik_uncalibrated, reg_uncalibrated]
  - design: kang_schafer
    ps_model: x
    or_model: x
    estimand: mean
    estimators: [haj_pava, ht_pava1, new_pava1, tan]
  - design: liu_single_index
    estimand: ate
    estimators: [liu_efficient, liu_local, liu_oracle]
    reps: 800
  se: true
  draws: 200
  interval: normal
  level: 0.95
  reps: 2000
cells:
- cell: {design: varying_effect, n: 300, ps_model: x, estimator: cbps, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1824}
  quantiles: [-0.6841, -0.20924, 0.01011, 0.23701, 0.66374]
  median_se: 0.15281
  upper_se: [0.182, 0.26947]
  widths: [0.59899, 0.71341, 1.0563]
- cell: {design: varying_effect, n: 300, ps_model: x, estimator: ebal, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1858}
  quantiles: [-0.63391, -0.21834, -0.00786, 0.20609, 0.56551]
  median_se: 0.15076
  upper_se: [0.17523, 0.24003]
  widths: [0.59095, 0.68691, 0.94089]
- cell: {design: varying_effect, n: 300, ps_model: x, estimator: ipt, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1835}
  quantiles: [-0.66593, -0.22464, -0.00957, 0.20972, 0.65646]
  median_se: 0.14918
  upper_se: [0.17538, 0.25913]
  widths: [0.58478, 0.68747, 1.0158]
- cell: {design: varying_effect, n: 300, ps_model: x, estimator: sbw, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1881}
  quantiles: [-0.58737, -0.21194, -0.00482, 0.20521, 0.52336]
  median_se: 0.15446
  upper_se: [0.17579, 0.25463]
  widths: [0.60546, 0.68907, 0.99813]
- cell: {design: varying_effect, n: 300, ps_model: x, estimator: nn_match, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1819}
  quantiles: [-0.89131, -0.24518, 0.04062, 0.31383, 0.76104]
  median_se: 0.19273
  upper_se: [0.26967, 0.85927]
  widths: [0.75551, 1.0571, 3.3683]
- cell: {design: varying_effect, n: 300, ps_model: x, estimator: strata, parameter: ate}
  counts: {attempted: 2000, used: 1925, with_se: 1925, with_interval: 1925, covered: 1765}
  quantiles: [-0.60238, -0.1254, 0.11104, 0.35381, 0.70034]
  median_se: 0.19823
  upper_se: [0.2624, 0.80063]
  widths: [0.77703, 1.0286, 3.1384]
- cell: {design: varying_effect, n: 300, ps_model: x, or_model: x, estimator: wls, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1842}
  quantiles: [-0.6473, -0.22472, -0.01127, 0.21143, 0.55499]
  median_se: 0.15097
  upper_se: [0.17765, 0.26308]
  widths: [0.59179, 0.69638, 1.0313]
- cell: {design: varying_effect, n: 300, ps_model: x, or_model: x, estimator: targeted, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1858}
  quantiles: [-0.62916, -0.21624, -0.00808, 0.21338, 0.54925]
  median_se: 0.15256
  upper_se: [0.18534, 0.37153]
  widths: [0.59802, 0.72651, 1.4564]
- cell: {design: varying_effect, n: 300, ps_model: x, estimator: caliper_match, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1869}
  quantiles: [-0.7746, -0.38463, -0.13454, 0.11776, 0.43456]
  median_se: 0.22188
  upper_se: [0.25425, 0.31014]
  widths: [0.86975, 0.99664, 1.2157]
- cell: {design: varying_effect, n: 300, ps_model: x, estimator: nn_match, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 1999, with_interval: 1999, covered: 1873}
  quantiles: [-0.89256, -0.2965, 0.01249, 0.32505, 0.89159]
  median_se: 0.227
  upper_se: [0.28285, 0.90305]
  widths: [0.88983, 1.1087, 3.5399]
- cell: {design: varying_effect, n: 300, or_model: x, estimator: or, parameter: atc}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1878}
  quantiles: [-0.61307, -0.24299, -0.00475, 0.22607, 0.59661]
  median_se: 0.17083
  upper_se: [0.19712, 0.26805]
  widths: [0.66965, 0.77268, 1.0507]
- cell: {design: varying_effect, n: 300, ps_model: x, or_model: x, estimator: or, parameter: ato}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1891}
  quantiles: [-0.6052, -0.20507, -0.0093, 0.2004, 0.48519]
  median_se: 0.15222
  upper_se: [0.16585, 0.19619]
  widths: [0.59668, 0.65012, 0.76904]
- cell: {design: varying_effect, n: 300, ps_model: x, or_model: x, estimator: or, parameter: atm}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1897}
  quantiles: [-0.57368, -0.21378, -0.01464, 0.19144, 0.4679]
  median_se: 0.15371
  upper_se: [0.16633, 0.19708]
  widths: [0.60252, 0.652, 0.77252]
- cell: {design: varying_effect, n: 300, ps_model: x, estimator: ipw_ratio, parameter: atc}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1757}
  quantiles: [-3.37259, -0.39582, 0.04949, 0.42199, 0.98725]
  median_se: 0.24319
  upper_se: [0.40891, 1.7016]
  widths: [0.95328, 1.6029, 6.6702]
- cell: {design: varying_effect, n: 300, ps_model: x, estimator: ipw_ratio, parameter: ato}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1891}
  quantiles: [-0.64275, -0.20796, -0.00673, 0.19804, 0.51855]
  median_se: 0.15409
  upper_se: [0.1696, 0.20136]
  widths: [0.604, 0.66481, 0.78933]
- cell: {design: varying_effect, n: 300, ps_model: x, estimator: ipw_ratio, parameter: atm}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1892}
  quantiles: [-0.57484, -0.22131, -0.0118, 0.19848, 0.49114]
  median_se: 0.15971
  upper_se: [0.17545, 0.21307]
  widths: [0.62606, 0.68774, 0.83524]
- cell: {design: varying_effect, n: 300, ps_model: x, or_model: x, estimator: aipw, parameter: atc}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1842}
  quantiles: [-1.19823, -0.26062, -0.00642, 0.24177, 0.63347]
  median_se: 0.17274
  upper_se: [0.21924, 0.9311]
  widths: [0.67711, 0.85942, 3.6499]
- cell: {design: varying_effect, n: 300, ps_model: x, or_model: x, estimator: aipw, parameter: ato}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1891}
  quantiles: [-0.60512, -0.2057, -0.00857, 0.20201, 0.47237]
  median_se: 0.1527
  upper_se: [0.16696, 0.19999]
  widths: [0.59857, 0.65448, 0.78394]
- cell: {design: varying_effect, n: 300, ps_model: x, or_model: x, estimator: aipw, parameter: atm}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1902}
  quantiles: [-0.55797, -0.21826, -0.0138, 0.19862, 0.46267]
  median_se: 0.1569
  upper_se: [0.17147, 0.20914]
  widths: [0.61505, 0.67216, 0.81982]
- cell: {design: binary_outcome, n: 300, ps_model: x, estimator: ipw_ratio, parameter: ate_log_rr}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1859}
  quantiles: [-0.84929, -0.29748, 0.00455, 0.30334, 0.80106]
  median_se: 0.22009
  upper_se: [0.25302, 0.37492]
  widths: [0.86274, 0.99182, 1.4697]
- cell: {design: binary_outcome, n: 300, ps_model: x, estimator: ipw_ratio, parameter: ato_log_or}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1892}
  quantiles: [-1.10337, -0.36042, -0.00291, 0.39716, 0.98401]
  median_se: 0.28978
  upper_se: [0.31216, 0.36338]
  widths: [1.1359, 1.2237, 1.4244]
- cell: {design: binary_outcome, n: 300, ps_model: x, or_model: x, estimator: aipw, parameter: ate_log_rr}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1866}
  quantiles: [-0.80206, -0.29627, -0.0008, 0.29863, 0.79277]
  median_se: 0.21607
  upper_se: [0.24983, 0.40579]
  widths: [0.84697, 0.97932, 1.5907]
- cell: {design: binary_outcome, n: 300, ps_model: x, or_model: x, estimator: aipw, parameter: ato_log_or}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1887}
  quantiles: [-1.02865, -0.36475, -0.00339, 0.39505, 0.94188]
  median_se: 0.28819
  upper_se: [0.31183, 0.36218]
  widths: [1.1297, 1.2223, 1.4197]
- cell: {design: clustered, n: 300, ps_model: x, or_model: x, estimator: aipw, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1827}
  quantiles: [-0.82398, -0.26173, 0.00326, 0.25711, 0.67926]
  median_se: 0.17635
  upper_se: [0.22871, 0.71804]
  widths: [0.69128, 0.89652, 2.8147]
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, estimator: aipw_aug, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 681}
  quantiles: [-15.8869, -9.8548, -6.3468, -2.6102, 12.9869]
  median_se: 2.6225
  upper_se: [3.4124, 12.96]
  widths: [10.28, 13.377, 50.801]
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, estimator: ipw_aug, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1915}
  quantiles: [-58.949, -10.745, -0.414, 9.01, 28.541]
  median_se: 6.6536
  upper_se: [11.312, 53.414]
  widths: [26.082, 44.343, 209.38]
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, estimator: ipw_ratio_aug, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 626}
  quantiles: [-18.5684, -11.3068, -7.3875, -3.138, 10.1903]
  median_se: 2.917
  upper_se: [3.7011, 11.375]
  widths: [11.435, 14.508, 44.59]
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, estimator: lik_uncalibrated, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 939}
  quantiles: [-12.7572, -7.9794, -4.7331, -1.4125, 3.4859]
  median_se: 2.2771
  upper_se: [3.0857, 6.1216]
  widths: [8.9259, 12.096, 23.996]
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, estimator: reg_uncalibrated, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 945}
  quantiles: [-12.5823, -7.7518, -4.6968, -1.5069, 3.5386]
  median_se: 2.2751
  upper_se: [2.9346, 7.1699]
  widths: [8.9182, 11.504, 28.106]
- cell: {design: kang_schafer, n: 300, ps_model: x, estimator: haj_pava, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1745}
  quantiles: [-12.89, -5.7424, -2.1272, 1.7976, 9.5437]
  median_se: 2.7551
  upper_se: [3.5667, 12.316]
  widths: [10.8, 13.981, 48.278]
- cell: {design: kang_schafer, n: 300, ps_model: x, estimator: ht_pava1, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 0, with_interval: 0, covered: 0}
  quantiles: [-35.205, -16.212, -6.324, 0.265, 10.692]
  median_se: null
  upper_se: []
  widths: []
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, estimator: new_pava1, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1831}
  quantiles: [-11.0911, -4.1601, -0.9576, 1.8675, 8.1885]
  median_se: 2.3073
  upper_se: [2.4804, 2.9577]
  widths: [9.0444, 9.7231, 11.594]
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, estimator: tan, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1712}
  quantiles: [-10.6728, -5.5915, -2.2262, 1.08, 7.327]
  median_se: 2.5356
  upper_se: [3.0534, 5.6386]
  widths: [9.9394, 11.969, 22.103]
- cell: {design: liu_single_index, n: 300, ps_model: x, estimator: liu_efficient, parameter: ate}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 764}
  quantiles: [-1.06783, -0.45562, 0.01103, 0.53252, 1.16781]
  median_se: 0.37045
  upper_se: [0.45295, 0.8909]
  widths: [1.4521, 1.7755, 3.4923]
- cell: {design: liu_single_index, n: 300, ps_model: x, estimator: liu_local, parameter: ate}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 780}
  quantiles: [-1.22805, -0.43676, 0.01765, 0.51607, 1.36772]
  median_se: 0.39041
  upper_se: [0.81398, 2559.7]
  widths: [1.5304, 3.1907, 10034.0]
- cell: {design: liu_single_index, n: 300, ps_model: x, estimator: liu_oracle, parameter: ate}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 776}
  quantiles: [-1.52946, -0.4586, 0.00038, 0.536, 1.38502]
  median_se: 0.40654
  upper_se: [0.86376, 57.125]
  widths: [1.5936, 3.3859, 223.92]
