# spatstat's functions give for a fit what they give for the ppm of the same model.
X <- rpoispp(function(x, y) 300 * exp(1.5 * x))
layers <- list(a = as.im(function(x, y) x + sin(5 * y) / 3, square(1), dimyx = 64), b = as.im(function(x, y) y^2, square(1)))
layers$b[square(0.1)] <- NA
figures <- function(model, ...) {
  power <- 2
  seeded <- function(result) {
    set.seed(3)
    result
  }
  list(
    envelope = seeded(envelope(nsim = 3, Y = model, fun = Kest, ...))$hi,
    inhomogeneous = seeded(envelope(model, Kinhom, lambda = model, nsim = 3, verbose = FALSE))$obs,
    effect = effectfun(covname = "a", model = model, se.fit = TRUE)$hi,
    lone_effect = effectfun(model)$lambda,
    intensity = intensity(model)$v,
    leverage = as.im(leverage(model))$v,
    influence = marks(as.ppp(influence(model))),
    quadrats = quadrat.test(model, 3, ny = 2)$expected,
    cdf = seeded(cdf.test(model, "y", test = "cvm"))$statistic,
    rho = seeded(rhohat(covariate = layers$a, object = model))$rho,
    lurking = lurking(model, expression(y^power), type = "raw", plot.it = FALSE)$empirical$value,
    unused = suppressWarnings(lurking(model, expression(b), plot.it = FALSE))$empirical$value,
    auc = auc(model)
  )
}
fit <- suppressMessages(vare(X ~ a, layers, nd = 128))
ours <- figures(fit, verbose = FALSE)
theirs <- figures(ppm(X ~ a, data = layers, nd = 128), verbose = FALSE)
for (name in names(theirs)) if (!length(ours[[name]]) || !near(ours[[name]], theirs[[name]], 0.03)) stop(name)

types <- vare(amacrine ~ marks * x)
by_ppm <- ppm(amacrine ~ marks * x, nd = 128)
stopifnot(
  near(relrisk(types, relative = TRUE)$v, relrisk(by_ppm, relative = TRUE)$v),
  near(effectfun(types, "x", marks = "on")$lambda, effectfun(by_ppm, "x", marks = "on")$lambda),
  near(intensity(vare(amacrine ~ marks)), intensity(amacrine), 1e-6),
  identical(effectfun(by_ppm, "x", marks = "on")$lambda, spatstat.model::effectfun(by_ppm, "x", marks = "on")$lambda),
  identical(sapply(list(fit), auc)[, 1], auc(fit)),
  fails_with(relrisk(fit), "types"), fails_with(rhohat(fit, "z"), "as.ppm")
)

# Errors are the fit's own, or disowned.
quasi <- vare(bei ~ grad, bei.extra, method = "quasi")
curve <- effectfun(quasi, "grad", se.fit = TRUE)
rows <- cbind(1, curve$grad)
stopifnot(
  near(curve$se, curve$lambda * sqrt(rowSums(rows %*% vcov(quasi) * rows)), 1e-6),
  warns_with(as.ppm(quasi), "Poisson"), warns_with(as.ppm(update(fit, test = "div")), "Poisson"),
  !warns_with(as.ppm(fit), ""), !warns_with(auc(quasi), "")
)

# Fits that spatstat cannot hold.
smooth <- vare(X ~ s(a) + y, layers)
risk <- suppressWarnings(vare(chorley ~ x, controls = "marks == 'lung'"))
dated <- vare(X ~ a, layers, time = as.Date("2020-01-01") + sample(0:9, X$n, TRUE), period = c("2020-01-01", "2020-01-11"))
slides <- vare(Points ~ x, hyperframe(Points = list(X, rthin(X, 0.5))))
for (model in list(smooth, risk, dated, slides)) {
  stopifnot(fails_with(leverage(model), "cannot hold|not a background|one pattern"), auc(model)[["obs"]] > 0.4)
  stopifnot(identical(intensity(model), predict(model)))
}
curve <- effectfun(smooth, "a", y = 0.3, se.fit = TRUE)
plot(curve)
image <- predict(smooth)
share_below <- ecdf(image[])
by_pixels <- c(mean(share_below(image[X])), weighted.mean(share_below(image[]), image[]))
ranks <- rank(predict(risk, locations = chorley))[marks(chorley) == "larynx"]
stopifnot(
  near(curve$lambda, predict(smooth, covariates = data.frame(a = curve$a, x = 0.5, y = 0.3)), 1e-6),
  near(10 * effectfun(dated, "a")$lambda, effectfun(fit, "a")$lambda),
  is.fv(effectfun(risk, "x")), is.fv(effectfun(slides, "x")),
  near(auc(smooth), by_pixels, 0.01), near(auc(risk)[["obs"]], (mean(ranks) - 59 / 2) / 978, 1e-3)
)

# The intensity survives any contrasts, and factors that are ordered.
g <- cut(layers$a, 3)
graded <- function(x, y) cut(y, c(-1, 0.3, 0.6, 2), ordered_result = TRUE)
places <- runifpoint(50)
for (contrasts in list(c("contr.helmert", "contr.sum"), c("contr.SAS", "contr.poly"), c("contr.treatment", "contr.poly"))) {
  options(contrasts = contrasts)
  for (model in list(vare(X ~ g * y + I(x > 0.5)), vare(X ~ graded), vare(X ~ ordered(g)))) {
    stopifnot(near(predict(as.ppm(model), locations = places), predict(model, locations = places), 1e-7))
  }
  stopifnot(near(fitted(as.ppm(types), dataonly = TRUE), fitted(types), 1e-7))
}

# Residuals.
bent <- vare(bei ~ elev + grad, bei.extra)
residual <- residuals(bent)
round <- disc(120, c(300, 300))
measure <- residuals(ppm(bei ~ elev + grad, data = bei.extra, nd = c(400, 200)))
stopifnot(
  is.im(residual), abs(integral(residual)) < 1e-3,
  abs(integral(residual, round) - integral(measure, round)) < 3,
  near(integral(residual[round, drop = FALSE]), integral(residual, round), 1e-9),
  abs(sum(integral(residual, quadrats(bei, 4, 2)))) < 0.01,
  near(integral(abs(residual)), sum(abs(residual$v)) * residual$xstep * residual$ystep, 1e-9),
  near(sapply(residuals(slides), integral), c(1, -1) * (X$n - nobs(slides) / 2), 1e-4),
  abs(integral(residuals(risk))) < 1e-3, abs(integral(residuals(dated))) < 1e-3, abs(integral(residuals(types))) < 1e-3,
  near(integral(residuals(vare(X ~ 1, subset = square(0.5))), square(0.2)), X[square(0.2)]$n - X[square(0.5)]$n * 0.16, 1e-6)
)

# spatstat attached last, and then this package taken away.
for (name in c("spatstat", "spatstat.linnet", "spatstat.model")) detach(paste0("package:", name), character.only = TRUE)
suppressMessages(library(spatstat))
stopifnot(is.fv(effectfun(fit, "a")), is.fv(effectfun(by_ppm, "x", marks = "on")))
detach("package:pyvare")
stopifnot(identical(effectfun, spatstat.model::effectfun), !"package:pyvare" %in% search(), "package:spatstat" %in% search())
