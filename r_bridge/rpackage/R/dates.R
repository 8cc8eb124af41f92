# Events with dates, and covariates that change. Times go to Python by their own clock, without a
# zone, so that a saved fit means the same wherever it is opened.

is_date <- function(value) inherits(value, c("Date", "POSIXt"))

# The name of the mark that has a fit's dates, or NULL.
time_mark <- function(object) if (!is.null(object$recipe)) first_recipe(object)$options[["time"]]

date_text <- function(value) {
  if (!is_date(value)) return(value)
  format(value, if (inherits(value, "Date")) "%Y-%m-%d" else "%Y-%m-%d %H:%M:%S")
}

# The same reading of the clock, in another zone.
on_clock <- function(times, zone = "UTC") {
  if (!inherits(times, "POSIXt")) return(times)
  parts <- as.POSIXlt(times)
  as.POSIXct(date_text(parts), zone, format = "%Y-%m-%d %H:%M:%S") + parts$sec %% 1
}

# spatstat drops the name of a lone mark, so one that holds dates answers to any.
dates_in <- function(marks, name) {
  if (name %in% names(marks)) marks[[name]] else if (length(marks) == 1 && is_date(marks[[1]])) marks[[1]]
}

names_a_mark <- function(time) is.character(time) && length(time) == 1

# The `pattern` with its dates in the mark `name`, and the `zone` that they had.
with_dates <- function(pattern, time) {
  refuse_idle(is_replicated(pattern), "replicates cannot have dates. Leave out time and period, which pools all dates")
  marks <- marks_table(pattern)
  size <- if (inherits(pattern, "sf")) nrow(pattern) else spatstat.geom::npoints(pattern)
  if (names_a_mark(time)) {
    name <- time
    time <- dates_in(marks, name)
    known <- if (length(marks)) toString(names(marks)) else "none"
    refuse_idle(is.null(time), sprintf("time = \"%s\" is no mark. The marks are: %s", name, known))
    if (!name %in% names(marks)) marks <- NULL
  } else {
    is_column <- (is.atomic(time) || is_date(time)) && length(time) == size
    refuse_idle(!is_column, sprintf("time must name a mark, as in time = \"date\", or have a date for each of the %d points", size))
    name <- utils::tail(make.unique(c(names(marks), "time")), 1)
  }
  if (inherits(pattern, "sf")) {
    pattern[[name]] <- on_clock(time)
  } else {
    if (!length(marks)) marks <- data.frame(row.names = seq_len(size))
    marks[[name]] <- on_clock(time)
    pattern <- with_table(pattern, marks)
  }
  list(pattern = pattern, name = name, zone = c(attr(time, "tzone"), "")[1])
}

# marks<- would drop the name of a single column.
with_table <- function(pattern, marks) {
  if (inherits(pattern, "ppx")) {
    places <- spatstat.geom::coords(pattern)
    roles <- rep(c("spatial", "mark"), c(ncol(places), ncol(marks)))
    return(spatstat.geom::ppx(cbind(places, marks), spatstat.geom::domain(pattern), coord.type = roles))
  }
  pattern$markformat <- "dataframe"
  pattern$marks <- marks
  pattern
}

# Writes out each date that is compared with t, such as a variable or as.Date("2000-01-01") + 30.
dates_spelled <- function(expression, data, scope) {
  if (!is.call(expression) || "t" %in% names(data)) return(expression)
  parts <- as.list(expression)
  is_comparison <- deparse1(parts[[1]]) %in% c("<", "<=", ">", ">=", "==", "!=")
  has_time <- is_comparison && any(vapply(parts, identical, NA, quote(t)))
  for (k in which(vapply(parts, is.language, NA))[-1]) {
    is_constant <- has_time && !any(c("t", "x", "y") %in% all.vars(parts[[k]]))
    value <- if (is_constant) tryCatch(eval(parts[[k]], data, scope), error = function(e) NULL)
    if (is_date(value) || is.character(value)) {
      refuse_idle(length(value) != 1 || is.na(value), paste("t can be compared with one date, which", deparse1(parts[[k]]), "is not"))
      expression[[k]] <- unname(date_text(value))
    } else if (is.call(parts[[k]])) {
      expression[[k]] <- dates_spelled(parts[[k]], data, scope)
    }
  }
  expression
}

is_table_by_date <- function(value) is.data.frame(value) && !inherits(value, "sf") && ncol(value) == 2

is_images_by_date <- function(value) {
  is.list(value) && length(names(value)) > 0 && all(vapply(value, inherits, NA, c("im", "SpatRaster")))
}

# The layers of a terra raster, named by their times.
layers_by_date <- function(raster) {
  times <- terra::time(raster)
  step <- terra::timeInfo(raster)$step
  if (identical(step, "yearmonths")) {
    months <- round(12 * times)
    times <- sprintf("%04d-%02d", months %/% 12, months %% 12 + 1)
  }
  refuse_idle(
    anyNA(times) || !is_date(times) && !step %in% c("years", "yearmonths"),
    "a covariate must be one layer, or have a date for each in terra::time(). Give a stack of other layers as data itself"
  )
  stats::setNames(terra::as.list(raster), date_text(times))
}

as_images_by_date <- function(layers) {
  twice <- names(layers)[duplicated(names(layers))]
  refuse_idle(length(twice), sprintf("two images of a covariate are named \"%s\". Give each its own date", twice[1]))
  images <- lapply(layers, as_covariate)
  maps <- unique(unlist(lapply(images, attr, "map")))
  refuse_idle(length(maps) > 1, "the layers of a covariate differ in their CRS. Project them to one")
  structure(images, map = maps)
}

# The marks of simulated events, under the names that the fit's have.
dated_marks <- function(points, types, zone) {
  times <- .POSIXct(points$seconds, "UTC")
  dates <- if (points$resolution == "time") on_clock(times, zone) else as.Date(times)
  if (is.null(types)) dates else stats::setNames(data.frame(dates, types), c(points$time_mark, points$type_mark))
}
