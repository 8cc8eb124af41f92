# Python's bridge to R reads this file too.

# A formula arrives as nested lists, and is built without R's parser.
as_language <- function(tree) {
  if (!is.list(tree)) return(tree)
  if (!is.list(tree[[2]])) return(as.name(tree[[2]]))
  operator <- tree[[1]]
  args <- lapply(tree[[2]], as_language)
  is_named <- vapply(args, function(arg) is.call(arg) && identical(arg[[1]], quote(`=`)), NA)
  if (any(is_named)) {
    labels <- character(length(args))
    labels[is_named] <- vapply(args[is_named], function(arg) as.character(arg[[2]]), "")
    args[is_named] <- lapply(args[is_named], `[[`, 3)
    names(args) <- labels
  }
  if (operator %in% c("+", ":") && length(args) > 2) {
    return(Reduce(function(left, right) call(operator, left, right), args))
  }
  head <- as.name(operator)
  as.call(c(if (operator %in% c("bs", "ns")) call("::", quote(splines), head) else head, args))
}

# A factor's values are counted from 0 among `levels`, which grow if the function finds more.
evaluate_function <- function(f, coordinates, levels) {
  values <- do.call(f, coordinates)
  if (is.character(values)) values <- factor(values)
  if (is.factor(values)) {
    # Levels that factor() has sorted stay sorted, in whichever order they turn up.
    is_sorted <- !is.unsorted(levels) && !is.unsorted(levels(values))
    levels <- union(levels, levels(values))
    if (is_sorted) levels <- sort(levels)
    values <- match(as.character(values), levels) - 1
  }
  list(values = as.double(values), levels = levels, logical = is.logical(values))
}

# The points or segments to which a distfun measures, if that is all it does.
features_of_distfun <- function(f) {
  if (!inherits(f, "distfun")) return(list())
  features <- get0("X", environment(f), inherits = FALSE)
  is_plain <- get0("k", environment(f), inherits = FALSE, ifnotfound = 1) == 1
  if (is_plain && inherits(features, c("ppp", "psp")) && features$n > 0) unmark(features) else list()
}
