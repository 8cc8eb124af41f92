# Each slope by local contrasts, at rising scales up to the likelihood.

scales <- function(object, kind = NULL, level = 0.95) {
  if (!inherits(object, "vare")) stop("object must be a fit from vare()", call. = FALSE)
  check_level(level)
  reply <- ask_about(object, "scales", kind = as_kind(object, kind), level = level)
  table <- data.frame(term = unlist(reply$term), reply$table)
  table$informed <- table$informed > 0
  structure(table, class = c("vare_scales", "data.frame"), text = reply$text)
}

print.vare_scales <- function(x, ...) {
  cat(attr(x, "text"), "\n")
  invisible(x)
}

# A part of the table is a plain data frame, since the text describes the whole.
`[.vare_scales` <- function(x, ...) as.data.frame(x)[...]

plot.vare_scales <- function(x, ...) {
  terms <- unique(x$term)
  before <- graphics::par(mfrow = grDevices::n2mfrow(length(terms)))
  on.exit(graphics::par(before))
  for (term in terms) {
    own <- x[x$term == term & is.finite(x$estimate), ]
    if (!nrow(own)) next
    # The likelihood stands apart, on the right.
    is_local <- is.finite(own$scale)
    at <- ifelse(is_local, own$scale, 2 * max(own$scale[is_local], 0.5))
    limits <- range(own$estimate, own$lower[own$informed], own$upper[own$informed])
    graphics::plot(at, own$estimate, log = "x", ylim = limits, pch = ifelse(is_local, 20, 15),
                   xlab = "scale (the square is the likelihood)", ylab = term, ...)
    graphics::segments(at, own$lower, at, own$upper)
    graphics::abline(h = own$estimate[!is_local], col = "grey")
  }
  invisible(x)
}
