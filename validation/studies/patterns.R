# Every planar pattern of spatstat.data with at least 50 points, with the covariates that come with it.
local({
  load_one <- function(name, file = name) {
    utils::data(list = file, package = "spatstat.data", envir = environment())
    get(name)
  }
  items <- utils::data(package = "spatstat.data")$results[, "Item"]
  found <- list()
  collect <- function(name, item) {
    if (inherits(item, "ppp")) {
      if (item$n >= 50) found[[name]] <<- spatstat.geom::unmark(item)
    } else if (inherits(item, "hyperframe")) {
      collect(name, as.list(item))
    } else if (is.list(item) && inherits(item, c("list", "listof", "anylist", "solist"))) {
      labels <- if (is.null(names(item))) seq_along(item) else names(item)
      for (k in seq_along(item)) collect(paste0(name, "$", labels[k]), item[[k]])
    }
  }
  for (item in items) {
    name <- sub(" .*", "", item)
    collect(name, load_one(name, if (grepl("(", item, fixed = TRUE)) sub(".*\\((.*)\\)", "\\1", item) else name))
  }
  found
})
