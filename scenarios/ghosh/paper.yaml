citation: Ghosh, Ma and de Luna (2021)
