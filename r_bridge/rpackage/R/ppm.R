as.ppm.vare <- function(object) equal_ppm(object, uses_errors = TRUE)

# spatstat builds its model on its own quadrature, and then takes our coefficients.
equal_ppm <- function(object, uses_errors) {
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
  covariates <- covariates_for_ppm(object, all.vars(trend), spelled$function_levels)
  # The call holds the data, so that update() and envelope() can repeat it from anywhere.
  home <- list2env(list(X = pattern, covariates = if (length(covariates)) covariates),
    parent = asNamespace("spatstat.model")
  )
  fitting <- call("ppm", quote(X), trend, covariates = quote(covariates), forcefit = TRUE)
  model <- suppressWarnings(eval(as.call(c(as.list(fitting), object$given$quadrature)), home))
  ours <- unname(coef(object))
  theirs <- stats::coef(model)
  if (length(ours) != length(theirs) || sum(is.na(theirs)) > sum(!is.finite(ours))) {
    stop("ppm() takes some of these terms as collinear. Centre the coordinates, or use fewer terms", call. = FALSE)
  }
  # Zero intensity is, to spatstat, a very low one. An aliased term gets 0: with NA it predicts NA.
  theirs[] <- in_their_contrasts(model, ifelse(is.na(ours), 0, ifelse(ours == -Inf, -50, ours)))
  if (uses_errors && !spelled$same_errors) {
    warning("spatstat's errors and tests will be those of the Poisson likelihood, not this fit's. ",
      "For errors, use vcov(), confint() or predict() on the fit itself",
      call. = FALSE
    )
  }
  with_coefficients(model, theirs)
}

# Those that are `used`, and the rest of data, which a diagnostic such as lurking() may name.
covariates_for_ppm <- function(object, used, function_levels) {
  covariates <- c(covariates_of(object), list(u1 = function(x, y) x, u2 = function(x, y) y))
  covariates <- lapply(covariates[intersect(names(covariates), used)], in_fit_crs, object = object)
  for (name in intersect(names(function_levels), used)) {
    covariates[[name]] <- with_levels(covariates[[name]], unlist(function_levels[[name]]))
  }
  others <- object$given$data[setdiff(names(object$given$data), c(used, "x", "y", "marks"))]
  others <- Filter(function(item) is.function(item) || inherits(item, c("im", "owin", "tess")), others)
  c(covariates, lapply(others, as_covariate, object$given$covfunargs))
}

with_levels <- function(f, levels) {
  force(f)
  force(levels)
  function(x, y) factor(as.character(f(x, y)), levels)
}

# Our terms Z have treatment contrasts, or polynomial ones if the formula asks for an ordered factor.
# spatstat's terms X follow options("contrasts") and the factors' classes. This solves X b = Z values.
in_their_contrasts <- function(model, values) {
  inner <- model$internal$glmfit
  if (!length(inner$contrasts)) return(values)
  is_ordered <- function(name) grepl("ordered(\\(|_result)", name) && is.ordered(frame[[name]])
  frame <- stats::model.frame(inner)
  contrasts <- lapply(stats::setNames(nm = names(inner$contrasts)), function(name) {
    if (is_ordered(name)) "contr.poly" else "contr.treatment"
  })
  if (identical(contrasts, inner$contrasts)) return(values)
  ours <- stats::model.matrix(stats::terms(inner), frame, contrasts)
  solution <- qr.coef(qr(stats::model.matrix(inner), tol = 1e-11), drop(ours %*% values))
  ifelse(is.na(solution), 0, solution)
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
