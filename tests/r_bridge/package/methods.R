fit <- vare(bei ~ elev + grad, data = bei.extra)
theirs <- ppm(bei ~ elev + grad, data = bei.extra, nd = c(400, 200))
small <- update(fit, . ~ . - elev)
places <- data.frame(x = c(101, 803), y = c(251, 41))
steeper <- list(elev = bei.extra$elev, grad = 2 * bei.extra$grad)
stopifnot(
  agrees(fit, theirs),
  all.equal(confint(fit), confint.default(fit)),
  all(diag(vcov(fit, "cluster")) > 9 * diag(vcov(fit))),
  near(vcov(fit, what = "corr"), vcov(theirs, what = "corr")),
  near(vcov(fit, what = "fisher"), vcov(theirs, what = "fisher")),
  identical(colnames(coef(summary(fit))), c("estimate", "se.poisson", "se.cluster")),
  any(grepl("clustered", capture.output(summary(fit)))),
  any(grepl("grad", capture.output(fit))),
  near(generics::tidy(fit, conf.int = TRUE)$conf.low, confint(theirs)[, 1]),
  near(logLik(fit), logLik(theirs), 1e-4), near(AIC(fit), AIC(theirs), 1e-4),
  AIC(fit, kind = "cluster") > AIC(fit) + 100, nrow(AIC(fit, small)) == 2,
  near(anova(small, fit)$Deviance[2], anova(update(theirs, ~grad), theirs)$Deviance[2]),
  near(drop1(fit, test = "Chisq")["elev", "Deviance"], anova(small, fit)$Deviance[2], 1e-6),
  anova(small, fit, kind = "cluster")$`Pr(>Chi)`[2] > 0.05,
  near(coef(update(small, ~ . + elev))[names(coef(fit))], coef(fit), 1e-5),
  near(coef(update(fit, bei[1:900] ~ .)), coef(vare(bei[1:900] ~ elev + grad, bei.extra)), 1e-8),
  near(coef(update(fit, test = "div")), coef(vare(bei ~ elev + grad, bei.extra, test = "div")), 1e-8),
  identical(labels(terms(step(fit, kind = "cluster", trace = 0))), "grad"),
  setequal(labels(terms(step(update(fit, ~1), ~ elev + grad, trace = 0))), c("elev", "grad")),
  near(integral(predict(fit)), 3604, 1e-6), identical(Frame(predict(fit))$xrange, c(0, 1000)),
  identical(dim(predict(fit, ngrid = 30)), c(30L, 30L)),
  near(predict(fit, locations = places, se = TRUE)$se, predict(theirs, locations = places, se = TRUE)$se),
  near(predict(fit, locations = places, covariates = steeper), predict(theirs, locations = places, covariates = steeper)),
  near(predict(fit, covariates = data.frame(elev = 140, grad = 0.1)), exp(sum(coef(fit) * c(1, 140, 0.1))), 1e-8),
  identical(dim(predict(fit, locations = places, interval = "confidence")), c(2L, 2L)),
  near(predict(fit, type = "count", window = square(500)), integral(predict(fit, window = square(500))), 1e-4),
  near(fitted(fit), fitted(theirs, dataonly = TRUE)),
  is.im(residuals(fit, sigma = 30)),
  abs(mean(sapply(simulate(fit, 4, seed = 1), npoints)) - 3604) < 4 * 30,
  identical(simulate(fit, seed = 2, kind = "cluster"), simulate(fit, seed = 2, kind = "cluster")),
  is.im(plot(fit)),
  fails_with(vcov(fit, hessian = TRUE), "unused argument: hessian"),
  fails_with(predict(fit, level = 0.9), "interval")
)

types <- vare(amacrine ~ marks * x)
stopifnot(
  identical(names(predict(types)), c("off", "on")),
  near(fitted(types), fitted(ppm(amacrine ~ marks * x, nd = 128), dataonly = TRUE)),
  near(rowSums(predict(types, locations = amacrine, type = "probability")), rep(1, 294), 1e-9),
  identical(levels(marks(simulate(types, drop = TRUE))), c("off", "on")),
  near(fitted(as.ppm(types), dataonly = TRUE), fitted(types), 1e-8),
  inherits(simulate(vare(rpoispp3(200) ~ u3), drop = TRUE), "pp3")
)

# The paper's test is far from ppm's own estimate, so this shows whose coefficients are used.
paper <- update(fit, test = "div")
model <- as.ppm(paper)
curve <- vare(bei ~ bs(elev, 5), bei.extra)
aliased <- suppressWarnings(vare(cells ~ x + I(2 * x)))
stopifnot(
  identical(coef(model), coef(paper)),
  near(predict(model, locations = places), predict(paper, locations = places), 1e-8),
  near(predict(as.ppm(curve), locations = places), predict(curve, locations = places), 1e-8),
  near(fitted(as.ppm(aliased), dataonly = TRUE), fitted(aliased), 1e-8),
  inherits(leverage(as.ppm(fit)), "leverage.ppm"),
  inherits(envelope(as.ppm(fit), Kest, nsim = 3, verbose = FALSE), "envelope")
)

by_scale <- scales(fit, kind = "cluster")
at_30 <- by_scale[by_scale$scale == 30, ]
local <- suppressWarnings(vare(bei ~ elev + grad, data = bei.extra, test = "local", scale = 30))
stopifnot(
  near(at_30$estimate, coef(local)[at_30$term]),
  near(by_scale$estimate[by_scale$scale == Inf], coef(fit)[-1], 1e-6),
  any(grepl("likelihood", capture.output(by_scale)))
)
plot(by_scale)

risk <- suppressWarnings(vare(chorley ~ x, controls = "marks == 'lung'"))
apart <- suppressWarnings(vare(split(chorley)$larynx ~ x, controls = split(chorley)$lung))
by_glm <- glm(marks == "larynx" ~ x, binomial, as.data.frame(chorley))
stopifnot(
  near(coef(risk), coef(by_glm), 1e-5),
  near(coef(apart), coef(by_glm), 1e-5),
  near(AIC(reopened(risk)), AIC(by_glm), 1e-6),
  near(predict(risk, locations = chorley, type = "probability"), fitted(by_glm), 1e-5),
  is.im(predict(risk, type = "exceedance"))
)

slides <- suppressWarnings(vare(Points ~ Group + Image, data = demohyper))
fine <- demohyper
fine$Points <- with(demohyper, quadscheme(Points, nd = 256))
by_mppm <- mppm(Points ~ Group + Image, fine)
counts <- predict(reopened(slides), type = "count")
stopifnot(
  abs(coef(slides) - coef(by_mppm)) < 0.1 * sqrt(diag(vcov(slides))),
  near(sum(counts), sum(sapply(demohyper$Points, npoints)), 1e-6),
  near(unname(sapply(predict(slides), integral)), unname(counts), 0.02),
  identical(names(residuals(slides)), row.names(demohyper)),
  is.ppp(simulate(slides, drop = TRUE)[[3]]),
  is.finite(vcov(slides, kind = "cluster")),
  length(coef(vare(Neurons ~ id, data = pyramidal))) == nrow(pyramidal),
  anova(update(slides, ~ . - Image), slides)$Df[2] == 1
)
