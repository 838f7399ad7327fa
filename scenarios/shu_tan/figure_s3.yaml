title: Qin-Zhang design, linear outcome, strong selection
like: figure1

run:
  design: qin_zhang_lin_strong

figure:
  limits: [-2, 4]
