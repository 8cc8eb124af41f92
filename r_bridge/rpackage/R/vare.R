vare <- function(formula, data = NULL, ..., method = c("vare", "mcle")) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    stop("formula must have a point pattern on its left, as in bei ~ elev + grad", call. = FALSE)
  }
  options <- list(...)
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    stop("options must be named, as in test = \"div\"", call. = FALSE)
  }
  data <- as.list(data)
  pattern <- eval(formula[[2]], data, environment(formula))
  if (!inherits(pattern, c("ppp", "ppx"))) {
    stop("the left side of the formula must be a ppp, a pp3 or a ppx", call. = FALSE)
  }
  reply <- ask_python(list(
    pattern = spatstat.geom::unmark(pattern),
    formula = deparse1(formula[[3]], backtick = TRUE),
    data = covariates_for(formula, data, pattern),
    method = match.arg(method),
    options = options
  ))
  for (text in reply$warnings) warning(text, call. = FALSE)
  as_fit(reply, formula, pattern)
}

# As in ppm(), a name is looked for in data and then where the formula was written.
covariates_for <- function(formula, data, pattern) {
  used <- all.vars(formula[[3]])
  found <- data[if ("." %in% used) !vapply(data, inherits, NA, "ppp") else names(data) %in% used]
  is_builtin <- grepl("^(x|y|u[0-9]+|pi|[.])$", used)
  for (name in setdiff(used[!is_builtin], names(found))) {
    value <- get0(name, environment(formula))
    # A mistyped name is often that of some unrelated function.
    if (!is.function(value) || identical(names(formals(value))[1:2], c("x", "y"))) found[[name]] <- value
  }
  lapply(found, function(covariate) {
    if (!is.function(covariate) && !inherits(covariate, "tess")) return(covariate)
    spatstat.geom::as.im(covariate, W = spatstat.geom::Frame(pattern), dimyx = 512)
  })
}

as_fit <- function(reply, formula, pattern) {
  terms <- unlist(reply$terms)
  labelled <- function(values) {
    if (!is.null(values)) matrix(values, length(terms), dimnames = list(terms, terms))
  }
  image <- reply$image
  structure(class = "vare", list(
    formula = formula,
    coefficients = stats::setNames(as.vector(reply$coef), terms),
    vcov = list(poisson = labelled(reply$poisson), cluster = labelled(reply$cluster)),
    freedom = as.vector(reply$freedom),
    summary = reply$summary,
    intensity = if (!is.null(image)) {
      spatstat.geom::im(image$v,
        xrange = image$extent[1:2], yrange = image$extent[3:4],
        unitname = spatstat.geom::unitname(pattern)
      )
    }
  ))
}
