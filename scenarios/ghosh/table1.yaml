title: Study 1, with all three models right

run:
  design: ghosh_study1
  n: 1000
  estimand: ate
  estimators: [full, naive, sdr_imp, sdr_imp2, sdr_ipw, sdr_aipw, sdr_iaipw, sdr_shrinkage]
  options:
    sdr_ipw: {variance: theorem}
  reps: 1000

layout:
  rows: [metric]
  columns: [estimator]
  percent: [coverage]

labels:
  estimator:
    full: Full
    naive: Naive
    sdr_imp: IMP
    sdr_imp2: IMP2
    sdr_ipw: IPW
    sdr_aipw: AIPW
    sdr_iaipw: IAIPW
    sdr_shrinkage: Shrinkage
  metric: {mean: mean, sd: sd, mean_se: mean se, coverage: 95% coverage, mse: mse}

notes:
  - The paper states no bandwidth constant, start, solver or boundary rule. Ours use the data alone.
  - The standard error of IPW is that of the paper's Theorem 3.3, and not our default.
