# A saved fit keeps its own figures, though a new fit would give others.
period <- 1 / 3
border <- 1
wave <- function(x, y) sin(x / period)
side <- function(x, y) ifelse(x < border, "west", "east")
X <- rpoispp(function(x, y) exp(5 + wave(x, y) + y), exp(7), owin(c(0, 2), c(0, 1)))
places <- data.frame(x = c(0.12, 0.77, 1.93), y = c(0.83, 0.14, 0.38))
fit <- vare(X ~ wave + y)
child <- update(fit, ~ . + side)
curve <- vare(X ~ scale(y))
alone <- vare(X)

old <- reopened(moved(fit, 0.5))
intensity <- function(x, y) drop(exp(cbind(1, wave(x, y), y) %*% coef(old)))
stopifnot(
  old$format == 3,
  near(predict(old, locations = places), intensity(places$x, places$y), 1e-9),
  identical(coef(summary(old))[, "estimate"], coef(old)),
  near(coef(summary(old))[, "se.poisson"], 1.1 * sqrt(diag(vcov(fit))), 1e-12),
  near(fitted(as.ppm(old), dataonly = TRUE), intensity(X$x, X$y), 1e-8),
  near(coef(update(old, ~ . + side)), coef(child), 1e-4),
  near(predict(moved(alone, 1), locations = places), rep(exp(coef(moved(alone, 1))), 3), 1e-9)
)

# As if another release's integral had given another centre and scale.
curve$recipe$learned <- '{"scale(y)": [0.25, 2.0]}'
stopifnot(near(predict(curve, locations = places), exp(cbind(1, (places$y - 0.25) / 2) %*% coef(curve)), 1e-9))

# The probes notice a change that is far too small to move the estimate.
period <- 1.0001 / 3
stopifnot(fails_with(predict(reopened(fit)), "'wave' no longer"), fails_with(logLik(child), "'wave' no longer"))
rm(period)
stopifnot(fails_with(predict(fit), "is missing"))
period <- 1 / 3
border <- 1.1
stopifnot(is.im(predict(fit)), fails_with(predict(child), "'side' no longer"))

fit$format <- 5
stopifnot(fails_with(predict(fit), "later release"))
