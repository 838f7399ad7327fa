title: Index coefficients, one index

run:
  design: liu_setting1
  n: [500, 1000]
  estimand: index
  estimators: [liu_oracle, liu_local, liu_efficient]
  reps: 1000
  # The paper names no start. Only the truth, with the very wide bandwidth, comes near its values.
  options:
    liu_local: {start: truth, posited: sines, bandwidth: wide, refine: false}
    liu_efficient: {start: truth}

layout:
  blocks: [n]
  rows: [estimator, metric]
  columns: [parameter]

labels:
  estimator: {liu_oracle: True link, liu_local: Local, liu_efficient: Efficient}
  metric: {median: median, median_se: median se, sd: sd, coverage: coverage}

notes:
  - Every fit starts at the true coefficients, which no analyst can do.
  - The paper heads the rows of the true link "Oracle".
