title: Bias and RMSE of three estimators

run:
  design: uniform
  params: {theta: [1, 10]}
  n: [5, 10]
  estimators: [maximum, scaled_maximum, twice_the_mean]
  # An exact value has no Monte Carlo error, so published.csv gives it a billion replicates.
  reps: 2000

layout:
  rows: [theta, estimator]
  columns: [n, metric]

labels:
  estimator: {maximum: Maximum, scaled_maximum: Scaled maximum, twice_the_mean: Twice the mean}
  metric: {bias: Bias, rmse: RMSE}
