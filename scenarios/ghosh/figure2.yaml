title: Study 2, with both outcome models wrong
like: figure1

run:
  design: ghosh_study2
