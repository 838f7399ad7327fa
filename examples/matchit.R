# Nearest-neighbour matching on the propensity score, without replacement, by MatchIt.
# The standard error is that of a mean of the pairs' differences.
matched_pairs <- function(data, caliper = 0.2) {
  model <- reformulate(setdiff(names(data), c("t", "y")), "t")
  matched <- MatchIt::matchit(model, data, link = "linear.logit", caliper = caliper)
  partners <- as.integer(matched$match.matrix)
  differences <- na.omit(data$y[data$t == 1] - data$y[partners])
  pairs <- length(differences)
  list(estimate = mean(differences), se = sd(differences) / sqrt(pairs), df = pairs - 1)
}
