# Recorded by `simbench gate update=true`. The quantiles are at 0, 10, 50, 90 and 100%.
simbench_baseline: 1
seed: 1
study:
  n: 300
  options:
    haj_pava: {leave_out: false}
    isotonic_profile: {search: paper}
    liu_efficient: {balance: false}
    liu_local: {balance: false}
    liu_oracle: {balance: false}
    tan: {plain: true}
  cells:
  - design: kang_schafer
    estimand: mean
    estimators: [aipw, aipw_cao, brdr, cao_proj, full, haj_pava, ht_par, ht_pava, ht_pava1, ipw, ipw_ratio, ipw_true, naive, new_pava1, new_pava2, np_aiwe, or, psm, psm_10, psm_20, psm_5, tan, tmle]
    ps_model: x
    or_model: x
  - design: kang_schafer
    estimand: att
    estimators: [aipw, aipw_hir, aipw_sp, ast, el, hir, ipw, ipw_ratio, lik, lik2, lik2_one_stage, naive, or, reg, reg2]
    ps_model: x
    or_model: x
  - design: ghosh_study1
    estimand: ate
    estimators: [sdr_aipw, sdr_iaipw, sdr_imp, sdr_imp2, sdr_ipw, sdr_shrinkage, aipw, tmle]
  - design: kang_schafer
    estimand: ate
    estimators: [aipw]
    ps_model: z
    or_model: z
    ps_learner: probit
    or_learner: parallel
  - design: kang_schafer
    estimand: coefficients
    estimators: [logistic_coefficients]
    ps_model: z
  - design: liu_setting1
    estimand: index
    estimators: [liu_efficient, liu_local, liu_oracle]
    reps: 800
  - design: liu_single_index
    estimand: ate
    estimators: [liu_efficient, liu_local, liu_oracle]
    reps: 800
  reps: 2000
cells:
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, ps_learner: logistic, or_learner: auto, estimator: aipw, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1755}
  quantiles: [-807.03, -13.636, -3.618, 0.74, 7.915]
  median_se: 3.0049
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, ps_learner: logistic, estimator: aipw_cao, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1730}
  quantiles: [-9.955, -4.7131, -1.6134, 1.3057, 7.7046]
  median_se: 2.2684
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, estimator: brdr, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1626}
  quantiles: [-11.4333, -5.7546, -2.1979, 1.0352, 8.0074]
  median_se: 2.3906
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, estimator: cao_proj, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1823}
  quantiles: [-8.7278, -3.956, -0.8052, 2.4469, 11.4863]
  median_se: 2.2884
- cell: {design: kang_schafer, n: 300, estimator: full, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1902}
  quantiles: [-7.0261, -2.7708, -0.0112, 2.7099, 8.3469]
  median_se: 2.0844
- cell: {design: kang_schafer, n: 300, ps_model: x, estimator: haj_pava, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1618}
  quantiles: [-12.89, -5.7424, -2.1272, 1.7976, 9.5437]
  median_se: 2.4264
- cell: {design: kang_schafer, n: 300, ps_model: x, ps_learner: logistic, estimator: ht_par, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1880}
  quantiles: [-26.432, -7.323, 6.105, 54.565, 2809.088]
  median_se: 10.784
- cell: {design: kang_schafer, n: 300, ps_model: x, ps_learner: isotonic, estimator: ht_pava, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 0, with_interval: 0, covered: 0}
  quantiles: [-34.699, -15.926, -6.762, -0.714, 9.151]
  median_se: null
- cell: {design: kang_schafer, n: 300, ps_model: x, ps_learner: isotonic_profile, estimator: ht_pava1, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 0, with_interval: 0, covered: 0}
  quantiles: [-35.381, -17.043, -6.435, 0.572, 9.131]
  median_se: null
- cell: {design: kang_schafer, n: 300, ps_model: x, ps_learner: logistic, estimator: ipw, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1880}
  quantiles: [-26.432, -7.323, 6.105, 54.565, 2809.088]
  median_se: 10.784
- cell: {design: kang_schafer, n: 300, ps_model: x, ps_learner: logistic, estimator: ipw_ratio, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1813}
  quantiles: [-11.562, -4.411, 0.411, 10.116, 93.761]
  median_se: 3.1564
- cell: {design: kang_schafer, n: 300, estimator: ipw_true, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1880}
  quantiles: [-61.201, -23.387, -0.101, 25.736, 98.288]
  median_se: 17.838
- cell: {design: kang_schafer, n: 300, estimator: naive, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 121}
  quantiles: [-20.6037, -13.6796, -9.9688, -6.4426, -0.603]
  median_se: 2.8258
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, ps_learner: isotonic_profile, estimator: new_pava1, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1822}
  quantiles: [-11.1701, -4.1793, -1.0491, 1.7817, 8.261]
  median_se: 2.3075
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, ps_learner: isotonic, estimator: new_pava2, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1815}
  quantiles: [-10.0055, -4.3135, -1.186, 1.7239, 8.1725]
  median_se: 2.3147
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, ps_learner: spline, estimator: np_aiwe, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1852}
  quantiles: [-9.7912, -3.8696, -0.8846, 2.0343, 8.0955]
  median_se: 2.311
- cell: {design: kang_schafer, n: 300, or_model: x, or_learner: auto, estimator: or, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1852}
  quantiles: [-9.7173, -4.268, -0.7464, 2.7865, 9.5058]
  median_se: 2.614
- cell: {design: kang_schafer, n: 300, ps_model: x, estimator: psm, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1532}
  quantiles: [-11.0457, -6.3217, -2.8929, 0.6231, 8.0893]
  median_se: 2.4587
- cell: {design: kang_schafer, n: 300, ps_model: x, estimator: psm_10, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1649}
  quantiles: [-12.7641, -5.6086, -2.2558, 1.4026, 9.3693]
  median_se: 2.4597
- cell: {design: kang_schafer, n: 300, ps_model: x, estimator: psm_20, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1622}
  quantiles: [-16.7197, -5.5993, -2.0333, 1.6071, 9.8001]
  median_se: 2.3976
- cell: {design: kang_schafer, n: 300, ps_model: x, estimator: psm_5, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1532}
  quantiles: [-11.0457, -6.3217, -2.8929, 0.6231, 8.0893]
  median_se: 2.4587
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, ps_learner: logistic, or_learner: auto, estimator: tan, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1673}
  quantiles: [-10.6728, -5.5915, -2.2262, 1.08, 7.327]
  median_se: 2.4956
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, estimator: tmle, parameter: mean}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1735}
  quantiles: [-11.6018, -5.227, -1.9951, 1.1696, 6.6045]
  median_se: 2.3301
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, ps_learner: logistic, or_learner: auto, estimator: aipw, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 681}
  quantiles: [-15.8869, -9.8548, -6.3468, -2.6102, 12.9869]
  median_se: 2.6225
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, or_learner: auto, estimator: aipw_hir, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 584}
  quantiles: [-10.3033, -7.0513, -4.5517, -2.2154, 1.7703]
  median_se: 1.8109
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, ps_learner: logistic, or_learner: auto, estimator: aipw_sp, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 681}
  quantiles: [-15.8869, -9.8548, -6.3468, -2.6102, 12.9869]
  median_se: 2.6225
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, ps_learner: logistic, estimator: ast, parameter: att}
  counts: {attempted: 2000, used: 1999, with_se: 1999, with_interval: 1999, covered: 641}
  quantiles: [-9.7423, -6.1974, -3.9584, -1.8351, 1.7795]
  median_se: 1.6222
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, ps_learner: logistic, estimator: el, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 941}
  quantiles: [-8.9844, -5.4249, -3.2622, -1.1285, 3.6921]
  median_se: 1.5756
- cell: {design: kang_schafer, n: 300, ps_model: x, estimator: hir, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 584}
  quantiles: [-10.3033, -7.0513, -4.5517, -2.2154, 1.7703]
  median_se: 1.8109
- cell: {design: kang_schafer, n: 300, ps_model: x, ps_learner: logistic, estimator: ipw, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1915}
  quantiles: [-58.949, -10.745, -0.414, 9.01, 28.541]
  median_se: 6.6536
- cell: {design: kang_schafer, n: 300, ps_model: x, ps_learner: logistic, estimator: ipw_ratio, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 626}
  quantiles: [-18.5684, -11.3068, -7.3875, -3.138, 10.1903]
  median_se: 2.917
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, ps_learner: logistic, or_learner: auto, estimator: lik, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 919}
  quantiles: [-13.098, -8.2636, -4.8939, -1.5066, 3.2981]
  median_se: 2.2867
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, ps_learner: logistic, or_learner: auto, estimator: lik2, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 727}
  quantiles: [-14.2028, -9.1459, -5.7324, -2.1785, 4.4853]
  median_se: 2.3941
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, ps_learner: logistic, or_learner: auto, estimator: lik2_one_stage, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 648}
  quantiles: [-14.7967, -9.4342, -6.0702, -2.6034, 5.9045]
  median_se: 2.4584
- cell: {design: kang_schafer, n: 300, estimator: naive, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 4}
  quantiles: [-34.233, -25.087, -19.985, -14.641, -6.382]
  median_se: 4.0046
- cell: {design: kang_schafer, n: 300, or_model: x, or_learner: auto, estimator: or, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 65}
  quantiles: [-18.9362, -13.2245, -9.7571, -6.3651, -0.7698]
  median_se: 2.6075
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, ps_learner: logistic, or_learner: auto, estimator: reg, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 901}
  quantiles: [-12.8163, -8.27, -4.9894, -1.6552, 3.4464]
  median_se: 2.3371
- cell: {design: kang_schafer, n: 300, ps_model: x, or_model: x, ps_learner: logistic, or_learner: auto, estimator: reg2, parameter: att}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 738}
  quantiles: [-14.0661, -9.2339, -5.79, -2.236, 4.4322]
  median_se: 2.4404
- cell: {design: ghosh_study1, n: 300, ps_model: x, or_model: x, estimator: sdr_aipw, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1883}
  quantiles: [-1.00627, -0.30697, -0.01243, 0.31817, 0.83342]
  median_se: 0.23599
- cell: {design: ghosh_study1, n: 300, ps_model: x, or_model: x, estimator: sdr_iaipw, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1882}
  quantiles: [-1.00496, -0.30648, -0.01265, 0.31927, 0.83709]
  median_se: 0.23599
- cell: {design: ghosh_study1, n: 300, ps_model: x, or_model: x, estimator: sdr_imp, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1877}
  quantiles: [-0.99147, -0.28817, 0.00521, 0.33465, 0.8656]
  median_se: 0.23608
- cell: {design: ghosh_study1, n: 300, ps_model: x, or_model: x, estimator: sdr_imp2, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1878}
  quantiles: [-0.98055, -0.27657, 0.01782, 0.35266, 0.87813]
  median_se: 0.2361
- cell: {design: ghosh_study1, n: 300, ps_model: x, or_model: x, estimator: sdr_ipw, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1842}
  quantiles: [-1.31115, -0.4427, -0.02728, 0.44096, 1.66138]
  median_se: 0.30221
- cell: {design: ghosh_study1, n: 300, ps_model: x, or_model: x, estimator: sdr_shrinkage, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1882}
  quantiles: [-1.00686, -0.30693, -0.01211, 0.31863, 0.83358]
  median_se: 0.23588
- cell: {design: ghosh_study1, n: 300, ps_model: x, or_model: x, ps_learner: logistic, or_learner: auto, estimator: aipw, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1856}
  quantiles: [-1.30255, -0.40922, -0.0068, 0.44849, 1.25721]
  median_se: 0.29953
- cell: {design: ghosh_study1, n: 300, ps_model: x, or_model: x, estimator: tmle, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1843}
  quantiles: [-1.22927, -0.39398, -0.06619, 0.31032, 0.94756]
  median_se: 0.25851
- cell: {design: kang_schafer, n: 300, ps_model: z, or_model: z, ps_learner: probit, or_learner: parallel, estimator: aipw, parameter: ate}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000, covered: 1868}
  quantiles: [-0.98074, -0.18265, -0.00325, 0.18578, 1.07311]
  median_se: 0.13234
- cell: {design: kang_schafer, n: 300, ps_model: z, estimator: logistic_coefficients, parameter: beta_0}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000}
  quantiles: [-0.49458, -0.16643, 0.00033, 0.17093, 0.44913]
  median_se: 0.13194
- cell: {design: kang_schafer, n: 300, ps_model: z, estimator: logistic_coefficients, parameter: beta_1}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000}
  quantiles: [-1.71669, -1.22483, -1.01878, -0.82525, -0.50002]
  median_se: 0.15798
- cell: {design: kang_schafer, n: 300, ps_model: z, estimator: logistic_coefficients, parameter: beta_2}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000}
  quantiles: [0.02447, 0.32848, 0.50306, 0.69537, 1.01188]
  median_se: 0.13888
- cell: {design: kang_schafer, n: 300, ps_model: z, estimator: logistic_coefficients, parameter: beta_3}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000}
  quantiles: [-0.69853, -0.43167, -0.25644, -0.08315, 0.17895]
  median_se: 0.13449
- cell: {design: kang_schafer, n: 300, ps_model: z, estimator: logistic_coefficients, parameter: beta_4}
  counts: {attempted: 2000, used: 2000, with_se: 2000, with_interval: 2000}
  quantiles: [-0.63508, -0.27403, -0.10054, 0.07052, 0.38218]
  median_se: 0.1331
- cell: {design: liu_setting1, n: 300, ps_model: x, estimator: liu_efficient, parameter: beta_2}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 546}
  quantiles: [-121.628, -3.351, 0.5213, 3.1767, 253.9759]
  median_se: 0.98669
- cell: {design: liu_setting1, n: 300, ps_model: x, estimator: liu_efficient, parameter: beta_3}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 587}
  quantiles: [-191.6322, -2.8186, -0.4061, 3.1595, 118.6663]
  median_se: 1.0112
- cell: {design: liu_setting1, n: 300, ps_model: x, estimator: liu_efficient, parameter: beta_4}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 568}
  quantiles: [-93.9399, -1.2083, 0.2149, 1.6786, 117.2531]
  median_se: 0.41842
- cell: {design: liu_setting1, n: 300, ps_model: x, estimator: liu_efficient, parameter: beta_5}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 546}
  quantiles: [-79.2261, -2.2407, 0.4559, 3.9775, 253.0147]
  median_se: 0.86224
- cell: {design: liu_setting1, n: 300, ps_model: x, estimator: liu_efficient, parameter: beta_6}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 651}
  quantiles: [-134.7301, -1.338, -0.1691, 1.1181, 79.0334]
  median_se: 0.49358
- cell: {design: liu_setting1, n: 300, ps_model: x, estimator: liu_local, parameter: beta_2}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 520}
  quantiles: [-84.3429, -3.2667, 0.6635, 3.4135, 1746.217]
  median_se: 0.87705
- cell: {design: liu_setting1, n: 300, ps_model: x, estimator: liu_local, parameter: beta_3}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 546}
  quantiles: [-1819.2524, -3.0682, -0.6092, 3.114, 91.1442]
  median_se: 0.90758
- cell: {design: liu_setting1, n: 300, ps_model: x, estimator: liu_local, parameter: beta_4}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 544}
  quantiles: [-33.5255, -1.3266, 0.301, 1.6593, 206.7879]
  median_se: 0.37684
- cell: {design: liu_setting1, n: 300, ps_model: x, estimator: liu_local, parameter: beta_5}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 544}
  quantiles: [-110.265, -2.6689, 0.4497, 4.4069, 395.3464]
  median_se: 0.86595
- cell: {design: liu_setting1, n: 300, ps_model: x, estimator: liu_local, parameter: beta_6}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 660}
  quantiles: [-171.9696, -1.442, -0.2334, 1.3057, 40.9057]
  median_se: 0.52199
- cell: {design: liu_setting1, n: 300, ps_model: x, estimator: liu_oracle, parameter: beta_2}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 748}
  quantiles: [-1.7399, -0.5122, 0.0049, 0.492, 2.3183]
  median_se: 0.41613
- cell: {design: liu_setting1, n: 300, ps_model: x, estimator: liu_oracle, parameter: beta_3}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 745}
  quantiles: [-2.1804, -0.4816, 0.0344, 0.7696, 2.1896]
  median_se: 0.49537
- cell: {design: liu_setting1, n: 300, ps_model: x, estimator: liu_oracle, parameter: beta_4}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 748}
  quantiles: [-1.07296, -0.34086, -0.00236, 0.31881, 0.94214]
  median_se: 0.28291
- cell: {design: liu_setting1, n: 300, ps_model: x, estimator: liu_oracle, parameter: beta_5}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 768}
  quantiles: [-1.5769, -0.6959, 0.0121, 0.5927, 1.9681]
  median_se: 0.55918
- cell: {design: liu_setting1, n: 300, ps_model: x, estimator: liu_oracle, parameter: beta_6}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 771}
  quantiles: [-1.2123, -0.5855, -0.0582, 0.4454, 1.455]
  median_se: 0.49067
- cell: {design: liu_single_index, n: 300, ps_model: x, estimator: liu_efficient, parameter: ate}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 763}
  quantiles: [-0.96226, -0.40031, 0.05734, 0.55733, 1.38674]
  median_se: 0.36208
- cell: {design: liu_single_index, n: 300, ps_model: x, estimator: liu_local, parameter: ate}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 772}
  quantiles: [-1.17094, -0.38824, 0.06105, 0.56791, 1.21906]
  median_se: 0.38011
- cell: {design: liu_single_index, n: 300, ps_model: x, estimator: liu_oracle, parameter: ate}
  counts: {attempted: 800, used: 800, with_se: 800, with_interval: 800, covered: 765}
  quantiles: [-1.4181, -0.4171, 0.039, 0.5907, 1.3961]
  median_se: 0.39944
