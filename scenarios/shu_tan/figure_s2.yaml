title: Qin-Zhang design, quadratic outcome, weak selection
like: figure1

run:
  design: qin_zhang_qua_weak

figure:
  limits: [-1.5, 1.5]
