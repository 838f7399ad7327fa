title: Birth weights, coefficients of the propensity to smoke

data: [birth_weight]

run:
  design: birth_weight
  params: {age_scale: -0.026}
  options:
    liu_local: {start: logistic, posited: logistic, bandwidth: wide}
    liu_efficient: {start: logistic}
  cells:
    - {estimand: coefficients, estimators: [logistic_coefficients]}
    - {estimand: index, estimators: [liu_local, liu_efficient]}

names:
  estimator: {ipw_logistic: logistic_coefficients}
  parameter:
    beta_intercept: beta_0
    beta_age: beta_1
    beta_mmarried: beta_2
    beta_alcohol: beta_3
    beta_deadkids: beta_4
    beta_medu: beta_5
    beta_fedu: beta_6
    beta_nprenatal: beta_7
    beta_monthslb: beta_8
    beta_mrace: beta_9
    beta_fbaby: beta_10

layout:
  rows: [parameter]
  columns: [estimator, metric]

labels:
  estimator: {ipw_logistic: Logistic, liu_local: Local, liu_efficient: Efficient}
  metric: {estimate: estimate, se: se, p_value: p}
  parameter:
    beta_intercept: intercept
    beta_age: age
    beta_mmarried: mmarried
    beta_alcohol: alcohol
    beta_deadkids: deadkids
    beta_medu: medu
    beta_fedu: fedu
    beta_nprenatal: nprenatal
    beta_monthslb: monthslb
    beta_mrace: mrace
    beta_fbaby: fbaby

notes:
  - The paper heads the logistic columns "Naive".
  - Age enters as -0.026 times the mother's age. The paper does not say so, but its print needs it.
  - >-
    Local and Efficient start at the logistic slopes, and fix the coefficient of age at 1. Local
    posits a logistic link.
