title: Job training, NSW against the CPS survey
like: table3

data: [nsw_lalonde, cps1]

run:
  design: nsw_cps
  params: {analysis: [treated, controls]}
  estimators: [or, ipw_ratio, aipw, lik2_one_stage, hir, aipw_hir]
  cells: null
