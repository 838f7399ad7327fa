title: Study 3, with the propensity model wrong
like: table1

run:
  design: ghosh_study3
