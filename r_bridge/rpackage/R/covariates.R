# Patterns and covariates, from the forms in which R users hold them.

as_pattern <- function(pattern, window) {
  if (is_replicated(pattern)) return(as_replicates(pattern, window))
  if (inherits(pattern, "SpatVector")) pattern <- sf::st_as_sf(pattern)
  if (inherits(pattern, c("sf", "sfc"))) {
    if (is.null(window)) {
      stop("sf points need the region that was surveyed. Give it as window = a polygon layer, an ",
        "owin, or \"hull\"",
        call. = FALSE
      )
    }
    return(sf::st_as_sf(pattern))
  }
  if (inherits(pattern, "quad")) {
    message("The quadrature's dummy points are not used, since pyvare finds the integral by itself.")
    pattern <- pattern$data
  }
  if (!inherits(pattern, c("ppp", "ppx"))) {
    stop("the left side of the formula must be a ppp, a pp3, a ppx or sf points", call. = FALSE)
  }
  if (!is.null(window)) stop("this pattern has a window. Use subset = to restrict it", call. = FALSE)
  marks <- spatstat.geom::marks(pattern)
  is_plain <- is.atomic(marks) || is.data.frame(marks) && all(vapply(marks, is.atomic, NA))
  if (is_plain) pattern else unmark(pattern)
}

marks_table <- function(pattern) {
  if (is_replicated(pattern)) pattern <- pattern[[which.max(vapply(pattern, spatstat.geom::npoints, 0))]]
  if (inherits(pattern, "sf")) return(sf::st_drop_geometry(pattern))
  marks <- spatstat.geom::marks(pattern)
  if (is.atomic(marks) && !is.null(marks)) data.frame(marks = marks) else as.data.frame(marks)
}

as_data <- function(data) {
  if (inherits(data, "hyperframe")) {
    named <- function(column) if (is.list(column)) stats::setNames(column, row.names(data)) else column
    return(lapply(as.list(data), named))
  }
  if (inherits(data, "SpatRaster")) return(stats::setNames(terra::as.list(data), names(data)))
  if (inherits(data, c("im", "owin", "tess", "function", "data.frame"))) {
    stop("data must be a named list of covariates, as in list(elev = image)", call. = FALSE)
  }
  refuse_idle(length(data) && is.null(names(data)), "data must be a named list of covariates, as in list(elev = image)")
  as.list(data)
}

# As in ppm(), a name is looked for in data and then where the formula was written.
covariates_for <- function(used, data, scope, pattern, covfunargs, is_dated) {
  covariates <- data[intersect(names(data), used)]
  is_builtin <- grepl("^(x|y|u[0-9]+|pi|[.])$", used) | used == "id" & is_replicated(pattern) |
    used == "t" & is_dated
  mark_names <- c("marks", names(marks_table(pattern)))
  for (name in setdiff(used[!is_builtin], names(covariates))) {
    value <- get0(name, scope)
    is_spatial <- is.function(value) || inherits(value, c("im", "owin", "tess", "SpatRaster"))
    if (!is_library_function(value) && (is_spatial || !name %in% mark_names)) covariates[[name]] <- value
  }
  lapply(covariates, as_covariate, covfunargs)
}

# A mistyped name is often that of some unrelated function.
is_library_function <- function(value) {
  is.function(value) && (is.primitive(value) || isNamespace(environment(value))) &&
    !identical(names(formals(value))[1:2], c("x", "y"))
}

as_covariate <- function(value, covfunargs = list()) {
  if (inherits(value, "SpatRaster")) {
    if (terra::nlyr(value) == 1) return(as_image(value))
    value <- layers_by_date(value)
  }
  if (is_images_by_date(value)) return(as_images_by_date(value))
  if (is_table_by_date(value)) value[[1]] <- on_clock(value[[1]])
  value <- as_layer(value)
  if (identical(value, "x")) return(function(x, y) x)
  if (identical(value, "y")) return(function(x, y) y)
  if (!is.function(value)) return(value)
  known <- names(formals(value))
  extra <- if ("..." %in% known) covfunargs else covfunargs[intersect(names(covfunargs), known)]
  if (!length(extra) || inherits(value, "distfun")) value else with_arguments(value, extra)
}

# Vector data in the form that the worker reads, with its CRS. Anything else stays as it is.
as_layer <- function(value) {
  if (inherits(value, "SpatVector")) return(sf::st_as_sf(value))
  if (inherits(value, "bbox")) sf::st_as_sfc(value) else value
}

is_polygon_layer <- function(value) {
  inherits(value, c("sf", "sfc")) && all(sf::st_is(value, c("POLYGON", "MULTIPOLYGON")))
}

# A polygon layer becomes an owin in the coordinates of the fit.
in_fit_crs <- function(object, region) {
  region <- as_layer(region)
  if (inherits(region, c("sf", "sfc"))) as_window(ask_about(object, "region", region = region)) else region
}

with_arguments <- function(f, extra) function(x, y, ...) do.call(f, c(list(x, y, ...), extra))

# A terra raster points into memory, so it would not survive saveRDS().
as_image <- function(raster) {
  values <- terra::values(raster, mat = FALSE)
  values <- matrix(values, terra::nrow(raster), byrow = TRUE)[terra::nrow(raster):1, , drop = FALSE]
  size <- dim(values)
  if (terra::is.factor(raster)) {
    classes <- terra::levels(raster)[[1]]
    values <- factor(values, classes[[1]], classes[[2]])
  } else if (terra::is.bool(raster)) {
    values <- values != 0
  }
  dim(values) <- size
  extent <- unname(as.vector(terra::ext(raster)))
  image <- spatstat.geom::im(values, xrange = extent[1:2], yrange = extent[3:4])
  structure(image, map = if (nzchar(terra::crs(raster))) terra::crs(raster))
}

# A condition on the coordinates, on time or on functions goes as text. R can work out any other.
as_subset <- function(expression, data, scope, is_dated) {
  is_pointwise <- function(name) {
    value <- if (name %in% names(data)) data[[name]] else get0(name, scope)
    name %in% c("x", "y") || inherits(value, c("tess", "SpatRaster")) ||
      is.function(value) && !is_library_function(value) ||
      is_dated && (name == "t" && !name %in% names(data) || is_table_by_date(value) || is_images_by_date(value))
  }
  conditions <- c("(", "!", "&", "|", "<", "<=", ">", ">=", "==", "!=", "%in%")
  is_condition <- is.call(expression) && deparse1(expression[[1]]) %in% conditions
  # A hyperframe's columns have a value for each pattern.
  if (is_condition && any(vapply(data, is_replicated, NA)) && any(all.vars(expression) %in% names(data))) return(as_text(expression))
  if (!is_condition || !any(vapply(all.vars(expression), is_pointwise, NA))) {
    expression <- eval(expression, data, scope)
  }
  if (is.expression(expression)) expression <- expression[[1]]
  if (is_dated) expression <- dates_spelled(expression, data, scope)
  if (is.language(expression)) as_text(expression) else as_covariate(expression)
}

as_text <- function(expression) {
  short <- deparse1(expression, backtick = TRUE)
  # Fifteen digits keep the usual names of terms, but are too few for some numbers.
  if (identical(str2lang(short), expression)) return(short)
  deparse1(expression, backtick = TRUE, control = "digits17")
}
