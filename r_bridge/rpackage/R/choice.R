# Choosing among models. stats::step() and add1() need only these methods.

formula.vare <- function(x, ...) stats::formula(x$formula)

terms.vare <- function(x, ...) stats::terms(formula(x), ...)

nobs.vare <- function(object, ...) {
  # An earlier release stored only the size of the pattern.
  if (is.null(object[["used"]])) ask_about(object, "used") else object[["used"]]
}

# New arguments or points give a new fit. New terms alone give a child of this one.
update.vare <- function(object, formula., ..., evaluate = TRUE) {
  parent <- recipe_of(object)
  if (!evaluate) {
    # The call holds the fit, so that it can be evaluated anywhere.
    call <- match.call()
    call[[1]] <- update.vare
    call$object <- object
    if (!missing(formula.)) call$formula. <- formula.
    call$evaluate <- NULL
    return(call)
  }
  # As for a ppm, update(fit, Y) fits the same model to other points.
  is_pattern <- !missing(formula.) && inherits(formula., c("ppp", "ppx", "sf"))
  if (is_pattern) {
    name <- if (is.name(substitute(formula.))) substitute(formula.) else quote(X)
    home <- list2env(stats::setNames(list(formula.), as.character(name)), parent = parent.frame())
    formula. <- stats::as.formula(call("~", name, quote(.)), home)
  }
  if (!missing(formula.) && !is.character(formula.)) refuse_other_models(list(formula.))
  formula <- formula(object)
  change <- if (missing(formula.)) ~. else stats::as.formula(formula., parent.frame())
  changes <- match.call(expand.dots = FALSE)$...
  call <- object$call
  call[names(changes)] <- changes
  call$trend <- NULL
  if (is.call(call$data) && identical(call$data[[1]], quote(`~`))) call$data <- NULL
  is_dated <- !is.null(time_mark(object))
  if (is_dated) change[[length(change)]] <- dates_spelled(change[[length(change)]], object$given$data, environment(change))
  has_new_points <- is_pattern || length(change) == 3 && !deparse1(change[[2]]) %in% c(".", deparse1(formula[[2]]))
  # Names that are new come from where the change was written.
  is_new <- !all.vars(change) %in% c(all.vars(formula), names(object$given$data))
  new_values <- mget(all.vars(change)[is_new], environment(change), inherits = TRUE, ifnotfound = list(NULL))
  new_values <- Filter(Negate(is.null), new_values)
  if (length(new_values)) environment(formula) <- list2env(new_values, parent = environment(formula))

  if (length(changes) || has_new_points) {
    formula <- stats::update.formula(formula, change)
    given <- changed(object, changes, parent.frame())
    if (has_new_points) {
      given$pattern <- as_pattern(eval(change[[2]], given$data, environment(change)), given$window)
      # A vector of dates belonged to the old points.
      if (is_dated && !"time" %in% names(changes)) given$options$time <- time_mark(object)
    }
    fit <- fit_model(formula, given, call)
  } else {
    # Python's update keeps the domain, so that the fits can be compared.
    given <- object$given
    terms <- change[[length(change)]]
    added <- setdiff(all.vars(terms), names(covariates_of(object)))
    covariates <- covariates_for(added, given$data, environment(formula), given$pattern, given$covfunargs, is_dated)
    recipe <- new_recipe(parent = parent, formula = as_text(terms), covariates = covariates)
    fit <- as_fit(recipe, formula, given, call)
  }
  fit$call$formula <- fit$formula
  fit
}

# The arguments of a fit, with some replaced.
changed <- function(object, changes, scope) {
  given <- object$given
  values <- lapply(changes[setdiff(seq_along(changes), which(names(changes) == "subset"))], eval, scope)
  refuse_other_models(values)
  if (length(changes) && (is.null(names(changes)) || !all(nzchar(names(changes))))) {
    stop("options must be named, as in test = \"div\"", call. = FALSE)
  }
  for (name in names(values)) {
    value <- values[[name]]
    switch(name,
      data = ,
      covariates = given$data <- as_data(value),
      method = given$method <- as_method(value),
      covfunargs = given$covfunargs <- value,
      use.gam = NULL,
      window = given$window <- as_covariate(value),
      given$options[[name]] <- value
    )
  }
  if (any(c("penalty", "controls") %in% names(changes)) && !"method" %in% names(changes)) given$method <- "mcle"
  if ("subset" %in% names(changes)) {
    given$options$subset <- as_subset(changes$subset, given$data, scope, !is.null(given$options[["time"]]))
  }
  given
}

logLik.vare <- function(object, kind = "poisson", ...) {
  refuse_more(...)
  reply <- ask_about(object, "likelihood", kind = as_kind(object, kind))
  structure(reply$loglik, df = round(reply$size, 6), nobs = nobs(object), class = "logLik")
}

extractAIC.vare <- function(fit, scale = 0, k = 2, kind = "poisson", ...) {
  refuse_more(...)
  if (scale != 0) stop("a point process has no scale. Use kind = \"cluster\"", call. = FALSE)
  loglik <- logLik(fit, kind)
  c(attr(loglik, "df"), k * attr(loglik, "df") - 2 * as.numeric(loglik))
}

AIC.vare <- function(object, ..., k = 2, kind = "poisson") {
  criteria <- vapply(list(object, ...), extractAIC.vare, numeric(2), k = k, kind = kind)
  if (!...length()) return(criteria[2])
  warn_unless_comparable(list(object, ...), "AIC")
  names <- vapply(as.list(substitute(list(object, ...)))[-1], deparse1, "")
  data.frame(df = criteria[1, ], AIC = criteria[2, ], row.names = make.unique(names))
}

BIC.vare <- function(object, ...) {
  if (...length()) warn_unless_comparable(list(object, ...), "BIC")
  NextMethod()
}

warn_unless_comparable <- function(fits, criterion) {
  recipes <- lapply(Filter(function(fit) inherits(fit, "vare"), fits), recipe_of)
  keys <- vapply(recipes, `[[`, "", "key", USE.NAMES = FALSE)
  if (length(unique(vapply(fits, nobs, 0))) > 1 || !ask_python("comparable", recipes, keys = keys)) {
    warning("the fits have different points, types or domains, so their ", criterion, "s cannot be compared. ",
      "Fit the largest model, and make the others from it with update()",
      call. = FALSE
    )
  }
}

nested_tests <- function(fits, kind) {
  recipes <- lapply(fits, recipe_of)
  keys <- vapply(recipes, `[[`, "", "key", USE.NAMES = FALSE)
  ask_python("anova", recipes, keys = keys, kind = as_kind(fits[[length(fits)]], kind))
}

statistic_name <- function(tested) if (grepl("deviance", tested$notes[[1]])) "Deviance" else "Wald"

as_anova <- function(table, heading) structure(table, heading = heading, class = c("anova", "data.frame"))

anova.vare <- function(object, ..., test = c("Chisq", "LRT", "LR", "none"), kind = NULL) {
  tested <- nested_tests(list(object, ...), kind)
  table <- as.data.frame(tested$table[c("coefficients", "df", "statistic", "p_value")])
  names(table) <- c("Npar", "Df", statistic_name(tested), "Pr(>Chi)")
  if (match.arg(test) == "none") table$`Pr(>Chi)` <- NULL
  models <- paste0("Model ", seq_along(tested$models), ": ~", tested$models)
  as_anova(table, c("Tests of nested models\n", models, strwrap(unlist(tested$notes)), ""))
}

# Fits the model without each term in turn, and tests it against the whole.
drop1.vare <- function(object, scope, scale = 0, test = c("none", "Chisq", "LRT"), k = 2,
                       trace = FALSE, kind = NULL, ...) {
  refuse_more(...)
  if (missing(scope)) scope <- stats::drop.scope(object)
  if (!is.character(scope)) scope <- labels(stats::terms(stats::update.formula(formula(object), scope)))
  if (!all(scope %in% labels(terms(object)))) stop("scope has terms that the model lacks", call. = FALSE)
  smaller <- lapply(scope, function(term) {
    if (trace > 1) cat("trying -", term, "\n")
    suppressWarnings(update(object, call("~", call("-", quote(.), call("(", str2lang(term))))))
  })
  tests <- lapply(smaller, function(fit) nested_tests(list(fit, object), kind))
  column <- function(name) c(NA, vapply(tests, function(tested) tested$table[[name]][2], 0))
  table <- data.frame(Df = column("df"), row.names = c("<none>", scope))
  has_aic <- !any(grepl("no likelihood", unlist(lapply(tests, `[[`, "notes"))))
  if (has_aic) {
    aic <- function(fit) extractAIC(fit, scale, k, as_kind(object, kind))[2]
    table$AIC <- vapply(c(list(object), smaller), aic, 0)
  }
  if (length(scope) && (match.arg(test) != "none" || !has_aic)) {
    table[[statistic_name(tests[[1]])]] <- column("statistic")
    table$`Pr(>Chi)` <- column("p_value")
  }
  as_anova(table, c("Single term deletions", "\nModel:", deparse1(formula(object))))
}
