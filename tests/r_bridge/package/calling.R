`soil pH` <- bei.extra$grad
wave <- function(east, north, period = 1) sin(east / period)
side <- function(u, v) factor(ifelse(u < 400, "west", "east"), c("west", "east"))
tiles <- quadrats(bei, 2, 2)
fit <- vare(bei ~ elev + grad, data = bei.extra)
stopifnot(
  identical(coef(vare(bei, ~ elev + grad, covariates = bei.extra)), coef(fit)),
  identical(coef(vare(bei, trend = ~., data = bei.extra)), coef(fit)),
  near(coef(vare(bei)), log(intensity(bei)), 1e-8),
  identical(names(coef(vare(bei ~ `soil pH`, cells = c(100, 50))))[-1], "`soil pH`"),
  near(coef(vare(bei ~ wave, covfunargs = list(period = 90))), coef(vare(bei ~ sin(x / 90))), 1e-4),
  agrees(vare(bei ~ side), ppm(bei ~ side, nd = 250)),
  agrees(vare(bei ~ tiles), ppm(bei ~ tiles, nd = 256)),
  agrees(vare(amacrine ~ marks * x), ppm(amacrine ~ marks * x, nd = 128)),
  near(coef(vare(bei ~ 1, subset = x < 300)), log(sum(bei$x < 300) / 150000), 1e-3),
  near(coef(vare(bei ~ 1, subset = square(300))), log(intensity(bei[square(300)])), 1e-6),
  near(coef(vare(bei ~ grad, bei.extra, subset = elev > 140)), coef(vare(bei ~ grad, bei.extra, subset = "elev > 140")), 1e-3),
  coef(vare(bei ~ elev + grad, bei.extra, penalty = "lasso", strength = 0.2))[["elev"]] == 0,
  identical(vcov(quasi <- vare(bei ~ grad, bei.extra, method = "quasi")), vcov(quasi, "cluster")),
  fails_with(vare(bei ~ elev + gard, bei.extra), "'gard'"),
  identical(vare(cells ~ x, method = "mc")$given$method, "mcle"),
  fails_with(vare(cells ~ x, method = "best"), "quasi"),
  fails_with(vare(cells ~ x, test = "best"), "'div'"),
  near(coef(vare(cells ~ x, test = list("wave"))), coef(vare(cells ~ x, test = list("sin(x)"))), 1e-2),
  fails_with(vare(~elev, bei.extra), "on its left"),
  fails_with(vare(bei ~ elev, bei.extra, nb = 3), "nb"),
  fails_with(vare(bei ~ f, list(f = function(x, y) stop("no höhe"))), "'f' failed: no h")
)

# The density of the distance to a long line is exponential, with the mean -1 / slope.
road <- distfun(psp(0, 1e4, 5e4, 1e4, square(5e4)))
X <- ppp(runif(2000, 0, 5e4), 1e4 + rexp(2000, 1 / 30) * c(-1, 1), window = square(5e4))
stopifnot(near(coef(vare(X ~ road))[[2]], -1 / mean(road(X)), 1e-3))
