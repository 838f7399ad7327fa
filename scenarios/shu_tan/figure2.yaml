title: Qin-Zhang design, quadratic outcome, moderate selection
like: figure1

run:
  design: qin_zhang_qua_moderate

figure:
  limits: [-3, 3]
