# Coefficients and their errors. A fit without a recipe has all of these stored in it.

refuse_more <- function(...) {
  if (!...length()) return(invisible())
  names <- names(match.call(expand.dots = FALSE)$...)
  stop("unused argument: ", if (any(nzchar(names))) toString(names) else "one without a name", call. = FALSE)
}

as_kind <- function(object, kind) {
  if (!is.null(kind)) return(match.arg(kind, c("poisson", "cluster")))
  if (identical(object$given$method, "quasi")) "cluster" else "poisson"
}

# The covariance matrix, and the degrees of freedom of each coefficient.
errors_of <- function(object, kind, bandwidth = NULL) {
  kind <- as_kind(object, kind)
  stored <- object$vcov[[kind]]
  if (!is.null(stored) && is.null(bandwidth)) {
    return(list(vcov = stored, freedom = if (kind == "cluster") object$freedom else Inf))
  }
  errors <- ask_about(object, "errors", kind = kind, bandwidth = bandwidth)
  list(vcov = labelled(errors$vcov, names(coef(object))), freedom = errors$freedom)
}

coef.vare <- function(object, complete = TRUE, ...) {
  refuse_more(...)
  object$coefficients[complete | !is.na(object$coefficients)]
}

vcov.vare <- function(object, kind = NULL, what = c("vcov", "corr", "fisher"), bandwidth = NULL,
                      complete = TRUE, ...) {
  refuse_more(...)
  what <- match.arg(what)
  covariance <- errors_of(object, kind, bandwidth)$vcov
  known <- is.finite(diag(covariance))
  if (what != "vcov") {
    errors <- sqrt(diag(covariance)[known])
    correlation <- stats::cov2cor(covariance[known, known, drop = FALSE])
    covariance[known, known] <- if (what == "corr") correlation else solve(correlation) / outer(errors, errors)
  }
  kept <- complete | !is.na(coef(object))
  covariance[kept, kept, drop = FALSE]
}

check_level <- function(level) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    stop("level must lie between 0 and 1, such as 0.95", call. = FALSE)
  }
  level
}

tail_names <- function(level) paste(format(50 * (1 + c(-level, level)), trim = TRUE), "%")

confint.vare <- function(object, parm, level = 0.95, kind = NULL, bandwidth = NULL, ...) {
  refuse_more(...)
  table <- tidy.vare(object, conf.int = TRUE, conf.level = level, kind = kind, bandwidth = bandwidth)
  limits <- matrix(c(table$conf.low, table$conf.high), ncol = 2, dimnames = list(table$term, tail_names(level)))
  if (missing(parm)) limits else limits[parm, , drop = FALSE]
}

tidy.vare <- function(x, conf.int = FALSE, conf.level = 0.95, kind = NULL, bandwidth = NULL,
                      exponentiate = FALSE, per = NULL, ...) {
  refuse_more(...)
  table <- data.frame(term = names(coef(x)), estimate = unname(coef(x)))
  is_penalised <- is.null(x$vcov$poisson)
  if (is_penalised && !conf.int && is.null(c(kind, bandwidth))) return(rescaled(table, per, exponentiate))
  errors <- errors_of(x, kind, bandwidth)
  table$std.error <- unname(sqrt(diag(errors$vcov)))
  table$statistic <- table$estimate / table$std.error
  table$p.value <- 2 * stats::pt(-abs(table$statistic), errors$freedom)
  if (conf.int) {
    reach <- table$std.error * stats::qt((1 + check_level(conf.level)) / 2, errors$freedom)
    table$conf.low <- table$estimate - reach
    table$conf.high <- table$estimate + reach
  }
  table <- rescaled(table, per, exponentiate)
  if (exponentiate || !is.null(per)) table$kind <- as_kind(x, kind)
  structure(table, kind = as_kind(x, kind))
}

print.vare <- function(x, ...) {
  cat("Log-linear intensity:", deparse1(formula(x)), "\n")
  print(coef(x), ...)
  invisible(x)
}

summary.vare <- function(object, ...) {
  refuse_more(...)
  if (is.null(object$recipe)) {
    errors <- lapply(Filter(Negate(is.null), object$vcov), function(matrix) sqrt(diag(matrix)))
    names(errors) <- paste0("se.", names(errors))
    report <- list(table = c(list(estimate = coef(object)), errors), terms = names(coef(object)), text = object$summary)
  } else {
    report <- ask_about(object, "summary")
    names(report$table) <- sub(" [(](.*)[)]", ".\\1", names(report$table))
  }
  table <- do.call(cbind, report$table)
  rownames(table) <- unlist(report$terms)
  structure(list(coefficients = table, text = report$text), class = "summary.vare")
}

print.summary.vare <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}
