# Results that are data frames, and that print with a title and with how they were made.

# `facts` is a named list of texts. `...` are further attributes.
as_table <- function(table, class, title, facts = NULL, notes = NULL, ...) {
  structure(table,
    class = c(class, "vare_table", "data.frame"), title = title, facts = unlist(facts), notes = unlist(notes), ...
  )
}

as_report <- function(reply, class, ...) {
  table <- data.frame(reply$table, row.names = unlist(reply$rows), check.names = FALSE)
  as_table(table, class, reply$title, reply$facts, reply$notes, ...)
}

print.vare_table <- function(x, digits = 4, ...) print_rows(x, TRUE, digits = digits, ...)

print_rows <- function(x, rows, ...) {
  facts <- attr(x, "facts")
  writeLines(c(attr(x, "title"), if (length(facts)) paste(format(paste0(names(facts), ":")), facts), ""))
  print(x[rows, , drop = FALSE], ...)
  if (length(attr(x, "notes"))) writeLines(c("", strwrap(attr(x, "notes"), exdent = 2)))
  invisible(x)
}

# A part of the table is a plain data frame, since the rest describes the whole.
`[.vare_table` <- function(x, ...) {
  attributes(x) <- list(names = names(x), row.names = attr(x, "row.names"), class = "data.frame")
  x[...]
}

limits_label <- function(kind, level) sprintf("%s%%, of kind \"%s\"", format(100 * level), kind)

# Calls `draw` with our defaults, except where the user's `...` has others.
drawn <- function(draw, .defaults, ...) {
  given <- list(...)
  arguments <- c(.defaults[!nzchar(names(.defaults)) | !names(.defaults) %in% names(given)], given)
  do.call(draw, arguments)
}
