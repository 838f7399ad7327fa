citation: Shu and Tan (2018)
