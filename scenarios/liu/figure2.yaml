title: Average treatment effect when one index fits the propensity
like: figure1

run:
  design: liu_single_index
  estimators: [ipw_true, liu_oracle, liu_local, liu_efficient, liu_normalised, tmle, brdr, tan, ipw]
  options:
    liu_oracle: {normalise: false}
    liu_local: {posited: cosine, normalise: false}
    liu_efficient: {normalise: false}
