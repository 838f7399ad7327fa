title: Birth weights, effect of smoking in grams

data: [birth_weight]

run:
  design: birth_weight
  params: {age_scale: -0.026}
  estimand: ate
  estimators: [naive, liu_efficient, liu_local, ipw, tmle, brdr, tan]
  options:
    liu_local: {start: logistic, posited: logistic, bandwidth: wide, normalise: false}
    liu_efficient: {start: logistic, normalise: false}
  se: false
  reps: 1000

names:
  estimator: {ipw_logistic: ipw}

layout:
  rows: [estimator]
  columns: [metric]

labels:
  metric: {estimate: estimate, bootstrap_mean: bootstrap mean, bootstrap_se: bootstrap se}
  estimator:
    naive: Naive
    liu_efficient: Efficient
    liu_local: Local
    ipw_logistic: Logistic
    tmle: TMLE
    brdr: BRdr
    tan: Tan

notes:
  - >-
    As in the paper, and unlike the default, the weights of Efficient and Local are not normalised.
    Nor are those of Logistic, which is why it lies so far below the others.
  - Efficient and Local start at the logistic slopes, and Local posits a logistic link.
  - >-
    In a draw, their bandwidth is cross-validated without any copy of the row that is left out.
    Otherwise it would come out much narrower than on the data.
