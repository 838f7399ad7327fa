title: Study 1, with all three models right
like: table1

figure:
  boxes: [naive, sdr_imp, sdr_imp2, sdr_ipw, sdr_aipw, sdr_iaipw, sdr_shrinkage]
  axis: Average treatment effect

notes:
  - The line marks the exact effect. The paper's line is the simulated mean of Full.
