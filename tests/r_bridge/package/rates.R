# Rate ratios and tables by zone, against a Poisson regression on the pixels.
pixels <- function(f) as.im(f, square(1), dimyx = 16)
elev <- pixels(function(x, y) 300 * x + 50 * sin(5 * y))
wet <- pixels(function(x, y) y^2)
soil <- cut(wet, 3, labels = c("clay", "loam", "sand"))
X <- rpoispp(500 * exp(elev / 300 - wet))
cells <- data.frame(n = c(pixellate(X, xy = elev)$v), elev = c(elev$v), wet = c(wet$v))
fit <- vare(X ~ elev * wet)
per_100 <- glm(n ~ I(elev / 100) * wet, poisson, cells)
ratios <- rate_ratios(fit, per = c(elev = 100), level = 0.9)
tidy <- generics::tidy(fit, exponentiate = TRUE, per = list(elev = 100))
clustered <- rate_ratios(fit, kind = "cluster")
lasso <- vare(X ~ elev + wet, penalty = "lasso")
stopifnot(
  near(ratios$ratio, exp(coef(per_100))[-1], 1e-5), identical(ratios$per, c(100, 1, 100)),
  near(as.matrix(ratios[c("lower", "upper")]), exp(confint.default(per_100, level = 0.9))[-1, ], 1e-4),
  near(tidy$std.error, sqrt(diag(vcov(per_100))), 1e-4), all(tidy$kind == "poisson"),
  near(clustered$upper, exp(confint(fit, kind = "cluster"))[-1, 2], 1e-9),
  any(grepl("95%, of kind \"cluster\"", capture.output(clustered))),
  near(rate_ratios(lasso)$ratio, exp(coef(lasso))[-1], 1e-9),
  fails_with(rate_ratios(fit, c(slope = 2)), "the terms are"), fails_with(rate_ratios(fit, 100), "per must")
)

curve <- effect_ratios(fit, "elev", held = list(wet = 0))
step <- (curve$elev - mean(elev)) / 100
limits <- confint.default(per_100)[2, ]
classes <- effect_ratios(vare(X ~ soil), "soil")
density <- table(soil[X]) / table(soil$v)
stopifnot(
  near(curve$ratio, exp(step * coef(per_100)[2]), 1e-5),
  near(curve$ratio_upper, exp(pmax(step * limits[1], step * limits[2])), 1e-4),
  near(classes$ratio, density / density[["clay"]], 1e-5), length(capture.output(curve)) < 25
)

tiles <- quadrats(X, 4, 2)
tile <- tileindex(c(pixels(function(x, y) x)$v), c(pixels(function(x, y) y)$v), tiles)
expected <- tapply(fitted(per_100), tile, sum)
observed <- tapply(cells$n, tile, sum)
exact <- mapply(function(n, mean) poisson.test(n, mean)$conf.int, observed, expected)
zones <- by_zone(fit, tiles)
by_soil <- by_zone(fit, tess(image = soil), kind = "cluster")
stopifnot(
  identical(row.names(zones), tilenames(tiles)), all(zones$observed == observed),
  near(zones$estimate, expected, 1e-5), near(rbind(zones$ratio_lower, zones$ratio_upper), exact, 1e-5),
  near(predict(fit, type = "count", window = tiles), expected, 1e-5),
  near(by_soil$estimate, tapply(fitted(per_100), c(soil$v), sum), 1e-5), all(by_soil$kind == "cluster"),
  fails_with(by_zone(fit, square(1)), "tessellation")
)

# A layer keeps its order and its columns, in its own CRS, though names repeat.
corner <- c(5e5, 4e6)
points <- sf::st_as_sf(data.frame(x = corner[1] + 1000 * X$x, y = corner[2] + 1000 * X$y), coords = 1:2, crs = 32617)
region <- sf::st_as_sfc(sf::st_bbox(c(xmin = 5e5, ymin = 4e6, xmax = 501000, ymax = 4001000), crs = 32617))
wards <- sf::st_sf(name = rep(c("b", "a"), 3), geometry = sf::st_make_grid(region, n = c(3, 2)))[c(4, 1, 6, 2, 5), ]
flat <- vare(points ~ 1, window = region)
layer <- by_zone(flat, sf::st_transform(wards, 4326))
sf::st_write(layer, "wards.gpkg", quiet = TRUE)
written <- sf::st_read("wards.gpkg", quiet = TRUE)
stopifnot(
  identical(written$name, wards$name), all(written$observed == lengths(sf::st_contains(wards, points))),
  near(written$estimate, rep(X$n / 6, 5), 1e-4), all(written$kind == "poisson"), sf::st_is_longlat(written),
  near(by_zone(flat, terra::vect(wards))$ratio, layer$ratio, 1e-4), near(by_zone(flat, wards$geometry)$ratio, layer$ratio, 1e-4),
  fails_with(by_zone(flat, layer), "Rename it")
)

types <- vare(amacrine ~ marks * x)
halves <- quadrats(amacrine, 2, 1)
wide <- by_zone(types, halves)
stopifnot(all(wide$observed_on == c(quadratcount(split(amacrine)$on, tess = halves))), fails_with(plot(wide), "off, on"))
plot(wide, type = "on")
plot(layer["observed"])
for (result in list(ratios, rate_ratios(lasso), curve, classes, effect_ratios(types, "x"), zones, by_soil, layer)) {
  stopifnot(identical(plot(result, main = "mine"), result), length(capture.output(result)) > 3)
}
