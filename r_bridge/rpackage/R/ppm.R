# spatstat builds its model on its own quadrature, and then takes our coefficients.
as.ppm.vare <- function(object) {
  refuse_idle(
    !is.null(time_mark(object)),
    "a ppm cannot hold the events' dates. Fit without time and period, or give spatstat the image from predict()"
  )
  own <- planar_pattern(object)
  spelled <- ask_about(object, "for_ppm")
  window <- if (is.null(spelled$rings)) own$window else as_window(spelled$rings, spatstat.geom::unitname(own))
  pattern <- as_points(spelled, window)
  types <- stats::setNames(rep(list(quote(marks)), length(spelled$types)), unlist(spelled$types))
  terms <- do.call(substitute, list(as_language(spelled$tree), types))
  trend <- stats::as.formula(call("~", terms), asNamespace("spatstat.model"))
  covariates <- c(covariates_of(object), list(u1 = function(x, y) x, u2 = function(x, y) y))
  covariates <- lapply(covariates[intersect(names(covariates), all.vars(trend))], function(item) {
    if (inherits(item, c("sf", "sfc"))) spatstat.geom::as.owin(item) else item
  })
  # The call holds the data, so that update() and envelope() can repeat it from anywhere.
  home <- list2env(list(X = pattern, covariates = if (length(covariates)) covariates),
    parent = asNamespace("spatstat.model")
  )
  model <- suppressWarnings(eval(call("ppm", quote(X), trend, covariates = quote(covariates), forcefit = TRUE), home))
  ours <- unname(coef(object))
  theirs <- stats::coef(model)
  if (length(ours) != length(theirs) || any(is.finite(ours) & is.na(theirs))) {
    stop("ppm() takes some of these terms as collinear. Centre the coordinates, or use fewer terms", call. = FALSE)
  }
  # Zero intensity is, to spatstat, a very low one. An aliased term gets 0: with NA it predicts NA.
  theirs[] <- ifelse(is.na(ours), 0, ifelse(ours == -Inf, -50, ours))
  with_coefficients(model, theirs)
}

# Some of spatstat reads the model's coefficients, and some the glm inside it.
with_coefficients <- function(model, values) {
  model$coef[is.na(model$coef)] <- 0
  model <- spatstat.model::tweak.coefs(model, values)
  inner <- model$internal$glmfit
  if (!is.null(inner)) {
    change <- values - ifelse(is.na(inner$coefficients), 0, inner$coefficients)
    inner$linear.predictors <- inner$linear.predictors + drop(stats::model.matrix(inner) %*% change)
    inner$fitted.values <- exp(inner$linear.predictors)
    inner$weights <- inner$prior.weights * inner$fitted.values
    inner$coefficients[] <- values
    model$internal$glmfit <- inner
  }
  model
}
