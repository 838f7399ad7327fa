title: Example 3, complementary log-log propensities
like: table2

run:
  cells:
    - {design: qin_example3_model1, ps_model: x}
    - {design: [qin_example3_model2, qin_example3_model3], ps_model: true_terms}

labels:
  design:
    qin_example3_model1: Model I
    qin_example3_model2: Model II
    qin_example3_model3: Model III

figure:
  panels:
    design: [qin_example3_model1, qin_example3_model2, qin_example3_model3]
    n: [200, 1000]
