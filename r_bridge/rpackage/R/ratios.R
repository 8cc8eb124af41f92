# Rate ratios: of each term for a step, and along one covariate.

# The step of each term. That of a product is the product of its factors' steps.
steps_of <- function(terms, per) {
  per <- unlist(per)
  refuse_idle(
    !is.numeric(per) || is.null(names(per)) || anyDuplicated(names(per)) || !all(is.finite(per) & per > 0),
    "per must give one step above 0 for each name, as in c(elev = 100)"
  )
  factors <- strsplit(gsub("`", "", terms, fixed = TRUE), ":", fixed = TRUE)
  steps <- rep(1, length(terms))
  for (name in names(per)) {
    is_own <- terms == name | vapply(factors, is.element, NA, el = name)
    refuse_idle(!any(is_own), sprintf("per has '%s', and the terms are %s", name, toString(terms, width = 200)))
    steps[is_own] <- steps[is_own] * per[[name]]
  }
  steps
}

# As in broom, exponentiating leaves the error and the test as they are.
rescaled <- function(table, per, exponentiate) {
  refuse_idle(!isTRUE(exponentiate) && !isFALSE(exponentiate), "exponentiate must be TRUE or FALSE")
  values <- intersect(c("estimate", "conf.low", "conf.high"), names(table))
  if (!is.null(per)) {
    table$per <- steps_of(table$term, per)
    scaled <- c(values, intersect("std.error", names(table)))
    table[scaled] <- table[scaled] * table$per
  }
  if (exponentiate) table[values] <- exp(table[values])
  table
}

ratio_name <- function(object) if (has_controls(object)) "odds ratio" else "rate ratio"

rate_ratios <- function(object, per = NULL, level = 0.95, kind = NULL, bandwidth = NULL) {
  if (!inherits(object, "vare")) stop("object must be a fit from vare()", call. = FALSE)
  has_errors <- !is.null(object$vcov$poisson) || !missing(level) || length(c(kind, bandwidth)) > 0
  tidy <- tidy.vare(object, has_errors, level, kind, bandwidth, exponentiate = TRUE, per = per)
  table <- data.frame(per = if (is.null(per)) 1 else tidy$per, ratio = tidy$estimate, row.names = tidy$term)
  if (has_errors) table[c("lower", "upper", "p.value", "kind")] <- tidy[c("conf.low", "conf.high", "p.value", "kind")]
  table <- table[tidy$term != "(Intercept)", , drop = FALSE]
  refuse_idle(!nrow(table), "this fit has no slopes. For a smooth, use effect_ratios()")
  facts <- list(Formula = deparse1(formula(object)), Limits = if (has_errors) limits_label(tidy$kind[1], level))
  note <- paste(
    "Each ratio holds the other terms fixed. Where a covariate is in several, as with a square or a product,",
    "effect_ratios() gives its whole effect."
  )
  title <- if (has_controls(object)) "Odds ratios" else "Rate ratios"
  as_table(table, "vare_ratios", title, facts, note, quantity = ratio_name(object))
}

limits_caption <- function(limits) if (!is.na(limits)) paste("Limits:", limits)

plot.vare_ratios <- function(x, ...) {
  shown <- x[rev(which(x$ratio > 0 & is.finite(x$ratio))), , drop = FALSE]
  limits <- c(1, shown$ratio, shown$lower, shown$upper)
  labels <- paste0(row.names(shown), ifelse(shown$per == 1, "", paste(", per", shown$per)))
  drawn(graphics::dotchart, list(shown$ratio,
    labels = labels, log = "x", xlim = range(limits[limits > 0], finite = TRUE), pch = 19,
    xlab = attr(x, "quantity"), main = limits_caption(attr(x, "facts")["Limits"])
  ), ...)
  if (!is.null(shown$lower)) graphics::segments(shown$lower, seq_along(labels), shown$upper)
  graphics::abline(v = 1, col = "grey")
  invisible(x)
}

effect_ratios <- function(object, covname, held = list(), level = 0.95, kind = NULL) {
  refuse_idle(!is.character(covname) || length(covname) != 1, "covname must name one covariate, as in \"elev\"")
  refuse_idle(sum(nzchar(names(held))) < length(held), "held must have names, as in list(grad = 0.1)")
  reply <- ask_about(object, "effect",
    name = covname, kind = as_kind(object, kind), level = check_level(level), held = if (length(held)) as_held(held)
  )
  table <- data.frame(lapply(reply$table, unlist), check.names = FALSE)
  table <- table[setdiff(names(table), setdiff(c("intensity", "se", "lower", "upper"), covname))]
  facts <- reply$facts[names(reply$facts) != "Band"]
  if ("ratio_lower" %in% names(table)) {
    table$kind <- as_kind(object, kind)
    facts$Limits <- limits_label(table$kind[1], level)
  } else {
    refuse_idle(!is.null(kind) || !missing(level), "a penalised fit has no errors. Leave out kind and level")
  }
  as_table(table, "vare_effect", paste("Effect of", covname), facts, rug = reply$rug, quantity = ratio_name(object))
}

# A dozen values say enough of a curve.
print.vare_effect <- function(x, digits = 4, ...) {
  values <- unique(x[[1]])
  if (is.numeric(values) && length(values) > 50) values <- values[round(seq(1, length(values), length.out = 12))]
  print_rows(x, x[[1]] %in% values, digits = digits, row.names = FALSE, ...)
}

plot.vare_effect <- function(x, ...) {
  types <- if ("type" %in% names(x)[-1]) factor(x$type, unique(x$type)) else factor(character(nrow(x)))
  is_curve <- is.numeric(x[[1]])
  classes <- unique(x[[1]])
  at <- if (is_curve) x[[1]] else match(x[[1]], classes) + (as.integer(types) - (nlevels(types) + 1) / 2) / (2 * nlevels(types))
  limits <- c(1, x$ratio, x$ratio_lower, x$ratio_upper)
  drawn(graphics::plot, list(range(at) + if (is_curve) 0 else c(-0.5, 0.5), range(limits[limits > 0], finite = TRUE),
    type = "n", log = "y", xaxt = if (is_curve) "s" else "n", xlab = names(x)[1], ylab = attr(x, "quantity"),
    main = attr(x, "title"), sub = limits_caption(attr(x, "facts")["Limits"])
  ), ...)
  graphics::abline(h = 1, col = "grey")
  for (k in seq_len(nlevels(types))) {
    own <- which(as.integer(types) == k & x$ratio > 0)
    graphics::lines(at[own], x$ratio[own], type = if (is_curve) "l" else "p", pch = 19, col = k)
    if (is.null(x$ratio_lower)) next
    if (is_curve) {
      graphics::matlines(at[own], x[own, c("ratio_lower", "ratio_upper")], lty = 2, col = k)
    } else {
      graphics::segments(at[own], x$ratio_lower[own], y1 = x$ratio_upper[own], col = k)
    }
  }
  if (!is_curve) graphics::axis(1, seq_along(classes), classes)
  if (is_curve && length(attr(x, "rug"))) graphics::rug(attr(x, "rug"), quiet = TRUE)
  if (nlevels(types) > 1) graphics::legend("topleft", levels(types), col = seq_len(nlevels(types)), lty = 1, bty = "n")
  invisible(x)
}
