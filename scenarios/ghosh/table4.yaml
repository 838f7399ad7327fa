title: Study 4, with all three models wrong
like: table1

run:
  design: ghosh_study4
