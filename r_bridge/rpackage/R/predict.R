# The fitted intensity: as images, at places, and in simulations.

# A count, images, or values at places, in the shapes that predict.ppm() gives.
predict.vare <- function(object, ..., locations = NULL, covariates = NULL, window = NULL,
                         type = c("intensity", "trend", "lambda", "cif", "probability", "count", "exceedance",
                                  "cloglog", "presence", "novelty"),
                         se = FALSE, interval = c("none", "confidence"), level = 0.95, kind = NULL,
                         ngrid = NULL, dimyx = ngrid, eps = NULL, terms = NULL, exclude = NULL,
                         threshold = NULL, when = NULL, clamp = FALSE) {
  refuse_more(...)
  if (is.null(object$recipe) && !is.null(object$intensity) && nargs() == 1) return(object$intensity)
  type <- match.arg(type)
  limits <- if (match.arg(interval) == "confidence") c("lower", "upper")
  refuse_idle(is.null(limits) && !missing(level), "level needs interval = \"confidence\"")
  is_derived <- type %in% c("probability", "exceedance", "cloglog", "presence", "novelty")
  refuse_idle(is.null(limits) && !se && type != "exceedance" && !is.null(kind), "kind needs se = TRUE or an interval")
  refuse_idle(
    !type %in% c("exceedance", "presence") && !is.null(threshold),
    "threshold needs type = \"exceedance\" or \"presence\""
  )
  refuse_idle(is_derived && (se || length(limits)), sprintf("values of type \"%s\" have no errors", type))
  refuse_idle(!isTRUE(clamp) && !isFALSE(clamp), "clamp must be TRUE or FALSE")
  refuse_idle(clamp && type == "novelty", "after clamping nothing is novel. Leave out clamp")
  refuse_idle(clamp && !length(covariates) && !is.data.frame(locations), "clamp needs new covariates")
  refuse_idle(type == "cloglog" && has_controls(object), "a fit with controls has its own chances. Use type = \"probability\"")
  locations <- as_layer(locations)
  window <- as_layer(window)
  if ((spatstat.geom::is.owin(locations) || is_polygon_layer(locations)) && is.null(window)) {
    window <- locations
    locations <- NULL
  }
  is_image <- is.null(locations) && !is.data.frame(covariates) && type != "count"
  refuse_idle(!is_image && length(c(dimyx, eps)), "dimyx, ngrid and eps apply only to an image")
  refuse_idle(!is.null(locations) && !is.null(window), "give locations or a window, not both")
  asked <- list(object, kind = as_kind(object, kind), level = check_level(level))
  refuse_idle(!is.null(when) && is.null(time_mark(object)), "when needs events with dates. Fit with time and period")
  asked$when <- date_text(when)
  if (type == "count") {
    refuse_idle(length(locations) || length(covariates) || length(c(terms, exclude)), "a count takes only a window")
    counts <- do.call(ask_about, c(asked, task = "count", list(region = with_tiles(window))))
    table <- do.call(cbind, counts$table)
    rownames(table) <- counts$rows
    return(table[, c(colnames(table)[1], if (se) "se", limits)])
  }

  first <- if (is_derived) type else "intensity"
  asked <- c(asked, list(terms = terms, exclude = exclude, clamp = clamp))
  if (type == "presence") {
    # Each type can have its own threshold, so the comparison is made here.
    first <- "intensity"
    asked$cuts <- as_threshold(if (is.null(threshold) && (length(terms) || has_controls(object))) 1 else threshold)
    refuse_idle(is.null(asked$cuts), "type = \"presence\" needs a threshold: an intensity, or the result of evaluate()")
  } else {
    asked$threshold <- threshold
  }
  asked$what <- c(if (is.null(limits)) first else limits, if (se) "se")
  if (is.data.frame(covariates)) {
    asked$table <- covariates
  } else if (!is.null(covariates)) {
    scenario <- as_scenario(object, covariates)
    asked <- c(asked, list(scenario = for_python(scenario), also = list(scenario)))
  }
  if (!is.null(replicates_of(object)) && is.null(asked$table)) {
    refuse_idle(length(c(locations, window, dimyx, eps)), "replicates have an image each, on their own pixels")
    predicted <- maps_by_pattern(asked)
  } else {
    predicted <- if (is_image) as_images(asked, pixels_of(object, window, dimyx, eps)) else at_places(asked, locations)
  }
  estimate <- predicted[[1]]
  if (length(limits)) {
    estimate <- stats::setNames(predicted[limits], tail_names(level))
    if (is.vector(estimate[[1]], "numeric")) estimate <- do.call(cbind, estimate)
    if (is_image) estimate <- spatstat.geom::as.anylist(estimate)
  }
  if (se) list(estimate = estimate, se = predicted$se) else estimate
}

refuse_idle <- function(condition, text) if (condition) stop(text, call. = FALSE)

has_controls <- function(object) !is.null(object$given$options[["controls"]])

as_scenario <- function(object, covariates) {
  # What the fit's own data had beside its covariates is no slip.
  covariates <- as_data(covariates)
  is_spare <- names(covariates) %in% setdiff(names(object$given$data), names(covariates_of(object)))
  if (!all(is_spare)) covariates <- covariates[!is_spare]
  new_recipe(covariates = lapply(covariates, as_covariate, object$given$covfunargs))
}

# The worker's columns of values; or with `cuts`, whether they reach those.
ask_values <- function(asked, ...) {
  predicted <- do.call(ask_about, c(asked[names(asked) != "cuts"], list(task = "predict", ...)))
  if (!is.null(asked$cuts)) predicted$intensity <- reaches(predicted$intensity, asked$cuts, predicted$multitype)
  predicted
}

as_images <- function(asked, mask) {
  inside <- which(mask$m, arr.ind = TRUE)
  places <- cbind(mask$xcol[inside[, 2]], mask$yrow[inside[, 1]])
  predicted <- ask_values(asked, places = places, is_image = TRUE)
  image <- function(values) {
    pixels <- array(NA, dim(mask$m))
    pixels[mask$m] <- values
    spatstat.geom::im(pixels, mask$xcol, mask$yrow, mask$xrange, mask$yrange, spatstat.geom::unitname(mask))
  }
  lapply(predicted[asked$what], function(columns) {
    if (predicted$multitype) spatstat.geom::as.imlist(lapply(columns, image)) else image(columns[[1]])
  })
}

# Places that have a type get its value. Others get a column for each type.
at_places <- function(asked, locations) {
  marks <- NULL
  places <- locations
  if (inherits(locations, c("ppp", "ppx", "sf"))) marks <- marks_table(locations)
  if (inherits(locations, c("ppp", "ppx"))) {
    places <- as.matrix(spatstat.geom::coords(locations))
    if (!is.null(time_mark(asked[[1]]))) asked$dates <- on_clock(dates_in(marks, time_mark(asked[[1]])))
  } else if (is.list(locations) && !inherits(locations, c("sf", "sfc"))) {
    marks <- places <- as.data.frame(locations)
  }
  predicted <- ask_values(asked, places = places)
  lapply(predicted[asked$what], function(columns) {
    if (!predicted$multitype) return(columns[[1]])
    values <- do.call(cbind, columns)
    types <- types_in(asked[[1]], marks)
    if (is.null(types) || identical(asked$what, "probability")) return(values)
    values[cbind(seq_along(types), match(as.character(types), colnames(values)))]
  })
}

# The name of the mark that the formula takes as the type.
type_mark <- function(object) {
  own <- Filter(Negate(is.numeric), marks_table(first_recipe(object)$pattern))
  own <- own[setdiff(names(own), time_mark(object))]
  used <- unlist(lapply(lineage(object$recipe), function(recipe) names_in_text(recipe$formula)))
  c(intersect(used, names(own)), names(own))[1]
}

types_in <- function(object, marks) {
  name <- type_mark(object)
  types <- if (name %in% names(marks)) marks[[name]] else marks[["marks"]]
  if (!is_date(types)) types
}

# Pixels that fill the window's frame, and are as fine as those of the finest covariate.
pixels_of <- function(object, window, dimyx, eps) {
  window <- spatstat.geom::as.owin(if (is.null(window)) planar_pattern(object) else in_fit_crs(object, window))
  images <- lapply(covariates_of(object), function(item) if (is_images_by_date(item)) item[[1]] else item)
  images <- Filter(spatstat.geom::is.im, images)
  if (is.null(dimyx) && is.null(eps) && length(images)) {
    finest <- images[[which.min(vapply(images, function(image) image$xstep * image$ystep, 0))]]
    step <- c(finest$ystep, finest$xstep)
    shift <- (c(window$yrange[1], window$xrange[1]) - c(finest$yrange[1], finest$xrange[1])) / step
    # On a shifted grid of the same size, every centre could lie on the edge between two pixels.
    step <- step / ifelse(abs(shift - round(shift)) < 1e-6, 1, 2)
    dimyx <- round(c(diff(window$yrange), diff(window$xrange)) / step)
    dimyx <- pmin(dimyx * ceiling(128 / pmax(dimyx, 1)), 2048)
  } else if (is.null(dimyx) && is.null(eps) && !spatstat.geom::is.mask(window)) {
    dimyx <- 256
  }
  spatstat.geom::as.mask(window, dimyx = dimyx, eps = eps)
}

as_window <- function(rings, units = NULL) {
  rings <- lapply(rings, function(ring) list(x = ring[, 1], y = ring[, 2]))
  spatstat.geom::owin(poly = rings, check = FALSE, fix = FALSE, unitname = units)
}

# The fit's points as a ppp, in the coordinates of the fit.
planar_pattern <- function(object) {
  pattern <- first_recipe(object)$pattern
  if (inherits(pattern, "ppp")) {
    # Events beyond the period may have been dropped.
    is_whole <- pattern$n == object$points || is.null(time_mark(object))
    return(if (is_whole) pattern else as_points(ask_about(object, "coordinates"), pattern$window))
  }
  refuse_idle(is_replicated(pattern), "this needs one pattern, not replicates")
  if (inherits(pattern, "ppx")) stop("this needs a pattern in two dimensions", call. = FALSE)
  points <- ask_about(object, "pattern")
  as_points(points, as_window(points$rings))
}

as_points <- function(points, window, zone = NULL) {
  u <- points$coordinates
  marks <- if (length(points$levels)) factor(points$codes, seq_along(points$levels), unlist(points$levels))
  if (!is.null(points$time_mark)) marks <- dated_marks(points, marks, zone)
  if (spatstat.geom::is.owin(window)) return(spatstat.geom::ppp(u[, 1], u[, 2], window, marks = marks, check = FALSE))
  if (is.data.frame(marks)) return(with_table(as_points(points["coordinates"], window), marks))
  if (inherits(window, "box3")) return(spatstat.geom::pp3(u[, 1], u[, 2], u[, 3], window, marks = marks))
  table <- as.data.frame(u)
  table$marks <- marks
  spatstat.geom::ppx(table, window)
}

fitted.vare <- function(object, ..., dataonly = TRUE) {
  refuse_more(...)
  refuse_idle(!dataonly, "there are no dummy points. Use fitted(as.ppm(fit))")
  refuse_idle(!is.null(replicates_of(object)), "replicates have no one list of points. Read their images from predict(fit)")
  pattern <- first_recipe(object)$pattern
  # With controls the marks are covariates, which a table carries.
  if (has_controls(object) && inherits(pattern, "ppp")) pattern <- as.data.frame(pattern)
  if (is.null(time_mark(object))) return(predict(object, locations = pattern))
  # Only the worker knows how the dates were read, and which events were kept.
  ask_about(object, "fitted", type_mark = type_mark(object))
}

simulate.vare <- function(object, nsim = 1, seed = NULL, ..., kind = "poisson", clusters = NULL, drop = FALSE,
                          progress = FALSE, verbose = FALSE) {
  refuse_more(...)
  if (!is.numeric(nsim) || length(nsim) != 1 || !isTRUE(nsim >= 1 && nsim == round(nsim))) {
    stop("nsim must be a whole number, 1 or more", call. = FALSE)
  }
  draw <- function() sample.int(.Machine$integer.max, nsim)
  # As in other methods of simulate(), a seed leaves the user's stream as it was.
  seeds <- if (is.null(seed)) draw() else keeping_seed({
    set.seed(seed)
    draw()
  })
  drawn <- ask_about(object, "simulate", seeds = seeds, kind = as_kind(object, kind), clusters = clusters)
  pattern <- first_recipe(object)$pattern
  like <- function(points, pattern) as_points(points, spatstat.geom::domain(pattern), first_recipe(object)$zone)
  if (is_replicated(pattern)) {
    patterns <- lapply(drawn, by_pattern, object = object, make = like)
  } else {
    patterns <- lapply(drawn, like, if (inherits(pattern, "ppx")) pattern else planar_pattern(object))
  }
  names(patterns) <- paste("Simulation", seq_len(nsim))
  if (drop && nsim == 1) patterns[[1]] else spatstat.geom::as.solist(patterns, demote = TRUE)
}

plot.vare <- function(x, ..., what = c("intensity", "se", "residuals"), superimpose = TRUE, main = NULL) {
  what <- match.arg(what)
  image <- switch(what, intensity = predict(x), se = predict(x, se = TRUE)$se, residuals = residuals(x))
  titles <- c(intensity = "Fitted intensity", se = "Standard error", residuals = "Smoothed residuals")
  plot(image, ..., main = if (is.null(main)) titles[[what]] else main)
  if (superimpose && spatstat.geom::is.im(image) && !is.null(x$recipe)) {
    graphics::points(spatstat.geom::coords(planar_pattern(x)), pch = ".")
  }
  invisible(image)
}
