# Fits of the second release hold their data, and no probes of their functions.
saved <- readRDS(file.path(Sys.getenv("SCRIPTS"), "format_2.rds"))
places <- saved$places
period <- 1 / 3
# `updated` comes before its parent.
for (name in rev(names(saved$fits))) {
  old <- saved$fits[[name]]
  table <- coef(summary(old))
  stopifnot(
    old$format == 2,
    identical(table[names(coef(old)), "estimate"], coef(old)),
    is.null(old$vcov$poisson) || near(table[, "se.poisson"], sqrt(diag(old$vcov$poisson)), 1e-12),
    near(predict(old, locations = places), saved$intensity[[name]], 1e-9),
    is.null(saved$loglik[[name]]) || near(logLik(old), saved$loglik[[name]], 1e-4),
    near(sum(predict(old, type = "count")), nobs(old), 0.01),
    length(coef(update(old, ~ . + I(y^2)))) > length(coef(old))
  )
}
stopifnot(anova(saved$fits$default, saved$fits$updated)$Df[2] == 1)

# Only a fit with functions is checked against a new estimate, and loosely.
far <- reopened(moved(saved$fits$default, 3))
slight <- moved(saved$fits$wave, 0.5)
stopifnot(
  identical(coef(summary(far))[, "estimate"], coef(far)),
  near(predict(slight, locations = places), exp(cbind(1, sin(3 * places$x), places$y) %*% coef(slight)), 1e-9)
)
period <- 1 / 9
stopifnot(
  fails_with(predict(reopened(saved$fits$wave)), "no longer"),
  fails_with(predict(saved$fits$wave_lasso), "no longer")
)
