# spatstat's functions of a fitted model. Each repeats the user's call with the equal ppm in the
# fit's place, so that labels, expressions and defaults are just what they are for a ppm.

# `call` is the method's own, and `scope` is where it was written.
on_ppm <- function(generic, object, call, scope, model = equal_ppm(object, uses_errors = TRUE)) {
  force(model)
  written <- call[[2]]
  name <- as.name(sprintf("as.ppm(%s)", if (is.name(written)) as.character(written) else "fit"))
  home <- list2env(stats::setNames(list(model), as.character(name)), parent = scope)
  arguments <- as.list(call)[-(1:2)]
  for (k in seq_along(arguments)) {
    # As in envelope(fit, Kinhom, lambda = fit).
    if (is.name(written) && identical(arguments[[k]], written)) arguments[[k]] <- name
  }
  for (region in intersect(c("window", "subset", "clipwindow"), names(arguments))) {
    arguments[region] <- list(in_fit_crs(object, eval(arguments[[region]], scope)))
  }
  # Says whose error it is, since the user has called no function of a ppm.
  withCallingHandlers(eval(as.call(c(generic, name, arguments)), home), error = function(e) {
    stop(sprintf("in %s(%s): %s", deparse1(generic), as.character(name), conditionMessage(e)), call. = FALSE)
  })
}

# NULL for a fit that spatstat cannot hold.
ppm_if_held <- function(object) tryCatch(equal_ppm(object, uses_errors = FALSE), error = function(e) NULL)

envelope.vare <- function(Y, fun, ...) on_ppm(quote(spatstat.explore::envelope), Y, match.call(), parent.frame())

quadrat.test.vare <- function(X, ...) on_ppm(quote(spatstat.explore::quadrat.test), X, match.call(), parent.frame())

cdf.test.vare <- function(model, ...) on_ppm(quote(spatstat.explore::cdf.test), model, match.call(), parent.frame())

rhohat.vare <- function(object, covariate, ...) {
  on_ppm(quote(spatstat.explore::rhohat), object, match.call(), parent.frame())
}

leverage.vare <- function(model, ...) on_ppm(quote(spatstat.model::leverage), model, match.call(), parent.frame())

influence.vare <- function(model, ...) on_ppm(quote(stats::influence), model, match.call(), parent.frame())

lurking.vare <- function(object, ...) on_ppm(quote(spatstat.model::lurking), object, match.call(), parent.frame())

berman.test.vare <- function(model, ...) on_ppm(quote(spatstat.explore::berman.test), model, match.call(), parent.frame())

# What has a column for each coefficient must be coded as coef() is, whatever options("contrasts") says.
in_our_contrasts <- function(object, work) {
  is_ordered <- any(c("ordered", "as.ordered") %in% all.names(formula(object)))
  before <- options(contrasts = c("contr.treatment", if (is_ordered) "contr.poly" else "contr.treatment"))
  on.exit(options(before))
  work
}

dfbetas.vare <- function(model, ...) {
  call <- match.call()
  scope <- parent.frame()
  in_our_contrasts(model, on_ppm(quote(stats::dfbetas), model, call, scope))
}

# These use no errors, so they have none to disown.
roc.vare <- function(X, ...) on_ppm(quote(spatstat.explore::roc), X, match.call(), parent.frame(), equal_ppm(X, FALSE))

model.matrix.vare <- function(object, ...) {
  call <- match.call()
  scope <- parent.frame()
  in_our_contrasts(object, on_ppm(quote(stats::model.matrix), object, call, scope, equal_ppm(object, FALSE)))
}

model.images.vare <- function(object, ...) {
  call <- match.call()
  scope <- parent.frame()
  in_our_contrasts(object, on_ppm(quote(spatstat.model::model.images), object, call, scope, equal_ppm(object, FALSE)))
}

Window.vare <- function(X, ...) spatstat.geom::Window(planar_pattern(X), ...)

relrisk.vare <- function(X, ...) {
  model <- equal_ppm(X, uses_errors = "se" %in% names(match.call()))
  refuse_idle(!spatstat.geom::is.multitype(model), "relrisk needs a fit with types, as in vare(X ~ marks * elev)")
  on_ppm(quote(spatstat.explore::relrisk), X, match.call(), parent.frame(), model)
}

intensity.vare <- function(X, ...) {
  # Errors are always the fit's own.
  model <- if (!any(c("se", "interval", "kind") %in% names(match.call()))) ppm_if_held(X)
  if (is.null(model)) return(predict(X, ...))
  on_ppm(quote(spatstat.geom::intensity), X, match.call(), parent.frame(), model)
}

auc.vare <- function(X, ...) {
  model <- ppm_if_held(X)
  if (!is.null(model)) return(on_ppm(quote(spatstat.explore::auc), X, match.call(), parent.frame(), model))
  refuse_more(...)
  c(obs = ask_about(X, "auc"), theo = expected_auc(X))
}

# The integral of rho F(rho) over that of rho, where F is the share of the area with a lower intensity.
# NA unless one image says it all.
expected_auc <- function(object) {
  recipe <- first_recipe(object)
  if (!inherits(recipe$pattern, c("ppp", "sf")) || any(c("time", "controls", "background") %in% names(recipe$options))) {
    return(NA_real_)
  }
  image <- predict(object)
  values <- (if (spatstat.geom::is.im(image)) image else Reduce(`+`, image))[]
  stats::weighted.mean((rank(values) - 0.5) / length(values), values)
}
