fit <- suppressWarnings(vare(bei ~ grad + s(elev, k = 5) + s(x, y, k = 800), data = bei.extra, use.gam = TRUE))
places <- bei[1:20]
whole <- predict(fit, locations = places)
field <- predict(fit, locations = places, terms = "s(x, y)")
chances <- predict(fit, locations = places, terms = "s(x, y)", type = "exceedance")
stopifnot(
  identical(names(coef(fit)), c("(Intercept)", "grad")),
  identical(rownames(smooths(fit)), c("s(elev)", "s(x, y)")),
  near(field * predict(fit, locations = places, exclude = "s(x, y)"), whole, 1e-9),
  identical(chances > 0.5, field > 1),
  near(integral(predict(fit)), 3604),
  near(attr(logLik(fit), "df"), 2 + sum(smooths(fit)$edf), 1e-6),
  anova(suppressWarnings(update(fit, . ~ grad)), fit)$`Pr(>Chi)`[2] < 1e-9,
  any(grepl("s(x, y)", capture.output(summary(fit)), fixed = TRUE)),
  fails_with(as.ppm(fit), "cannot hold"),
  nrow(smooths(vare(cells ~ x))) == 0
)
errors <- predict(fit, locations = places, se = TRUE)$se
stopifnot(
  near(predict(reopened(fit), locations = places), whole, 1e-12),
  near(predict(fit, locations = places, se = TRUE)$se, errors, 1e-6)
)
