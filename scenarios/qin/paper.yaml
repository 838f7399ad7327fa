citation: Qin et al. (2019)
