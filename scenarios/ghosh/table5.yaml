title: Birth weights, effect of smoking in grams

data: [birth_weight]

run:
  design: birth_weight
  estimand: ate
  estimators: [naive, sdr_imp, sdr_imp2, sdr_ipw, sdr_aipw, sdr_iaipw, sdr_shrinkage]
  options:
    sdr_ipw: {variance: theorem}
    sdr_outcome: {vic: true}
    sdr_propensity: {vic: true}

layout:
  rows: [estimator]
  columns: [metric]

labels:
  metric: {estimate: estimate, se: se, ci_low: 95% from, ci_high: to}
  estimator:
    naive: Naive
    sdr_imp: IMP
    sdr_imp2: IMP2
    sdr_ipw: IPW
    sdr_aipw: AIPW
    sdr_iaipw: IAIPW
    sdr_shrinkage: Shrinkage

recorded:
  - where: {estimator: sdr_aipw}
    text: >-
      VIC for one and for two indices: {vic_control_1:.1f} and {vic_control_2:.1f} for the controls'
      outcome, {vic_treated_1:.1f} and {vic_treated_2:.1f} for the smokers', and {vic_ps_1:.1f} and
      {vic_ps_2:.1f} for the propensity. The smaller is preferred. The estimators use one index.

notes:
  - The standard error of IPW is that of the paper's Theorem 3.3, and not our default.
