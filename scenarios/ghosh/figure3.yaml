title: Study 3, with the propensity model wrong
like: figure1

run:
  design: ghosh_study3
