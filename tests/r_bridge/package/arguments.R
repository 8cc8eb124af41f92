# What a user of ppm() or kppm() gives is used, named in a message, or refused.
set.seed(2)
expected <- runif(1)
set.seed(2)
fit <- vare(cells ~ x)
stopifnot(runif(1) == expected)
pyvare:::stop_worker()
rm(.Random.seed)
invisible(vare(cells ~ y))
stopifnot(!exists(".Random.seed"))
set.seed(1)

same_fit <- function(call, text) {
  said <- capture.output(model <- call, type = "message")
  any(grepl(text, said)) && near(coef(model), coef(fit), 1e-9)
}
stopifnot(
  fails_with(vare(cells ~ x, Strauss(0.1)), "Gibbs"), fails_with(vare(cells, ~x, Hardcore(0.05)), "Gibbs"),
  fails_with(vare(cells ~ x, Hardcore, data = list()), "Gibbs"), fails_with(vare(cells ~ x, interaction = Geyer(0.1, 2)), "Gibbs"),
  fails_with(update(fit, Strauss(0.1)), "Gibbs"), fails_with(update(fit, ~y, Strauss(0.1)), "Gibbs"),
  fails_with(vare(redwood ~ x, "Thomas"), "kppm"), fails_with(vare(redwood, ~x, "LGCP"), "kppm"),
  fails_with(update(fit, clusters = "Cauchy"), "kppm"), fails_with(vare(redwood ~ x, method = "palm"), "kppm"),
  fails_with(vare(cells ~ x, dppGauss()), "dppm"), fails_with(vare(cells ~ x, 0.1), "named list"),
  fails_with(vare(cells ~ x, rbord = 0.1), "erosion"), fails_with(vare(cells ~ x, correction = "periodic"), "Gibbs"),
  fails_with(vare(cells ~ x, improve.type = "enet"), "lasso"), fails_with(vare(cells ~ x, clipwin = square(0.5)), "subset"),
  fails_with(vare(cells ~ x, method = "mcle", dummy = "grid", nd = 9), "n_dummy"),
  fails_with(suppressMessages(suppressWarnings(vare(cells ~ x + I(2 * x), emend = TRUE))), "emend"),
  identical(coef(vare(cells ~ x, Poisson())), coef(fit)), identical(coef(vare(cells, ~x, Poisson())), coef(fit)),
  identical(coef(vare(cells ~ x, interaction = NULL)), coef(fit)),
  same_fit(vare(cells ~ x, nd = 64, forcefit = TRUE), "nd, forcefit"), same_fit(update(fit, eps = 0.01), "eps"),
  same_fit(vare(cells ~ x, method = "mpl", emend = TRUE), "emend"), same_fit(vare(quadscheme(cells) ~ x), "dummy"),
  !identical(coef(vare(cells ~ x, test = "div", eps = 0.2)), coef(vare(cells ~ x, test = "div")))
)

part <- vare(cells ~ x, subset = y < 0.5)
earlier <- part
earlier$used <- NULL
types <- vare(amacrine ~ marks + x)
stopifnot(
  nobs(part) == sum(cells$y < 0.5), nobs(reopened(earlier)) == nobs(part), attr(logLik(part), "nobs") == nobs(part),
  warns_with(AIC(fit, part), "cannot be compared"), warns_with(AIC(fit, vare(flipxy(cells) ~ x)), "cannot be compared"),
  warns_with(AIC(fit, vare(cells[square(c(-1, 2))] ~ x)), "cannot be compared"),
  warns_with(BIC(types, vare(amacrine ~ x)), "cannot be compared"),
  !warns_with(AIC(fit, vare(cells ~ y)), ""), !warns_with(AIC(types, update(types, ~x)), ""),
  near(BIC(part), AIC(part, k = log(nobs(part))), 1e-9)
)

# A level may be too rare for the first probes.
X <- superimpose(runifpoint(500), ppp(0.7, 0.33))
for (radius in c(0.03, 0.003)) {
  cover <- function(x, y) ifelse((x - 0.7)^2 + (y - 0.33)^2 < radius^2, "marsh", ifelse(x > 0.5, "heath", "wood"))
  model <- suppressWarnings(vare(X ~ cover))
  stopifnot(identical(names(coef(model)), c("(Intercept)", "covermarsh", "coverwood")))
  if (radius > 0.01) {
    stopifnot(
      near(exp(sum(coef(model)[1:2])), sum(cover(X$x, X$y) == "marsh") / (pi * radius^2), 0.03),
      near(predict(as.ppm(model), locations = X), fitted(reopened(model)), 1e-8)
    )
  }
}
