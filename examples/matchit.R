# Nearest-neighbour matching on the propensity score, with replacement, by MatchIt.
nearest <- function(data, ratio = 1) {
  model <- reformulate(setdiff(names(data), c("t", "y")), "t")
  weights <- MatchIt::matchit(model, data, replace = TRUE, ratio = ratio)$weights
  control <- data$t == 0
  list(
    estimate = mean(data$y[!control]) - weighted.mean(data$y[control], weights[control]),
    controls_used = sum(weights[control] > 0)
  )
}
