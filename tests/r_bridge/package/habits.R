# What a user of ppm, mppm and glm types without thinking.
g <- cut(as.im(function(x, y) x, square(1)), 3, labels = c("low", "middle", "high"))
X <- rpoispp(function(x, y) 100 * exp(2 * x))
options(contrasts = c("contr.sum", "contr.poly"))
fit <- vare(X ~ g)
terms <- model.matrix(fit)
stopifnot(
  identical(colnames(terms), names(coef(fit))),
  identical(names(model.images(fit)), names(coef(fit))),
  near(range(exp(terms %*% coef(fit))), range(predict(fit)), 1e-8),
  getOption("contrasts")[1] == "contr.sum"
)
options(contrasts = c("contr.treatment", "contr.poly"))

X <- rthin(X, 0.5)
stopifnot(
  near(coef(update(fit, X)), coef(vare(X ~ g)), 1e-8),
  nobs(update(fit, X[1:40])) == 40,
  is.ppp(simulate(fit, progress = FALSE, drop = TRUE))
)

subjects <- runifpoint(600, square(10))
marks(subjects) <- data.frame(case = runif(600) < 0.3, age = rnorm(600))
fit <- vare(subjects ~ age, controls = "!case")
theirs <- glm(case ~ age, binomial, as.data.frame(subjects))
odds <- exp(predict(theirs)) / (sum(theirs$y) / sum(1 - theirs$y))
stopifnot(near(BIC(fit), BIC(theirs), 1e-8), near(fitted(fit), odds, 1e-6))

plots <- hyperframe(Y = lapply(1:6, function(k) rpoispp(30 * k)), z = 1:6)
stopifnot(
  near(coef(vare(Y ~ z, data = plots, subset = z > 2)), coef(vare(Y ~ z, data = plots[3:6, ])), 1e-6),
  fails_with(fitted(vare(Y ~ z, data = plots)), "predict")
)

tiles <- hextess(square(1), 0.4)
stopifnot(identical(names(coef(vare(X ~ tiles)))[-1], paste0("tiles", tilenames(tiles)[-1])))
