citation: Liu, Ma and Wang (2018)
