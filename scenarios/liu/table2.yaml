title: Index coefficients, two indices
like: table1

run:
  design: liu_setting2
  options:
    liu_local: {dimension: 2, start: truth, posited: sines, bandwidth: wide, refine: false}
    liu_efficient: {dimension: 2, start: truth}
