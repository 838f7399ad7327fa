title: Average treatment effect when no index fits the propensity

run:
  design: liu_no_reduction
  n: 1000
  estimand: ate
  estimators: [ipw_true, liu_local, liu_efficient, liu_normalised, tmle, brdr, tan, ipw]
  se: false
  reps: 300
  options:
    liu_local: {posited: cosine, normalise: false}
    liu_efficient: {normalise: false}
  variants:
    liu_normalised: {base: liu_efficient, balance: false}

labels:
  estimator:
    ipw_true: True weights
    liu_oracle: True link
    liu_local: Local
    liu_efficient: Efficient
    liu_normalised: "Efficient, normalised"
    liu_local_2: "Local, d=2"
    liu_efficient_2: "Efficient, d=2"
    liu_normalised_2: "Efficient, normalised, d=2"
    tmle: TMLE
    brdr: BRdr
    tan: Tan
    ipw: Logistic

figure:
  axis: Average treatment effect

notes:
  - The paper gives no sample size or number of replicates for its figures; these are our choices.
  - Local and Efficient start from the data. The paper has no normalised form.
  - None of these balances the index, as our default does.
