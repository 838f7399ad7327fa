title: Kang-Schafer design
like: table_s3

run:
  design: kang_schafer
  or_model: [z, x]
  cells: null

notes: null

figure:
  panels:
    or_model: [z, x]
    ps_model: [z, x]
  subtract: truth
  limits: [-16, 12]
