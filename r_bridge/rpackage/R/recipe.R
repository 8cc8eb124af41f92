# A recipe is all that a worker needs to make a fit. It is plain R data, so a fit survives saveRDS()
# and the end of its worker. The recipe of an updated fit has that of its `parent`.
#
# A worker that makes a fit again takes the stored coefficients and covariances in place of its own.
# Format 1 has no recipe. Format 2 has one. Format 3 adds to it the knots and scales that were
# `learned`, and the `probes` of its functions. Format 4 has dates, which an older package would
# pass over at the events, so only a fit with dates is marked as such.

latest_format <- 4

format_of <- function(recipe) {
  if (is.null(utils::tail(lineage(recipe), 1)[[1]]$options[["time"]])) 3 else 4
}

new_recipe <- function(...) {
  session$count <- sum(session$count, 1)
  # Unique across sessions, without a draw from the user's random numbers.
  key <- paste(basename(tempdir()), Sys.getpid(), as.double(Sys.time()), session$count)
  Filter(Negate(is.null), list(key = key, ...))
}

# The recipe, with the figures that the fit has stored.
recipe_of <- function(object) {
  if (!inherits(object, "vare")) stop("every model must be a fit from vare()", call. = FALSE)
  if (is.null(object$recipe)) {
    stop("this fit was saved without its data, so it has only its coefficients, errors, summary ",
      "and image. Fit it again with vare()",
      call. = FALSE
    )
  }
  if (object$format > latest_format) {
    stop("this fit was saved by a later release of pyvare. Upgrade pyvare to use it", call. = FALSE)
  }
  recipe <- object$recipe
  recipe$terms <- names(object$coefficients)
  recipe$coefficients <- unname(object$coefficients)
  recipe$covariances <- lapply(Filter(Negate(is.null), object$vcov), as.vector)
  recipe
}

# A recipe, and those from which it was updated.
lineage <- function(recipe) c(list(recipe), if (!is.null(recipe$parent)) lineage(recipe$parent))

first_recipe <- function(object) utils::tail(lineage(recipe_of(object)), 1)[[1]]

covariates_of <- function(object) {
  covariates <- do.call(c, lapply(lineage(recipe_of(object)), `[[`, "covariates"))
  covariates[!duplicated(names(covariates))]
}

find_recipe <- function(recipes, key) {
  Find(function(recipe) recipe$key == key, c(recipes, do.call(c, lapply(recipes, lineage))))
}

# What each function gives at some places in the window.
probes_of <- function(recipe) {
  functions <- Filter(function(item) is.function(item) && !length(features_of_distfun(item)), recipe$covariates)
  if (!length(functions)) return(list())
  coordinates <- ask_python("probes", list(recipe), key = recipe$key)
  # The fit has called every function that it uses, so one that fails here is not among those.
  values <- Filter(Negate(is.null), lapply(functions, probed, coordinates))
  list(coordinates = coordinates, values = values)
}

# Numbers, or the labels of a factor. NULL if the function fails.
probed <- function(f, coordinates) {
  result <- tryCatch(suppressWarnings(evaluate_function(f, coordinates, character())), error = function(e) NULL)
  if (length(result$levels)) result$levels[result$values + 1] else result$values
}

# The name of the first function that has changed since the fit, or NULL.
changed_function <- function(recipe) {
  Find(function(name) {
    !same_values(probed(recipe$covariates[[name]], recipe$probes$coordinates), recipe$probes$values[[name]])
  }, names(recipe$probes$values))
}

# Another machine may round differently.
same_values <- function(now, then) {
  if (!is.double(now) || !is.double(then) || length(now) != length(then)) return(identical(now, then))
  tolerance <- 1e-9 * max(0, abs(then[is.finite(then)]))
  isTRUE(all(now == then | abs(now - then) <= tolerance | is.na(now) & is.na(then)))
}

for_python <- function(recipe) {
  recipe$is_probed <- !is.null(recipe$probes)
  recipe$probes <- NULL
  recipe$parent <- recipe$parent$key
  recipe$covariates <- lapply(recipe$covariates, function(covariate) {
    if (!is.function(covariate)) return(c(list(value = covariate), crs = attr(covariate, "map")))
    features <- features_of_distfun(covariate)
    if (length(features)) list(distance = features) else list(`function` = TRUE)
  })
  recipe
}
