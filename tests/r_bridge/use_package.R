# Uses the R package as a user would, and prints the coefficients for the test to compare.
library(pyvare, lib.loc = commandArgs(trailingOnly = TRUE))
suppressMessages(library(spatstat))
fails_with <- function(call, text) grepl(text, tryCatch(call, error = conditionMessage))

fit <- vare(bei ~ elev + grad, data = bei.extra)
intensity <- predict(fit)
limits <- confint(fit, kind = "cluster")
`soil pH` <- bei.extra$grad
wave <- function(x, y) sin(x / 200)
stopifnot(
  identical(names(coef(fit)), c("(Intercept)", "elev", "grad")),
  all.equal(confint(fit), confint.default(fit)),
  all(diag(vcov(fit, "cluster")) > 9 * diag(vcov(fit))),
  all.equal(as.matrix(intensity), as.matrix(exp(coef(fit)[1] + coef(fit)[2] * bei.extra$elev + coef(fit)[3] * bei.extra$grad))),
  any(grepl("clustered", capture.output(summary(fit)))),
  any(grepl("grad", capture.output(fit))),
  identical(names(coef(vare(bei ~ `soil pH` + wave, cells = c(100, 50))))[-1], c("`soil pH`", "wave")),
  fails_with(vare(bei ~ elev + gard, bei.extra), "'gard'"),
  fails_with(vare(~elev, bei.extra), "on its left")
)
cat(sprintf("%.17g", c(coef(fit), limits[, 1])), sep = "\n")
