# For a species' range: how well a fit predicts, which covariates matter, and what a scenario changes.

evaluate <- function(object, sites, present = NULL, folds = NULL, block = NULL) {
  sites <- as_layer(sites)
  if (inherits(sites, "sfc")) sites <- sf::st_as_sf(sites)
  refuse_idle(
    !inherits(sites, c("ppp", "ppx", "data.frame", "matrix")),
    "sites must be a pattern, sf points or a data frame"
  )
  columns <- if (is.data.frame(sites)) sites else if (!is.matrix(sites)) marks_table(sites)
  written <- substitute(present)
  present <- eval(written, columns, parent.frame())
  refuse_idle(
    is.null(present) && is.call(written),
    paste(deparse1(written), "is NULL. Give as present a column of 1 and 0, or leave it out if all sites are presences")
  )
  plain <- function(values) if (is.factor(values)) as.character(values) else if (is.logical(values)) 1 * values else values
  present <- if (is.list(present)) lapply(present, plain) else plain(present)
  reply <- ask_about(object, "evaluate", sites = sites, present = present, folds = folds, block = block)
  as_report(reply, "vare_evaluation", curves = lapply(reply$curves, data.frame))
}

plot.vare_evaluation <- function(x, ...) {
  curves <- attr(x, "curves")
  column <- function(name) vapply(curves, `[[`, curves[[1]][[name]], name)
  style <- utils::modifyList(list(col = seq_along(curves), lty = 1), list(...))
  drawn(graphics::matplot, c(list(1 - column("specificity"), column("sensitivity"),
    type = "l", xlab = "1 - specificity", ylab = "sensitivity", main = "ROC curve"
  ), style[c("col", "lty")]), ...)
  graphics::abline(0, 1, col = "grey")
  graphics::points(1 - x$specificity, x$sensitivity, pch = 19, col = style$col)
  graphics::legend("bottomright", sprintf("%s: AUC %.3f", names(curves), x$auc), col = style$col, lty = style$lty, bty = "n")
  invisible(x)
}

validate <- function(object, folds = 5, block = NULL) {
  as_report(ask_about(object, "validate", folds = folds, block = block), "vare_validation")
}

plot.vare_validation <- function(x, ...) {
  drawn(graphics::dotchart, list(x$auc,
    labels = paste("fold", row.names(x)), xlim = range(0.5, 1, x$auc, finite = TRUE), xlab = "held-out AUC", pch = 19
  ), ...)
  graphics::abline(v = 0.5, col = "grey")
  invisible(x)
}

importance <- function(object) as_report(ask_about(object, "importance"), "vare_importance")

plot.vare_importance <- function(x, ...) {
  drawn(graphics::dotchart, list(rev(x$importance),
    labels = rev(row.names(x)), xlim = c(0, 1), xlab = "share of the losses of log-likelihood", pch = 19
  ), ...)
  invisible(x)
}

# One intensity, or a list of them by type.
as_threshold <- function(threshold) {
  if (is.null(threshold)) return(NULL)
  if (is.data.frame(threshold)) threshold <- stats::setNames(threshold[["threshold"]], row.names(threshold))
  threshold <- unlist(threshold)
  is_named <- !is.null(names(threshold))
  refuse_idle(
    !is.numeric(threshold) || !isTRUE(all(threshold > 0)) || length(threshold) != 1 && !is_named,
    "threshold must be an intensity above 0, a vector of those named by type, or the result of evaluate()"
  )
  if (is_named) as.list(threshold) else threshold
}

# Whether the values of each type reach its threshold.
reaches <- function(by_type, cuts, has_types) {
  refuse_idle(!has_types && length(cuts) > 1, "this fit has no types, so threshold must be one intensity")
  if (has_types && is.list(cuts)) {
    lacking <- setdiff(names(by_type), names(cuts))
    refuse_idle(length(lacking), paste0("threshold has no value for ", lacking[1], ". Give one for each type, or one without a name"))
    cuts <- cuts[names(by_type)]
  }
  Map(`>=`, by_type, cuts)
}

range_change <- function(object, covariates, threshold = NULL, baseline = NULL, clamp = FALSE, when = NULL) {
  refuse_idle(!length(covariates), "covariates must have the new values of some, as in list(elev = image)")
  refuse_idle(!isTRUE(clamp) && !isFALSE(clamp), "clamp must be TRUE or FALSE")
  scenarios <- lapply(Filter(length, list(scenario = covariates, baseline = baseline)), as_scenario, object = object)
  threshold <- as_threshold(threshold)
  # The name that quantile() leaves on a number is no type's.
  if (length(threshold) == 1 && is.na(type_mark(object))) threshold <- threshold[[1]]
  reply <- do.call(ask_about, c(
    list(object, "range_change", threshold = threshold, clamp = clamp, when = date_text(when), also = scenarios),
    lapply(scenarios, for_python)
  ))
  as_changes <- function(image) {
    image$v <- structure(factor(image$v, seq_along(reply$levels) - 1, unlist(reply$levels)), dim = dim(image$v))
    as_im(image, pattern)
  }
  pattern <- planar_pattern(object)
  map <- if (is.null(reply$map$types)) as_changes(reply$map) else spatstat.geom::as.imlist(lapply(reply$map$types, as_changes))
  as_report(reply, "vare_range_change", map = map)
}

plot.vare_range_change <- function(x, ...) {
  map <- attr(x, "map")
  colours <- c(absent = "grey90", lost = "#D55E00", gained = "#0072B2", kept = "#009E73")
  colours <- spatstat.geom::colourmap(unname(colours), inputs = names(colours))
  drawn(function(...) plot(map, ...), list(main = attr(x, "title"), col = colours, ribargs = list(las = 1)), ...)
  invisible(x)
}
