layers <- terra::rast(nrows = 20, ncols = 30, nlyrs = 2, xmin = 5e5, xmax = 503000, ymin = 4e6, ymax = 4002000, crs = "EPSG:32617")
terra::values(layers) <- cbind(runif(600), sample(c(10, 30), 600, TRUE))
names(layers) <- c("elev", "soil")
soil <- layers$soil
levels(soil) <- data.frame(id = c(10, 30), soil = c("clay", "sand"))
layers <- c(layers$elev, soil)
places <- data.frame(x = runif(3000, 5e5, 503000), y = runif(3000, 4e6, 4002000))
places <- places[runif(3000) < terra::extract(layers$elev, places)$elev, ]
points <- sf::st_as_sf(places, coords = 1:2, crs = 32617)
region <- sf::st_buffer(sf::st_as_sfc(sf::st_bbox(layers)), 0)

pixels <- terra::as.data.frame(layers)
pixels$count <- tabulate(terra::cellFromXY(layers, places), 600)
expected <- coef(glm(count ~ elev + soil + offset(log(1e4) + 0 * elev), poisson, pixels))
fit <- vare(points ~ elev + soil, layers, window = region)
stopifnot(
  near(coef(fit), expected, 1e-5), identical(names(coef(fit)), names(expected)),
  near(coef(vare(sf::st_transform(points, 4326) ~ elev + soil, layers, window = region)), expected, 1e-3),
  near(integral(predict(fit)), nrow(points), 1e-4),
  near(fitted(as.ppm(fit), dataonly = TRUE), fitted(fit), 1e-8),
  fails_with(vare(points ~ elev, layers), "window")
)

# A layer gives the same in any CRS.
park <- sf::st_buffer(sf::st_centroid(region), 700)
others <- sf::st_as_sf(data.frame(x = runif(900, 500010, 502990), y = runif(900, 4000010, 4001990)), coords = 1:2, crs = 32617)
with_elev <- function(layer) cbind(layer, height = terra::extract(layers$elev, terra::vect(layer))$elev)
figures <- function(moved) {
  area <- moved(park)
  in_park <- vare(points ~ elev + area, layers, window = region)
  list(
    window = integral(predict(fit, window = area)), locations = integral(predict(fit, locations = area)),
    count = predict(fit, type = "count", window = area), places = predict(fit, locations = moved(others)),
    residual = integral(residuals(fit), area), intensity = integral(intensity(fit, window = area)),
    covariate = coef(in_park), ppm = fitted(as.ppm(in_park), dataonly = TRUE),
    scenario = predict(update(in_park, ~.), locations = others, covariates = list(area = moved(sf::st_buffer(park, -300)))),
    subset = coef(vare(points ~ elev, layers, window = region, subset = area)),
    controls = coef(vare(points ~ elev, layers, window = region, controls = moved(others))),
    background = coef(vare(with_elev(points) ~ height, window = region, background = moved(with_elev(others))))
  )
}
expected <- figures(identity)
stopifnot(near(expected$window, expected$count), near(expected$residual, sum(lengths(sf::st_within(points, park))) - expected$count))
for (moved in c(function(layer) sf::st_transform(layer, 4326), function(layer) terra::vect(sf::st_transform(layer, 32618)))) {
  found <- figures(moved)
  for (name in names(expected)) if (!near(found[[name]], expected[[name]], 0.005)) stop(name)
}
