# Arguments of ppm() and kppm(). One that cannot change the fit is accepted, and any other refused.

no_interactions <- paste(
  "vare() fits the intensity, without an interaction between points. For a Gibbs model use ppm(),",
  "or for errors that allow for clustering, confint(fit, kind = \"cluster\")"
)
no_clusters <- paste(
  "vare() takes no cluster model. Leave it out and use confint(fit, kind = \"cluster\") or",
  "method = \"quasi\", or for the clusters' own parameters use kppm()"
)

cluster_models <- c("Thomas", "MatClust", "Cauchy", "VarGamma", "LGCP")
of_clusters <- c("clusters", "statistic", "statargs", "weightfun", "startpar", "stabilize", "penalised", "rmax")
of_quadrature <- c("nd", "eps", "ntile", "npix", "random", "quasi", "quad.args")
of_fitting <- c("forcefit", "gcontrol", "verb", "callstring", "emend", "project")
# These are harmless only at the values given here.
neutral_values <- list(
  rbord = 0, correction = "none", improve.type = "none", improve.args = list(),
  ppm.improve.type = "none", ppm.improve.args = list()
)

# A constructor such as Strauss, given without its arguments, counts too.
is_interaction <- function(value) {
  if (is.function(value)) return(inherits(value, "intermaker"))
  inherits(value, "interact") && !is_poisson(value)
}

is_poisson <- function(value) inherits(value, "interact") && is.null(value$family)

# ppm() and kppm() take these by position, so any argument may hold one.
refuse_other_models <- function(arguments) {
  labels <- if (is.null(names(arguments))) character(length(arguments)) else names(arguments)
  for (k in seq_along(arguments)) {
    value <- arguments[[k]]
    is_named <- labels[k] == "interaction" && !is.null(value) && !is_poisson(value)
    refuse_idle(is_named || is_interaction(value), no_interactions)
    is_model <- labels[k] %in% c("", "data", "covariates") && is.character(value) && is.null(names(value)) &&
      any(!is.na(pmatch(tolower(value), tolower(cluster_models))))
    refuse_idle(is_model || labels[k] %in% of_clusters && !is.null(value), no_clusters)
    refuse_idle(inherits(value, "detpointprocfamily"), "vare() fits no determinantal model. Leave it out, or use dppm()")
  }
}

is_method_of_ppm <- function(method) {
  refuse_idle(method[1] %in% c("mincon", "clik2", "palm", "adapcl", "waag"), no_clusters)
  refuse_idle(
    method[1] %in% c("ho", "VBlogi"),
    sprintf("method = \"%s\" is ppm()'s alone. Leave it out for the likelihood, or use ppm()", method[1])
  )
  is_likelihood <- method[1] %in% c("mpl", "logi")
  if (is_likelihood) message("method = \"", method[1], "\" approximates the likelihood, which vare() maximises itself.")
  is_likelihood
}

# The variational tests have an eps of their own: the radius of the mollifier.
has_own_eps <- function(test) is.list(test) || length(test) > 1 || isTRUE(test %in% c("div", "z", "gradient"))

# `given`, less those options. as.ppm() still uses the `quadrature`, and the fit is checked for `emend`.
without_ppm_options <- function(given) {
  options <- given$options
  if (!length(options)) return(given)
  if (is.null(names(options))) names(options) <- character(length(options))
  theirs <- c(of_quadrature, of_fitting, of_clusters, names(neutral_values), "interaction", "clipwin")
  if (has_own_eps(options[["test"]])) theirs <- setdiff(theirs, "eps")
  is_theirs <- names(options) %in% theirs | vapply(options, is_poisson, NA)
  taken <- Filter(function(value) !is.null(value) && !is_poisson(value), options[is_theirs])
  refuse_changes(taken, has_dummies = !is.null(options[["dummy"]]))
  if (length(taken)) {
    message("Not used for the fit, since pyvare finds the integral and its maximum by itself: ", toString(names(taken)), ".")
  }
  spacing <- taken[intersect(c("nd", "eps"), names(taken))]
  if (length(spacing)) given$quadrature <- spacing
  if (any(c("emend", "project") %in% names(taken))) given$emend <- isTRUE(taken[["emend"]]) || isTRUE(taken[["project"]])
  given$options <- options[!is_theirs]
  given
}

refuse_changes <- function(options, has_dummies) {
  is_neutral <- function(name) isTRUE(all.equal(options[[name]], neutral_values[[name]]))
  active <- Filter(Negate(is_neutral), intersect(names(neutral_values), names(options)))
  refuse_idle(any(c("rbord", "correction") %in% active), paste(
    "rbord and correction belong to a Gibbs model, which ppm() fits. Leave them out, or to drop a",
    "border give subset = erosion(Window(X), r)"
  ))
  refuse_idle(length(active), paste(
    active[1], "would change the estimator. Leave it out, and use method = \"quasi\" for clustered",
    "points or penalty = \"lasso\" to choose terms"
  ))
  refuse_idle("clipwin" %in% names(options), "clipwin would change the domain. Give that window as subset")
  refuse_idle(is.language(options[["random"]]), "a random effect is a term here, as in + s(id, bs = \"re\")")
  spacing <- intersect(of_quadrature, names(options))
  refuse_idle(has_dummies && length(spacing), paste(spacing[1], "would change the dummy points. Give their number as n_dummy"))
}
