# Runs one of the bridge's functions. Conditions come back as data, and the user's random state
# is left as it was.
guarded <- function(fun, ...) {
  args <- list(...)
  state <- globalenv()$.Random.seed
  kinds <- RNGkind()
  on.exit(restore_random_state(state, kinds))
  warnings <- character()
  result <- tryCatch(
    list(value = withCallingHandlers(
      do.call(fun, args, quote = TRUE),
      warning = function(w) {
        warnings <<- c(warnings, conditionMessage(w))
        tryInvokeRestart("muffleWarning")
      },
      message = function(m) tryInvokeRestart("muffleMessage")
    )),
    error = function(e) list(error = conditionMessage(e))
  )
  list(result$value, as.character(result$error), unique(warnings))
}

restore_random_state <- function(state, kinds) {
  if (!is.null(state)) {
    assign(".Random.seed", state, envir = globalenv())
  } else if (exists(".Random.seed", globalenv(), inherits = FALSE)) {
    suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
    rm(".Random.seed", envir = globalenv())
  }
}

dataset <- function(name) {
  sets <- getNamespaceInfo("spatstat.data", "lazydata")
  if (!exists(name, sets, inherits = FALSE)) {
    stop("spatstat.data has no data set ", sQuote(name, FALSE), ". It has ", toString(ls(sets)))
  }
  get(name, sets)
}
