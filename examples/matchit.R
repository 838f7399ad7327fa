# Subclassification on the propensity score, by MatchIt.
subclassified <- function(data, subclass = 5) {
  model <- reformulate(setdiff(names(data), c("t", "y")), "t")
  matched <- MatchIt::matchit(model, data, method = "subclass", subclass = subclass)
  by_arm <- function(f) tapply(data$y, list(matched$subclass, data$t), f)
  share <- by_arm(length)[, "1"] / sum(data$t)
  list(
    estimate = sum(share * (by_arm(mean)[, "1"] - by_arm(mean)[, "0"])),
    se = sqrt(sum(share^2 * by_arm(var) / by_arm(length)))
  )
}
