title: Birth weights, bootstrapped effect of smoking
like: table4

figure:
  boxes: [naive, liu_efficient, liu_local, ipw_logistic, tmle, brdr, tan]
  line: liu_efficient
  axis: Average treatment effect, in grams

notes:
  - The line is the mean of the Efficient draws. The estimators are those of Table 4.
