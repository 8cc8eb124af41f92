# spatstat's effectfun() is no generic, so this one stands before it and passes on all but our fits.

effectfun <- function(model, covname, ..., se.fit = FALSE, nvalues = 256) UseMethod("effectfun")

effectfun.default <- function(model, ...) spatstat.model::effectfun(model, ...)

effectfun.vare <- function(model, covname, ..., se.fit = FALSE, nvalues = 256) {
  if (missing(covname)) covname <- NULL
  held <- list(...)
  refuse_idle(sum(nzchar(names(held))) < length(held), "the other covariates' values must be named, as in grad = 0.1")
  # spatstat calls the types "marks", whatever their column's name.
  column <- type_mark(model)
  if (length(column) && !is.na(column) && !column %in% names(covariates_of(model))) {
    names(held)[names(held) == column] <- "marks"
    if (identical(covname, column)) covname <- "marks"
  }
  # If as.ppm() warns, its errors are not the fit's.
  equal <- tryCatch(equal_ppm(model, uses_errors = se.fit), error = function(e) NULL, warning = function(w) NULL)
  if (is.null(equal)) return(own_effect(model, covname, held, se.fit, nvalues))
  do.call(spatstat.model::effectfun, c(list(quote(equal), covname), held, se.fit = se.fit, nvalues = nvalues))
}

# pyvare's effect, in the shape of spatstat's: the limits lie two errors from the estimate.
own_effect <- function(object, covname, held, se.fit, nvalues) {
  used <- all.vars(formula(object)[[3]])
  if (is.null(covname) && length(used) == 1) covname <- used
  refuse_idle(!is.character(covname) || length(covname) != 1, "covname must name one covariate, as in \"elev\"")
  refuse_idle(nvalues != 256, "this fit's effect has 256 values. Leave out nvalues, or give predict() a data frame")
  held <- as_held(held)
  type <- held[["marks"]]
  held[["marks"]] <- NULL
  reply <- ask_about(object, "effect", name = covname, kind = as_kind(object, NULL), held = if (length(held)) held)
  table <- data.frame(lapply(reply$table, unlist), check.names = FALSE)
  if (covname != "type" && "type" %in% names(table)) {
    refuse_idle(!isTRUE(type %in% table$type), paste("give marks = one of the types:", toString(unique(table$type))))
    table <- table[table$type == type, ]
  } else {
    refuse_idle(!is.null(type), "marks has no effect, since this fit has no types. Leave it out")
  }
  if (length(setdiff(used, c(covname, names(held), "marks", type_mark(object)))) && reply$held != "nothing") {
    message("Held: ", reply$held, ".")
  }
  curve <- stats::setNames(data.frame(table[[covname]], table$intensity), c(covname, "lambda"))
  if (se.fit) {
    refuse_idle(is.null(table[["se"]]), "a penalised fit has no errors. Leave out se.fit")
    curve <- cbind(curve, se = table$se, hi = curve$lambda + 2 * table$se, lo = curve$lambda - 2 * table$se)
  }
  if (is.numeric(curve[[1]])) as_fv(curve) else curve
}

as_held <- function(held) {
  refuse_idle(any(lengths(held) != 1), "each other covariate is held at one value, as in grad = 0.1")
  lapply(held, function(value) if (is.factor(value)) as.character(value) else value)
}

as_fv <- function(curve) {
  covname <- names(curve)[1]
  shown <- seq_along(curve)
  labels <- c(covname, paste0(c("hat(%s)", "se[%s]", "%s[hi]", "%s[lo]"), "(", covname, ")"))
  meanings <- c("covariate", "fitted intensity", "standard error", "upper limit", "lower limit")
  result <- spatstat.explore::fv(curve, covname, call("lambda", as.name(covname)), "lambda",
    labl = labels[shown], desc = meanings[shown], fname = "lambda", alim = range(curve[[1]]),
    fmla = stats::as.formula(call("~", quote(.), as.name(covname)))
  )
  spatstat.explore::fvnames(result, ".") <- intersect(c("lambda", "hi", "lo"), names(curve))
  if ("se" %in% names(curve)) spatstat.explore::fvnames(result, ".s") <- c("hi", "lo")
  result
}

# If spatstat.model is attached after this package, its effectfun() would hide ours. So ours alone
# is put before it again, on the search path. spatstat itself is left as it is.
front <- "pyvare:effectfun"

come_to_front <- function(...) {
  if (front %in% search()) detach(front, character.only = TRUE)
  base::attach(list(effectfun = effectfun), name = front, warn.conflicts = FALSE)
}

.onAttach <- function(libname, pkgname) setHook(packageEvent("spatstat.model", "attach"), come_to_front)

.onDetach <- function(libpath) {
  event <- packageEvent("spatstat.model", "attach")
  setHook(event, Filter(function(hook) !identical(hook, come_to_front), getHook(event)), "replace")
  # detach() has already found this package's position, so the entry before it is only emptied.
  if (front %in% search()) rm(list = names(as.environment(front)), envir = as.environment(front))
}
