# Replicated patterns, as in mppm(). Their results are lists, with an entry for each pattern.

is_replicated <- function(pattern) {
  is.list(pattern) && !inherits(pattern, c("ppp", "ppx", "sf", "sfc", "quad")) && length(pattern) > 0 &&
    all(vapply(pattern, inherits, NA, c("ppp", "ppx")))
}

as_replicates <- function(patterns, window) {
  ids <- if (is.null(names(patterns))) seq_along(patterns) else names(patterns)
  stats::setNames(lapply(patterns, as_pattern, window), make.unique(as.character(ids)))
}

# The patterns of a fit to replicates, or NULL.
replicates_of <- function(object) {
  pattern <- if (!is.null(object$recipe)) first_recipe(object)$pattern
  if (is_replicated(pattern)) pattern
}

as_im <- function(image, pattern) {
  if (!is.null(image$types)) return(spatstat.geom::as.imlist(lapply(image$types, as_im, pattern)))
  spatstat.geom::im(image$v,
    xrange = image$extent[1:2], yrange = image$extent[3:4], unitname = spatstat.geom::unitname(pattern)
  )
}

# `make(entry, pattern)` for each of the replicates.
by_pattern <- function(object, entries, make) {
  patterns <- replicates_of(object)
  spatstat.geom::as.solist(stats::setNames(Map(make, entries, patterns), names(patterns)), demote = TRUE)
}

maps_by_pattern <- function(asked) {
  refuse_idle(
    length(c(asked$terms, asked$exclude, asked$scenario)),
    "replicates take terms, exclude and new covariates only with a data frame of values"
  )
  lapply(stats::setNames(nm = asked$what), function(what) {
    images <- ask_about(asked[[1]], "maps", what = what, kind = asked$kind, level = asked$level, threshold = asked$threshold)
    by_pattern(asked[[1]], images, function(image, pattern) {
      map <- as_im(image, pattern)
      if (is.null(asked$cuts)) return(map)
      if (spatstat.geom::is.im(map)) return(reaches(list(map), asked$cuts, FALSE)[[1]])
      spatstat.geom::as.imlist(reaches(map, asked$cuts, TRUE))
    })
  })
}
