# The standard job in SimDesign, for compare_peers.py. It prints the CPU seconds of one replicate.
suppressMessages(library(SimDesign))

generate <- function(condition, fixed_objects) {
  n <- condition$n
  z <- matrix(rnorm(4 * n), n, dimnames = list(NULL, paste0("z", 1:4)))
  t <- rbinom(n, 1, plogis(z %*% c(-1, 0.5, -0.25, -0.1)))
  data.frame(z, t, y = drop(210 + z %*% c(27.4, 13.7, 13.7, 13.7)) + 20 * t + rnorm(n))
}

# The OR, Hajek and AIPW estimates of the ATE, with sandwich errors that allow for the fits.
analyse <- function(condition, dat, fixed_objects) {
  logit <- glm(t ~ z1 + z2 + z3 + z4, binomial, dat)
  x <- model.matrix(logit)
  p <- fitted(logit)
  y <- dat$y
  through_p <- (x * (dat$t - p)) %*% vcov(logit)
  arm <- function(member, w, dw) {
    ols <- lm(y ~ z1 + z2 + z3 + z4, dat[member == 1, ])
    m <- drop(x %*% coef(ols))
    through_m <- (x * (member * (y - m))) %*% chol2inv(qr.R(ols$qr))
    hajek <- weighted.mean(y, w)
    cbind(
      m + through_m %*% colSums(x),
      hajek + (w * (y - hajek) + through_p %*% crossprod(x, dw * (y - hajek))) / mean(w),
      m + w * (y - m) + through_p %*% crossprod(x, dw * (y - m)) + through_m %*% crossprod(x, 1 - w)
    )
  }
  t <- dat$t
  terms <- arm(t, t / p, -t * (1 - p) / p) - arm(1 - t, (1 - t) / (1 - p), (1 - t) * p / (1 - p))
  c(estimate = colMeans(terms), se = apply(terms, 2, sd) / sqrt(nrow(dat)))
}

summarise <- function(condition, results, fixed_objects) colMeans(results)

seconds <- function(reps) {
  used <- system.time(runSimulation(
    createDesign(n = 1000), reps, generate, analyse, summarise, verbose = FALSE, save = FALSE
  ))
  used[["user.self"]] + used[["sys.self"]]
}

invisible(seconds(2))
start_up <- seconds(2)
cat((seconds(302) - start_up) / 300, "\n")
