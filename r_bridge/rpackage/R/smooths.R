# The smooth terms of a fit, which coef() leaves out.

smooths <- function(object, kind = NULL) {
  if (!inherits(object, "vare")) stop("object must be a fit from vare()", call. = FALSE)
  reply <- ask_about(object, "smooths", kind = as_kind(object, kind))
  table <- data.frame(reply$table, row.names = unlist(reply$terms))
  table[is.na(table)] <- NA
  table
}
