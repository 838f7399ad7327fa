title: Study 2, with both outcome models wrong
like: table1

run:
  design: ghosh_study2
