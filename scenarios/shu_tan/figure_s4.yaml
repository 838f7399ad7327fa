title: Qin-Zhang design, quadratic outcome, strong selection
like: figure1

run:
  design: qin_zhang_qua_strong

figure:
  limits: [-6, 6]
