title: Qin-Zhang design, linear outcome, moderate selection
like: table1

run:
  design: qin_zhang_lin_moderate
  estimators: [or, ipw_ratio, aipw, lik, lik2, hir, aipw_hir]
  ps_model: [linear, quadratic]
  cells: null

figure:
  panels:
    ps_model: [linear, quadratic]
    or_model: [linear, quadratic]
  subtract: truth
  limits: [-1.5, 1.5]
