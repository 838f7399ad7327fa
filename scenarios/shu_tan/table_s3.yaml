title: Kang-Schafer and McCaffrey designs

run:
  n: 1000
  estimand: att
  estimators: [or, ipw_ratio, aipw, lik, lik2, hir, aipw_hir]
  ps_model: [z, x]
  se: false
  reps: 5000
  seed: paper
  cells:
    - design: kang_schafer
      or_model: [z, x]
    - design: mccaffrey
      or_model: [z2, z, x]

layout:
  blocks: [design]
  rows: [or_model, ps_model, metric]
  columns: [estimator]

labels:
  design:
    kang_schafer: Kang-Schafer design
    mccaffrey: McCaffrey et al. design, with interaction
  ps_model: {z: PS z, x: PS x}
  or_model: {z2: OR z2, z: OR z, x: OR x}
  estimator:
    or: OR
    ipw_ratio: IPW.ratio
    aipw: AIPW
    lik: LIK
    lik2: LIK2
    hir: HIR
    aipw_hir: AIPW.HIR

notes:
  - The second number of each pair is a standard deviation, though the paper's note says variance.
