# Lays an object out in a few plain vectors. rpy2 is slow to visit each part of a list, and a
# polygon or a tessellation has hundreds.

wanted_attributes <- c("class", "names", "levels", "dim", "row.names", "tzone", "units", "crs", "sf_column")

# The parts come depth first: an item, its attributes, and then its elements if it is a list.
# Vectors of more than `longest` numbers are not copied.
flatten <- function(object, longest) {
  items <- list()
  roles <- character()
  attributed <- sizes <- integer()
  visit <- function(item, role) {
    n <- length(roles) + 1L
    found <- attributes(item)
    kept <- if (!is.null(found)) names(found)[match(names(found), wanted_attributes, 0L) > 0L]
    items[n] <<- list(item)
    roles[n] <<- role
    attributed[n] <<- length(kept)
    is_list <- !is.atomic(item) && typeof(item) == "list"
    sizes[n] <<- if (is_list || is.atomic(item)) length(unclass(item)) else 0L
    for (name in kept) visit(found[[name]], name)
    if (is_list) for (element in item) visit(element, "")
  }
  visit(object, "")
  types <- vapply(items, typeof, "")
  is_whole <- types %in% c("integer", "logical")
  is_long <- (is_whole | types == "double") & sizes > longest
  joined <- function(chosen) unlist(lapply(items[chosen], unclass), use.names = FALSE)
  texts <- c(types, roles, joined(types == "character"))
  words <- unique.default(texts[!is.na(texts)])
  c(list(
    writeBin(enc2utf8(words), raw(), useBytes = TRUE),
    c(length(items), length(texts), attributed, sizes, match(texts, words, 0L) - 1L, joined(is_whole & !is_long)),
    as.double(joined(types == "double" & !is_long))
  ), items[is_long])
}
