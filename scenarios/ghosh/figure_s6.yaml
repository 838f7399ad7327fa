title: The four studies at n = 200
like: figure_s5

run:
  n: 200
