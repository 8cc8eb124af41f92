# Events with dates, against glm() on two halves of a square by days.
days <- as.Date("2020-01-01") + 0:365
rows <- expand.grid(day = 1:366, east = 0:1, kind = c("a", "b"))
rows <- transform(rows, date = days[day], t = day - 0.5)
rows$n <- rpois(nrow(rows), exp(rows$east / 2 + rows$t / 400 * (rows$kind == "a")))
events <- rows[rep(seq_len(nrow(rows)), rows$n), ]
X <- ppp(events$east + runif(nrow(events)), runif(nrow(events)), c(0, 2), c(0, 1), marks = events[c("kind", "date")])
east <- im(matrix(c(0, 0, 1, 1), 2), xrange = c(0, 2), yrange = c(0, 1))
pooled <- aggregate(n ~ east + t + date, rows, sum)
year <- c("2020-01-01", "2021-01-01")
same <- function(ours, theirs) all(abs(coef(ours) - coef(theirs)) < 0.01 * sqrt(diag(vcov(theirs))))
t <- 7
fit <- vare(X ~ east + t, time = "date", period = year)
model <- glm(n ~ east + t, poisson, pooled)
dated <- function(formula, ...) vare(formula, ..., time = "date", period = year)
text <- format(events$date, "%d/%m/%Y")
points <- sf::st_as_sf(as.data.frame(X), coords = 1:2)
stopifnot(
  same(fit, model), fit$format == 4,
  same(vare(unmark(X) ~ east + t, time = events$date, period = as.Date(year)), model),
  same(vare(X ~ east + t, time = text, date_order = "dmy", period = "range"), model),
  same(vare(X ~ east + t, time = as.POSIXct(format(events$date), "Asia/Tokyo"), period = as.POSIXct(year, "Asia/Tokyo")), model),
  same(dated(points ~ east + t, window = Window(X)), model),
  near(fitted(dated(points ~ east + t, window = Window(X))), fitted(fit), 1e-4),
  fails_with(vare(X ~ t, time = "day", period = year), "no mark"),
  fails_with(vare(X ~ t, time = days, period = year), "for each"),
  fails_with(vare(X ~ t, time = "date"), "period"),
  fails_with(vare(X ~ east, period = year), "without time"),
  fails_with(as.ppm(fit), "dates"),
  fails_with(predict(vare(X ~ east), when = "2020"), "with dates")
)

# Dates that are compared with t.
july <- as.Date("2020-07-01")
late <- glm(n ~ east, poisson, pooled, subset = date >= july)
jump <- update(fit, ~ . + I(t >= july))
stopifnot(
  same(dated(X ~ east, subset = t >= "2020-07-01"), late),
  same(dated(X ~ east, subset = t >= as.Date("2020-07-01")), late),
  same(update(fit, ~east, subset = july - 1 < t), late),
  same(jump, update(model, ~ . + I(date >= july))),
  same(dated(X ~ east + t + I(t >= july)), jump),
  same(update(jump, ~ . - I(t >= july)), model),
  fails_with(dated(X ~ I(t >= days)), "one date")
)

# Predictions.
in_july <- format(pooled$date, "%m") == "07"
place <- data.frame(x = 1.5, y = 0.5)
on_day <- predict(model, data.frame(east = 1, t = 182.5), type = "response")
at_events <- predict(model, events, type = "response")
stopifnot(
  near(predict(fit, type = "count", when = "2020-07"), sum(fitted(model)[in_july]), 1e-4),
  near(predict(fit, type = "count", when = july + c(0, 31)), sum(fitted(model)[in_july]), 1e-4),
  near(integral(predict(fit, when = "2020-07")), sum(fitted(model)[in_july]) / 31, 1e-4),
  near(predict(fit, locations = place, when = july), on_day, 1e-4),
  near(predict(fit, locations = cbind(place, date = july)), on_day, 1e-4),
  near(predict(fit, locations = ppp(1.5, 0.5, Window(X), marks = july)), on_day, 1e-4),
  near(predict(fit, locations = X), at_events, 1e-4),
  near(fitted(fit), at_events, 1e-4),
  near(fitted(update(fit, time = text, date_order = "dmy")), at_events, 1e-4)
)

# Types, and simulations.
typed <- dated(X ~ east + kind * t)
by_type <- predict(glm(n ~ east + kind * t, poisson, rows), events, type = "response")
drawn <- simulate(typed, drop = TRUE)
plain <- simulate(fit, drop = TRUE)
stopifnot(
  near(fitted(typed), by_type, 1e-4), near(predict(typed, locations = X), by_type, 1e-4),
  identical(names(marks(drawn)), c("date", "kind")), marks(drawn)$date %in% days, marks(plain) %in% days,
  abs(coef(update(typed, drawn ~ .)) - coef(typed)) < 4 * sqrt(diag(vcov(typed))),
  abs(coef(update(fit, plain ~ .)) - coef(fit)) < 4 * sqrt(diag(vcov(fit)))
)

# Times of day keep their clock.
times <- as.POSIXct(format(events$date), "Asia/Tokyo") + 3600 * runif(X$n, 0, 12)
hourly <- vare(X ~ 1, time = times, period = year, subset = hour(t) < 12)
again <- marks(simulate(hourly, drop = TRUE))
stopifnot(near(exp(coef(hourly)), X$n / 366, 1e-6), attr(again, "tzone") == "Asia/Tokyo", format(again, "%H") < "12")

# Events that are left out, and events that share only their place.
half <- suppressWarnings(update(fit, period = c("2020-01-01", "2020-07-01"), outside = "drop"))
gappy <- replace(events$date, 1:3, NA)
twice <- ppp(c(1, 1, 0.5), c(0.5, 0.5, 0.2), Window(X), marks = days[2:4], check = FALSE)
stopifnot(
  same(half, update(model, subset = date < july)), length(fitted(half)) == sum(events$date < july),
  fails_with(update(fit, time = gappy), "incomplete"),
  nobs(suppressWarnings(update(fit, time = gappy, incomplete = "drop"))) == X$n - 3,
  tryCatch(nobs(dated(twice ~ 1)) == 3, warning = function(w) FALSE)
)

# Three dimensions.
cube <- pp3(X$x, X$y, runif(X$n), box3(c(0, 2), c(0, 1), c(0, 1)))
solid <- vare(cube ~ I(x > 1) + t, time = events$date, period = year)
drawn <- simulate(solid, drop = TRUE)
stopifnot(same(solid, model), near(predict(solid, locations = drawn), exp(cbind(1, coords(drawn)$x > 1, marks(drawn) - days[1] + 0.5) %*% coef(solid)), 1e-6))

# The other methods.
pdf(NULL)
wide <- update(fit, ~ . + weekday(t))
smooth <- dated(X ~ east + s(t))
stopifnot(
  is.im(residuals(fit)), is.im(plot(half)), grepl("2020-01-01", summary(fit)$text),
  near(drop1(fit, test = "Chisq")$Deviance[-1], drop1(model, test = "Chisq")$LRT[-1], 1e-3),
  anova(fit, wide)$Df[2] == 6,
  near(AIC(wide) - AIC(fit), AIC(update(model, ~ . + weekdays(date))) - AIC(model), 1e-3),
  same(step(wide, trace = 0), model),
  rownames(smooths(smooth)) == "s(t)",
  diag(vcov(fit, kind = "cluster")) >= 0.99 * diag(vcov(fit))
)
before <- list(fitted(jump), predict(smooth, type = "count", when = july), fitted(hourly))
stopifnot(
  near(fitted(reopened(jump)), before[[1]], 1e-9),
  near(predict(smooth, type = "count", when = july), before[[2]], 1e-6),
  near(fitted(hourly), before[[3]], 1e-9)
)
