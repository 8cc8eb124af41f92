# A recipe is all that a worker needs to make a fit. It is plain R data, so a fit survives saveRDS()
# and the end of its worker. The recipe of an updated fit has that of its `parent`.

new_recipe <- function(...) {
  session$count <- sum(session$count, 1)
  # Unique across sessions, without a draw from the user's random numbers.
  key <- paste(basename(tempdir()), Sys.getpid(), as.double(Sys.time()), session$count)
  Filter(Negate(is.null), list(key = key, ...))
}

recipe_of <- function(object) {
  if (!inherits(object, "vare")) stop("every model must be a fit from vare()", call. = FALSE)
  if (is.null(object$recipe)) {
    stop("this fit was saved without its data, so it has only its coefficients, errors, summary ",
      "and image. Fit it again with vare()",
      call. = FALSE
    )
  }
  object$recipe
}

# A recipe, and those from which it was updated.
lineage <- function(recipe) c(list(recipe), if (!is.null(recipe$parent)) lineage(recipe$parent))

first_recipe <- function(object) utils::tail(lineage(recipe_of(object)), 1)[[1]]

covariates_of <- function(object) {
  found <- do.call(c, lapply(lineage(recipe_of(object)), `[[`, "covariates"))
  found[!duplicated(names(found))]
}

find_recipe <- function(recipes, key) {
  Find(function(recipe) recipe$key == key, do.call(c, lapply(recipes, lineage)))
}

for_python <- function(recipe) {
  recipe$parent <- recipe$parent$key
  recipe$covariates <- lapply(recipe$covariates, function(covariate) {
    if (!is.function(covariate)) return(c(list(value = covariate), crs = attr(covariate, "map")))
    features <- features_of_distfun(covariate)
    if (length(features)) list(distance = features) else list(`function` = TRUE)
  })
  recipe
}
