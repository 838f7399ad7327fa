title: Difference of the two bias estimates, NSW against the PSID survey
like: table_s4

data: [nsw_lalonde, psid1]

run:
  design: nsw_psid

figure:
  panels:
    ps_model: [linear, quadratic]
    or_model: [linear, quadratic]
  where: {parameter: difference}
  subtract: 886
  line: 0
  limits: [-2500, 2500]
  axis: Difference of biases, in dollars

notes:
  - >-
    Each value is a draw's treatment effect, less the experiment's benchmark of 886 dollars, less
    its evaluation bias. The benchmark is held fixed.
