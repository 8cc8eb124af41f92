# Covariates that change, against glm() on four pixels by days.
days <- as.Date("2020-01-01") + 0:90
months <- as.Date(c("2020-01-01", "2020-02-01", "2020-03-01"))
heat <- data.frame(date = days, value = rnorm(91))
amounts <- matrix(runif(12), 4)
rain <- lapply(1:3, function(k) im(matrix(amounts[, k], 2), xrange = c(0, 2), yrange = c(0, 2)))
names(rain) <- months
rows <- expand.grid(pixel = 1:4, day = 1:91)
rows <- transform(rows, rain = amounts[cbind(pixel, findInterval(days[day], months))], heat = heat$value[day])
rows$n <- rpois(nrow(rows), exp(1 + rows$rain + rows$heat / 3))
events <- rows[rep(seq_len(nrow(rows)), rows$n), ]
X <- ppp((events$pixel > 2) + runif(nrow(events)), (events$pixel %% 2 == 0) + runif(nrow(events)), c(0, 2), c(0, 2))
model <- glm(n ~ rain + heat, poisson, rows)
fit <- vare(X ~ rain + heat, time = days[events$day], period = c("2020-01-01", "2020-04-01"))

layers <- terra::rast(nrows = 2, ncols = 2, nlyrs = 3, xmin = 0, xmax = 2, ymin = 0, ymax = 2, crs = "EPSG:32617")
terra::values(layers) <- amounts[c(2, 4, 1, 3), ]
stopifnot(fails_with(update(fit, data = list(rain = layers)), "one layer"))
terra::time(layers) <- months
stacked <- update(fit, data = list(rain = layers))
terra::time(layers, tstep = "yearmonths") <- months
april <- list(rain = 0.5, heat = data.frame(as.Date("2020-04-01") + 0:1, c(1, 2)))
stopifnot(
  near(coef(fit), coef(model), 1e-5), near(coef(stacked), coef(model), 1e-5),
  near(coef(update(fit, data = list(rain = layers))), coef(model), 1e-5),
  near(coef(update(fit, data = list(rain = as.imlist(rain)))), coef(model), 1e-5),
  near(coef(update(fit, subset = heat > 0)), coef(update(model, subset = heat > 0)), 1e-5),
  near(fitted(reopened(stacked)), predict(model, events, type = "response"), 1e-5),
  near(mean(predict(fit, covariates = april, when = "2020-04-01")), exp(sum(coef(model) * c(1, 0.5, 1))), 1e-5),
  fails_with(update(fit, data = list(rain = rain[c(1, 1, 2)])), "its own date"),
  fails_with(vare(X ~ rain), "no dates")
)
