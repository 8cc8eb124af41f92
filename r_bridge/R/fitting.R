make_function <- function(dispatch, key) {
  force(dispatch)
  force(key)
  function(x, y) dispatch(key, as.double(x), as.double(y))
}

fit_model <- function(method, pattern, tree, covariates, names, options, option_names) {
  trend <- stats::as.formula(call("~", as_language(tree)), env = asNamespace("spatstat.model"))
  names(covariates) <- names
  axes <- list(u1 = function(x, y) x, u2 = function(x, y) y)
  covariates <- c(covariates, axes[intersect(names(axes), all.vars(trend))])
  if (!length(covariates)) covariates <- NULL
  names(options) <- option_names
  fitter <- if (method == "ppm") quote(ppm) else quote(kppm)
  started <- Sys.time()
  fit <- eval(as.call(c(fitter, quote(pattern), trend, covariates = quote(covariates), options)))
  seconds <- as.double(Sys.time() - started, units = "secs")
  coefficients <- stats::coef(fit)
  nodes <- n.quad(quad.ppm(as.ppm(fit)))
  list(fit, unname(coefficients), names(coefficients), seconds, as.double(nodes))
}

covariance <- function(fit, kind) {
  as.double(stats::vcov(if (kind == "poisson") as.ppm(fit) else fit))
}
