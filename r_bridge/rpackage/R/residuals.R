# Residuals are a smoothed image. Smoothing moves mass across a region's edge, so the image keeps
# its fit, and integral() counts the points and integrates the intensity in place of adding pixels.

residuals.vare <- function(object, ..., type = c("raw", "pearson", "inverse", "score"), sigma = NULL) {
  refuse_more(...)
  type <- match.arg(if (identical(type, "Pearson")) "pearson" else type, eval(formals()$type))
  if (type != "raw") {
    refuse_idle(!is.null(sigma), "only raw residuals take sigma. Use Smooth(residuals(fit, type = ), sigma = )")
    return(residuals(equal_ppm(object, uses_errors = FALSE), type = type))
  }
  smoothed <- ask_about(object, "residuals", bandwidth = sigma)
  made <- function(k, image, pattern) as_residuals(as_im(image, pattern), list(fit = object, replicate = k))
  patterns <- replicates_of(object)
  if (is.null(patterns)) return(made(1, smoothed, planar_pattern(object)))
  spatstat.geom::as.solist(stats::setNames(Map(made, seq_along(patterns), smoothed, patterns), names(patterns)))
}

as_residuals <- function(image, measure) {
  measure$pixels <- c(unclass(image))
  structure(image, measure = measure, class = union("vare_residuals", class(image)))
}

# NULL once the image has been changed, since it is then only an image.
measure_of <- function(image) {
  measure <- attr(image, "measure")
  if (identical(measure$pixels, c(unclass(image)))) measure
}

overlap <- function(region, other) {
  if (is.null(region)) other else if (is.null(other)) region else spatstat.geom::intersect.owin(region, other, fatal = FALSE)
}

`[.vare_residuals` <- function(x, i, ...) {
  measure <- measure_of(x)
  part <- NextMethod()
  if (is.null(measure) || !spatstat.geom::is.im(part) || missing(i) || !spatstat.geom::is.owin(i)) return(part)
  measure$region <- overlap(measure$region, i)
  as_residuals(part, measure)
}

integral.vare_residuals <- function(f, domain = NULL, weight = NULL, ...) {
  measure <- measure_of(f)
  if (is.null(measure) || !is.null(weight)) return(NextMethod())
  refuse_more(...)
  u <- ask_about(measure$fit, "in_use", replicate = measure$replicate)
  excess <- function(region, is_counted = TRUE) {
    region <- overlap(measure$region, region)
    if (!is.null(region) && spatstat.geom::is.empty(region)) return(0)
    if (!is.null(region)) is_counted <- is_counted & spatstat.geom::inside.owin(u[, 1], u[, 2], region)
    sum(rep_len(is_counted, nrow(u))) - ask_about(measure$fit, "expected", replicate = measure$replicate, region = region)
  }
  if (is.null(domain)) return(excess(NULL))
  if (!spatstat.geom::is.tess(domain)) return(excess(spatstat.geom::as.owin(in_fit_crs(measure$fit, domain))))
  # A point on the edge between two tiles counts once.
  tile <- as.integer(spatstat.geom::tileindex(u[, 1], u[, 2], domain))
  tiles <- spatstat.geom::tiles(domain)
  stats::setNames(vapply(seq_along(tiles), function(k) excess(tiles[[k]], tile %in% k), 0), names(tiles))
}

# The image is smooth already, so this starts again from the points. The default is spatstat's.
Smooth.vare_residuals <- function(X, sigma = NULL, ..., adjust = 1) {
  measure <- measure_of(X)
  if (is.null(measure)) return(NextMethod())
  if (is.null(sigma)) sigma <- spatstat.geom::shortside(spatstat.geom::Frame(X)) / 8
  refuse_idle(
    ...length() || !is.numeric(sigma) || length(sigma) != 1,
    "these residuals take only adjust and one number as sigma. For more, use Smooth(residuals(as.ppm(fit)), ...)"
  )
  smoothed <- residuals(measure$fit, sigma = adjust * sigma)
  if (!spatstat.geom::is.im(smoothed)) smoothed <- smoothed[[measure$replicate]]
  image <- structure(smoothed, measure = NULL, class = "im")
  if (is.null(measure$region)) image else image[measure$region, drop = FALSE]
}

# The generic has moved from spatstat.geom to spatstat.univar, which the former imports.
.onLoad <- function(libname, pkgname) {
  registerS3method("integral", "vare_residuals", integral.vare_residuals, asNamespace("spatstat.geom"))
}
