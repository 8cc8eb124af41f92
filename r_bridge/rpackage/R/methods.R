refuse_more <- function(...) {
  if (...length()) stop("unused argument: ", toString(names(list(...))), call. = FALSE)
}

coef.vare <- function(object, ...) object$coefficients

vcov.vare <- function(object, kind = c("poisson", "cluster"), ...) {
  found <- object$vcov[[match.arg(kind)]]
  if (is.null(found)) stop("cluster errors need the covariates all over the window", call. = FALSE)
  found
}

confint.vare <- function(object, parm, level = 0.95, kind = c("poisson", "cluster"), ...) {
  refuse_more(...)
  kind <- match.arg(kind)
  if (!is.numeric(level) || length(level) != 1 || !(level > 0 && level < 1)) {
    stop("level must lie between 0 and 1, such as 0.95", call. = FALSE)
  }
  tails <- (1 + c(-level, level)) / 2
  reach <- sqrt(diag(vcov(object, kind))) * stats::qt(tails[2], if (kind == "cluster") object$freedom else Inf)
  limits <- cbind(coef(object) - reach, coef(object) + reach)
  colnames(limits) <- paste(format(100 * tails, trim = TRUE), "%")
  if (missing(parm)) limits else limits[parm, , drop = FALSE]
}

predict.vare <- function(object, ...) {
  refuse_more(...)
  if (is.null(object$intensity)) {
    stop("an image needs two dimensions, and the covariates all over the window", call. = FALSE)
  }
  object$intensity
}

print.vare <- function(x, ...) {
  cat("Log-linear intensity:", deparse1(x$formula), "\n")
  print(coef(x), ...)
  invisible(x)
}

summary.vare <- function(object, ...) {
  errors <- lapply(Filter(Negate(is.null), object$vcov), function(matrix) sqrt(diag(matrix)))
  names(errors) <- paste0("se.", names(errors))
  table <- do.call(cbind, c(list(estimate = coef(object)), errors))
  structure(list(coefficients = table, text = object$summary), class = "summary.vare")
}

print.summary.vare <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}
