# Builds spatstat's objects from plain vectors. pyvare has checked them already.

make_units <- function(units) if (length(units)) as.unitname(units)

make_column <- function(kind, values, extra) {
  switch(kind,
    logical = as.logical(values),
    factor = structure(values, levels = extra, class = "factor"),
    ordered = structure(values, levels = extra, class = c("ordered", "factor")),
    Date = .Date(values),
    POSIXct = .POSIXct(values, extra),
    difftime = .difftime(values, "secs"),
    values
  )
}

make_table <- function(columns, names, rows) {
  structure(columns, names = names, row.names = rows, class = "data.frame")
}

make_list <- function(items, names) {
  if (length(names)) names(items) <- names
  if (length(items) && all(vapply(items, is.sob, NA))) as.solist(items) else items
}

make_hyperframe <- function(columns, names, rows) {
  # Named afterwards, since a column's name could be that of an argument of hyperframe().
  table <- do.call(hyperframe, c(stats::setNames(columns, paste0("V", seq_along(columns))), stringsAsFactors = FALSE))
  names(table) <- names
  row.names(table) <- rows
  table
}

make_box <- function(lower, upper, units, planar) {
  sides <- Map(c, lower, upper)
  units <- make_units(units)
  if (planar) return(owin(sides[[1]], sides[[2]], unitname = units))
  if (length(sides) == 3) return(box3(sides[[1]], sides[[2]], sides[[3]], unitname = units))
  do.call(boxx, c(sides, list(unitname = units)))
}

make_polygon <- function(xs, ys, lower, upper, units) {
  rings <- Map(function(x, y) list(x = x, y = y), xs, ys)
  owin(c(lower[1], upper[1]), c(lower[2], upper[2]),
    poly = rings, unitname = make_units(units), check = FALSE, fix = FALSE
  )
}

make_image <- function(values, x, y, extent, units) {
  dim(values) <- c(length(y), length(x))
  im(values, xcol = x, yrow = y, xrange = extent[1:2], yrange = extent[3:4], unitname = make_units(units))
}

make_mask <- function(inside, x, y, extent, units) {
  dim(inside) <- c(length(y), length(x))
  if (min(dim(inside)) == 1) {
    return(owin(extent[1:2], extent[3:4], mask = inside, unitname = make_units(units)))
  }
  owin(extent[1:2], extent[3:4], mask = inside, xy = list(x = x, y = y), unitname = make_units(units))
}

make_planar_pattern <- function(x, y, window, marks) {
  pattern <- ppp(x, y, window = window, check = FALSE)
  # Set apart, since ppp() would drop the marks of an empty pattern and flatten a single column.
  if (!is.null(marks)) {
    pattern$markformat <- if (is.data.frame(marks)) "dataframe" else "vector"
    pattern$marks <- marks
  }
  pattern
}

# `like` describes the ppx that the pattern came from, if any.
make_general_pattern <- function(coordinates, domain, marks, like) {
  dimension <- length(coordinates)
  if (is.null(like)) {
    names <- if (dimension == 3) c("x", "y", "z") else paste0("x", seq_len(dimension))
    like <- list(names = names, types = rep("spatial", dimension), pp3 = dimension == 3)
  }
  if (!is.null(like$domain)) domain <- like$domain
  table <- as.data.frame(structure(coordinates, names = like$names), optional = TRUE)
  if (!is.null(marks)) table <- cbind(table, marks)
  pattern <- ppx(table, domain, coord.type = c(like$types, rep("mark", ncol(table) - dimension)))
  if (like$pp3) class(pattern) <- c("pp3", class(pattern))
  pattern
}

describe_general_pattern <- function(pattern) {
  kept <- pattern$ctype != "mark"
  list(
    names = names(pattern$data)[kept], types = as.character(pattern$ctype[kept]),
    pp3 = is.pp3(pattern), domain = pattern$domain
  )
}

make_segments <- function(x0, y0, x1, y1) {
  psp(x0, y0, x1, y1, window = grow.rectangle(owin(range(x0, x1), range(y0, y1)), 1e-9 * max(abs(c(x0, y0)), 1)))
}
