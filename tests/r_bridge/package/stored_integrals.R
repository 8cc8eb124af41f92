# The integrals and errors of a saved fit are those of its stored intensity, exp(a + b x).
X <- rpoispp(function(x, y) exp(5 + x), exp(7), owin(c(0, 2), c(0, 1)))
fit <- vare(X ~ x)
residual <- integral(residuals(fit, sigma = 0.1))
old <- reopened(moved(fit, 0.5))
a <- coef(old)[[1]]
b <- coef(old)[[2]]
total <- exp(a) * expm1(2 * b) / b
places <- data.frame(x = c(0.12, 0.77, 1.93), y = 0.5)
rows <- cbind(1, places$x)
errors <- exp(a + b * places$x) * sqrt(rowSums(rows %*% vcov(old) * rows))
stopifnot(
  near(logLik(old), sum(a + b * X$x) - total, 1e-5),
  near(predict(old, type = "count"), total, 1e-3),
  near(predict(old, locations = places, se = TRUE)$se, errors, 1e-6),
  near(residual - integral(residuals(old, sigma = 0.1)), total - X$n, 0.1)
)
