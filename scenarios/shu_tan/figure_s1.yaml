title: Qin-Zhang design, linear outcome, weak selection
like: figure1

run:
  design: qin_zhang_lin_weak

figure:
  limits: [-0.5, 1]
