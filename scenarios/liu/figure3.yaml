title: Average treatment effect in a Kang-Schafer design, with both models wrong
like: figure1

run:
  design: liu_kang_schafer
  ps_model: x
  or_model: x
  estimators:
    - ipw_true
    - liu_local
    - liu_local_2
    - liu_efficient
    - liu_efficient_2
    - liu_normalised
    - liu_normalised_2
    - tmle
    - brdr
    - tan
    - ipw
  variants:
    liu_local_2: {base: liu_local, dimension: 2, posited: cosine, normalise: false}
    liu_efficient_2: {base: liu_efficient, dimension: 2, normalise: false}
    liu_normalised: {base: liu_efficient, balance: false}
    liu_normalised_2: {base: liu_efficient, dimension: 2, balance: false}

figure:
  limits: [-45, 55]
