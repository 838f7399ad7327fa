title: McCaffrey et al. design, with interaction
like: figure_s5

run:
  design: mccaffrey
  or_model: [z2, z, x]

figure:
  panels:
    or_model: [z2, z, x]
    ps_model: [z, x]
