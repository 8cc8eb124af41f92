# Sorts out the forms of call that ppm() takes, and fits.
vare <- function(formula, data = NULL, ..., method = "vare", trend = NULL,
                 covariates = NULL, covfunargs = list(), subset = NULL, window = NULL, use.gam = NULL,
                 time = NULL, period = NULL) {
  call <- match.call()
  # ppm() needs to be told that a formula has smooths. Here they are always allowed.
  refuse_idle(!is.null(use.gam) && !isTRUE(use.gam) && !isFALSE(use.gam), "use.gam must be TRUE or FALSE")
  options <- list(...)
  refuse_other_models(c(list(data, trend, covariates), options))
  if (is_poisson(data)) data <- NULL
  if (inherits(formula, "formula") && length(formula) == 3) {
    if (!is.null(trend)) stop("give the terms in the formula or as trend, not both", call. = FALSE)
    data <- merged_data(data, covariates)
    pattern <- eval(formula[[2]], data, environment(formula))
  } else if (inherits(formula, c("ppp", "ppx", "sf", "sfc", "SpatVector", "quad")) || is_replicated(formula)) {
    # As in ppm(X, ~ a, data).
    if (inherits(data, "formula") && is.null(trend)) {
      trend <- data
      data <- NULL
    }
    if (is_poisson(trend)) trend <- NULL
    if (is.null(trend)) trend <- stats::as.formula(quote(~1), parent.frame())
    if (!inherits(trend, "formula") || length(trend) != 2) {
      stop("after a pattern, the formula must have only a right side, as in ~ elev", call. = FALSE)
    }
    data <- merged_data(data, covariates)
    pattern <- formula
    name <- if (is.language(call$formula)) call$formula else quote(X)
    formula <- stats::as.formula(call("~", name, trend[[2]]), environment(trend))
  } else {
    stop("formula must have a point pattern on its left, as in bei ~ elev + grad", call. = FALSE)
  }
  if (missing(method) && any(c("penalty", "strength", "block", "background", "controls") %in% names(options))) method <- "mcle"
  options$time <- time
  options$period <- period
  options$subset <- as_subset(substitute(subset), data, parent.frame(), !is.null(time))
  given <- list(
    pattern = as_pattern(pattern, window), window = as_covariate(window), data = data,
    method = as_method(method), options = options, covfunargs = covfunargs
  )
  fit_model(without_dot(formula, data), given, call)
}

# The worker knows the estimators. As with match.arg(), the start of a name will do.
as_method <- function(method) {
  if (is.null(method) || identical(method[1], "vare")) return("vare")
  if (is_method_of_ppm(method)) return("vare")
  match.arg(method, unlist(ask_python("methods", list())))
}

merged_data <- function(data, covariates) {
  if (!is.null(data) && !is.null(covariates)) {
    stop("data and covariates mean the same. Give one of them", call. = FALSE)
  }
  as_data(if (is.null(data)) covariates else data)
}

without_dot <- function(formula, data) {
  usable <- names(data)[!vapply(data, function(item) inherits(item, c("ppp", "psp")) || is_replicated(item), NA)]
  if (!"." %in% all.vars(formula[[3]]) || !length(usable)) return(formula)
  whole <- Reduce(function(left, right) call("+", left, right), lapply(usable, as.name))
  if (!identical(formula[[3]], quote(.))) {
    whole <- do.call(substitute, list(formula[[3]], list(. = call("(", whole))))
  }
  formula[[3]] <- whole
  formula
}

# Gathers the covariates that the formula and the options name, and fits.
fit_model <- function(formula, given, call) {
  given <- without_ppm_options(given)
  options <- given$options
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    stop("options must be named, as in test = \"div\"", call. = FALSE)
  }
  for (name in intersect(c("controls", "background"), names(options))) options[[name]] <- as_layer(options[[name]])
  # The same dummy points again, if the fit has to be made anew.
  if (identical(options[["dummy"]], "random") && is.null(options[["seed"]])) {
    options$seed <- sample.int(.Machine$integer.max, 1)
  }
  events <- list(pattern = given$pattern)
  is_dated <- !is.null(options[["time"]])
  if (is_dated) {
    events <- with_dates(given$pattern, options[["time"]])
    options$time <- events$name
    options$period <- date_text(options[["period"]])
    formula[[3]] <- dates_spelled(formula[[3]], given$data, environment(formula))
  }
  # A single text is the name of a test, which Python checks. Several, or a list, are expressions.
  test <- options[["test"]]
  expressions <- if (is.list(test) || length(test) > 1) unlist(test)
  texts <- unlist(Filter(is.character, list(options[["subset"]], expressions)))
  mentioned <- unlist(lapply(texts, names_in_text))
  used <- union(all.vars(formula[[3]]), mentioned)
  recipe <- new_recipe(
    pattern = events$pattern, zone = events$zone, window = given$window, formula = as_text(formula[[3]]),
    covariates = covariates_for(used, given$data, environment(formula), events$pattern, given$covfunargs, is_dated),
    method = given$method, options = options
  )
  as_fit(recipe, formula, given, call)
}

names_in_text <- function(text) tryCatch(all.vars(str2lang(text)), error = function(e) NULL)

as_fit <- function(recipe, formula, given, call) {
  reply <- ask_python("fit", list(recipe), key = recipe$key)
  terms <- unlist(reply$terms)
  poisson <- labelled(reply$poisson, terms)
  if (!is.null(recipe$parent)) formula[[3]] <- str2lang(reply$formula)
  refuse_idle(
    isTRUE(given$emend) && !all(is.finite(reply$coefficients)),
    "emend would drop the terms that have no finite coefficient. Leave it out, or drop them from the formula"
  )
  recipe$learned <- reply$learned
  recipe$probes <- probes_of(recipe)
  structure(class = "vare", list(
    format = format_of(recipe), call = call, formula = formula, points = reply$points, used = reply$used,
    coefficients = stats::setNames(reply$coefficients, terms), vcov = list(poisson = poisson),
    given = given, recipe = recipe
  ))
}

labelled <- function(values, terms) {
  if (!is.null(values)) matrix(values, length(terms), dimnames = list(terms, terms))
}
