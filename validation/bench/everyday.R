# Models of the kinds that spatstat's users fit, on its own data.
suppressMessages({
  library(spatstat)
  library(splines)
})

model <- function(name, pattern, data, trends, subset = NULL) {
  lapply(trends, function(trend) {
    list(name = name, pattern = pattern, trend = trend, data = data, subset = subset)
  })
}

# The default ppm() with its errors, and the seconds that they take. A fine `nd` gives the truth.
by_ppm <- function(job, ...) {
  formula <- stats::as.formula(paste("~", job$trend))
  arguments <- c(list(job$pattern, formula, covariates = job$data), list(...))
  arguments$subset <- job$subset
  started <- Sys.time()
  suppressWarnings({
    fit <- do.call(ppm, arguments)
    errors <- sqrt(diag(vcov(fit)))
  })
  list(seconds = as.double(Sys.time() - started, units = "secs"), coef = coef(fit), se = errors)
}

rocks <- solapply(murchison, rescale, s = 1000, unitname = "km")
fires <- clmfires.extra$clmcov100
cancer <- unmark(chorley)
ants <- spatstat.data::ants

models <- c(
  model("bei", bei, bei.extra, c(
    "elev + grad", "sqrt(grad) + elev", "elev + I(elev^2) + grad", "grad + x + y",
    "I(grad > 0.1) * elev", "cut(elev, c(110, 135, 145, 160))",
    "bs(elev, knots = c(135, 145), Boundary.knots = c(119, 160))"
  )),
  model("bei", bei, bei.extra, "elev + grad", subset = owin(c(0, 500), c(0, 500))),
  model("bei", bei, list(strip = quadrats(bei, 4, 2)), "strip"),
  model("gorillas", unmark(gorillas), gorillas.extra, c(
    "elevation + waterdist", "heat + slopeangle", "aspect + elevation", "log1p(waterdist)",
    "heat * elevation",
    "ns(elevation, knots = c(1600, 1800), Boundary.knots = c(1100, 2100))"
  )),
  model("gorillas by season", gorillas %mark% factor(marks(gorillas)$season), gorillas.extra, "marks * elevation"),
  model("clmfires", unmark(clmfires), fires, c("elevation + slope", "orientation + I(elevation^2)")),
  model("clmfires by cause", clmfires %mark% marks(clmfires)$cause, fires, "marks + elevation"),
  model("murchison", rocks$gold, list(d = distfun(rocks$faults), green = rocks$greenstone), c(
    "d", "sqrt(d)", "log(d)", "green", "green + log1p(d)"
  )),
  model("copper", copper$SouthPoints, list(d = distfun(copper$SouthLines)), c("d", "d + y")),
  model("copper", copper$Points, list(d = distmap(copper$Lines)), "d + I(d^2)"),
  model("chorley", cancer, list(d = distfun(as.ppp(chorley.extra$incin, Window(chorley)))), c(
    "d", "log(d)", "x + y"
  )),
  model("chorley", cancer, list(near = disc(4, c(354.5, 420))), "near"),
  model("ants", unmark(ants), list(side = ants.extra$side), "side"),
  model("ants", ants, NULL, "marks * x"),
  model("swedishpines", swedishpines, list(tile = dirichlet(swedishpines[1:6])), "tile"),
  model("japanesepines", japanesepines, NULL, c("1", "x * y", "sin(2 * pi * x) + cos(2 * pi * y)")),
  model("redwoodfull", redwoodfull, list(side = redwoodfull.extra$regionII), "side"),
  model("longleaf", unmark(longleaf), list(r = function(x, y) sqrt((x - 100)^2 + (y - 100)^2)), "r"),
  model("lansing", lansing, NULL, c("marks", "marks * (x + y)")),
  model("mucosa", mucosa, NULL, "marks * polynom(y, 2)"),
  model("amacrine", amacrine, NULL, "marks + x", subset = disc(0.45, c(0.8, 0.5))),
  model("urkiola", urkiola, list(edge = distfun(edges(Window(urkiola)))), "marks + edge")
)

list(models = models, by_ppm = by_ppm)
