# Residuals, and more of spatstat's generics, against the ppm of the same model.
a <- as.im(function(x, y) x + sin(5 * y) / 3, square(1), dimyx = 64)
X <- rpoispp(300 * exp(a + as.im(function(x, y) sin(9 * x * y), square(1), dimyx = 64)))
fit <- suppressMessages(vare(X ~ a, nd = 128))
theirs <- ppm(X ~ a, nd = 128)
places <- runifpoint(200)
part <- square(0.5)
figures <- function(model) {
  curve <- roc(model)
  list(
    smoothed = Smooth(residuals(model), sigma = 0.08)[places], default = Smooth(residuals(model))[places],
    pearson = integral(residuals(model, type = "pearson"), part), inverse = integral(residuals(model, type = "inverse"), part),
    roc = curve[[fvnames(curve, ".y")]], berman = berman.test(model, "y")$statistic, rows = model.matrix(model),
    images = model.images(model)$a$v, dfbetas = dfbetas(model)$val, area = area(Window(model))
  )
}
ours <- figures(fit)
expected <- figures(theirs)
for (name in names(expected)) {
  # Each package rounds the points to its own pixels before it smooths them.
  share <- if (name %in% c("smoothed", "default")) 0.06 else 0.01
  if (!length(ours[[name]]) || !near(ours[[name]], expected[[name]], share)) stop(name)
}

changed <- abs(residuals(fit))
slides <- vare(Points ~ x, hyperframe(Points = list(X, rthin(X, 0.5))))
stopifnot(
  near(Smooth(changed, sigma = 0.1)$v, blur(changed, 0.1)$v, 1e-9),
  near(Smooth(residuals(slides)[[2]], 0.1)$v, residuals(slides, sigma = 0.1)[[2]]$v, 1e-9),
  near(area(Window(Smooth(residuals(fit)[part, drop = FALSE], 0.1))), 0.25, 0.05),
  fails_with(Smooth(residuals(fit), sigma = bw.diggle), "as.ppm"),
  fails_with(residuals(vare(X ~ s(a)), type = "pearson"), "cannot hold")
)
