title: Example 2, logistic propensities
like: table1

run:
  design: null
  ps_model: null
  or_model: x
  estimators:
    [ht_par, ht_pava, haj_pava, cao_proj, np_aiwe, psm_5, psm_10, psm_20, new_pava1, new_pava2]
  cells:
    - {design: qin_example2_model1, ps_model: x}
    - {design: [qin_example2_model2, qin_example2_model3], ps_model: true_terms}

names: null

layout:
  columns: [design, metric]

labels:
  design:
    qin_example2_model1: Model I
    qin_example2_model2: Model II
    qin_example2_model3: Model III

figure:
  panels:
    design: [qin_example2_model1, qin_example2_model2, qin_example2_model3]
    n: [200, 1000]
  limits: [-2, 2]

notes:
  - >-
    The paper's text says that the propensity model of Models II and III omits terms. The printed
    numbers need the true terms, which are used here.
  - As in the print, and unlike the default, PSM leaves out the rows on its cuts.
