title: Study 4, with all three models wrong
like: figure1

run:
  design: ghosh_study4
