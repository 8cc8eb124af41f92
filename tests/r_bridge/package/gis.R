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
