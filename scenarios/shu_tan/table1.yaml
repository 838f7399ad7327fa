title: Qin-Zhang design, moderate selection

run:
  design: [qin_zhang_lin_moderate, qin_zhang_qua_moderate]
  n: 1000
  estimand: att
  or_model: [linear, quadratic]
  se: false
  reps: 1000
  seed: paper
  cells:
    - ps_model: linear
      estimators: [or, ipw_ratio, aipw, lik, lik2, hir, aipw_hir, el, ast]
    - ps_model: quadratic
      estimators: [or, ipw_ratio, aipw, lik, lik2, hir, aipw_hir]

# The authors took these two columns from other papers, so other samples lie behind them.
other_samples: [el, ast]

layout:
  blocks: [design]
  rows: [ps_model, or_model, metric]
  columns: [estimator]

labels:
  design:
    qin_zhang_lin_moderate: LIN-OR setting
    qin_zhang_qua_moderate: QUA-OR setting
  ps_model: {linear: linear PS, quadratic: quadratic PS}
  or_model: {linear: linear OR, quadratic: quadratic OR}
  estimator:
    or: OR
    ipw_ratio: IPW.r
    aipw: AIPW
    lik: LIK
    lik2: LIK2
    hir: HIR
    aipw_hir: AIPW.HIR
    el: EL
    ast: AST

figure:
  panels:
    design: [qin_zhang_lin_moderate, qin_zhang_qua_moderate]
    ps_model: [linear, quadratic]
    or_model: [linear, quadratic]
  boxes: [or, ipw_ratio, aipw, lik, lik2, hir, aipw_hir]
  subtract: truth
  limits: [-3, 3]
