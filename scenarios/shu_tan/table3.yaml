title: Job training, NSW against the PSID survey

data: [nsw_lalonde, psid1]

run:
  design: nsw_psid
  estimand: att
  or_learner: parallel
  se: false
  reps: 500
  cells:
    - params: {analysis: [treated, controls]}
      estimators: [or, ipw_ratio, aipw, lik2_one_stage, hir, aipw_hir]
    - {design: nsw_experiment, estimators: [naive], se: true}

names:
  estimator: {difference_in_means: naive}
  parameter:
    att: {parameter: att, analysis: treated}
    evaluation_bias: {parameter: att, analysis: controls}

differences:
  difference: [att, evaluation_bias]

# The paper prints one value as both -1414 and -1413, so it is not good to half a dollar.
tolerance: 1

layout:
  blocks: [design, ps_model, or_model]
  rows: [parameter, metric]
  columns: [estimator]

labels:
  design: {nsw_psid: NSW and PSID, nsw_cps: NSW and CPS, nsw_experiment: The experiment}
  ps_model: {linear: linear PS, quadratic: quadratic PS}
  or_model: {linear: linear OR, quadratic: quadratic OR}
  parameter: {att: Treatment effect, evaluation_bias: Evaluation bias, difference: Difference}
  metric: {estimate: estimate, bootstrap_se: bootstrap se}
  estimator:
    or: OR
    ipw_ratio: IPW.ratio
    aipw: AIPW
    lik2_one_stage: LIK2
    hir: HIR
    aipw_hir: AIPW.HIR
    difference_in_means: Difference in means

notes:
  - Earnings in 1978, in dollars. The evaluation bias takes the experiment's controls as the treated.
  - >-
    The paper calls its values bootstrap means, but they are the estimates from the data. They
    need one outcome fit for both arms, and `lik2_one_stage` as LIK2.
