title: Difference of the two bias estimates, NSW against the CPS survey
like: figure3

data: [nsw_lalonde, cps1]

run:
  design: nsw_cps

figure:
  limits: [-1500, 1500]
