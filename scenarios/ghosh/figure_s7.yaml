title: The four studies at n = 500
like: figure_s5

run:
  n: 500
