# One Python process serves this R process. A message is an .rds file in R's private temporary
# folder, and a line on a pipe says that it is ready. So no text of a user's reaches a command line.

session <- new.env()

# The worker of this process, which is started if none is alive.
current_worker <- function() {
  python <- find_python()
  worker <- session$worker
  if (!is.null(worker) && worker$owner != Sys.getpid()) {
    # A forked child leaves its parent's worker alone, and must not let it be collected.
    session$inherited <- c(session$inherited, list(worker))
    session$worker <- worker <- NULL
  }
  if (is.null(worker) || worker$python != python || !worker$process$is_alive() ||
    !dir.exists(dirname(worker$file))) {
    stop_worker()
    file <- tempfile("pyvare", tempdir(check = TRUE), ".rds")
    # processx draws a name for the process.
    process <- keeping_seed(processx::process$new(python, c("-P", "-m", "r_bridge.worker", file),
      stdin = "|", stdout = "|", stderr = "|", env = python_environment(),
      encoding = "UTF-8", windows_hide_window = TRUE
    ))
    session$worker <- list(process = process, file = file, python = python, owner = Sys.getpid())
  }
  session$worker
}

keeping_seed <- function(work) {
  before <- get0(".Random.seed", globalenv(), inherits = FALSE)
  on.exit(if (is.null(before)) {
    rm(list = intersect(".Random.seed", names(globalenv())), envir = globalenv())
  } else {
    assign(".Random.seed", before, globalenv())
  })
  work
}

stop_worker <- function() {
  worker <- session$worker
  if (!is.null(worker) && worker$owner == Sys.getpid()) {
    session$worker <- NULL
    worker$process$kill()
  }
}

.onUnload <- function(path) stop_worker()

send <- function(worker, message) {
  saveRDS(Filter(Negate(is.null), message), worker$file, compress = FALSE, version = 2)
  # If the worker has ended, receive() says so.
  try(worker$process$write_input("\n"), silent = TRUE)
}

receive <- function(worker) {
  process <- worker$process
  said <- ""
  while (process$is_alive()) {
    process$poll_io(200)
    text <- process$read_error()
    said <- paste0(said, text)
    if (nzchar(text) && interactive()) cat(text, file = stderr())
    if (nzchar(process$read_output())) return(readRDS(worker$file))
  }
  said <- paste0(said, tryCatch(process$read_error(), error = function(e) ""))
  last_words <- utils::tail(strsplit(said, "[\r\n]+")[[1]], 1)
  stop("Python ended before it had answered; the next call starts it again. ", last_words, call. = FALSE)
}

# The worker may ask in turn for any of `recipes`, or for the values of their functions.
ask_python <- function(task, recipes, ...) {
  request <- list(task = task, ...)
  force(recipes)
  if (identical(session$busy, Sys.getpid())) {
    stop("a covariate's function cannot call pyvare. Use an image from predict() in its place", call. = FALSE)
  }
  worker <- current_worker()
  session$busy <- Sys.getpid()
  reply <- NULL
  # After an interrupt the worker is still at work, and its answer would be taken for the next one.
  on.exit({
    session$busy <- NULL
    if (is.null(reply) || !is.null(reply$question)) stop_worker()
    unlink(worker$file)
  })
  repeat {
    send(worker, if (is.null(reply)) request else answer(reply, recipes))
    reply <- receive(worker)
    if (is.null(reply$question)) break
  }
  session$busy <- NULL
  for (text in reply$warnings) warning(text, call. = FALSE)
  if (!is.null(reply$error)) stop(reply$error, call. = FALSE)
  rapply(list(reply$value), tidied, c("numeric", "array", "matrix"), how = "replace")[[1]]
}

# NumPy has no NA, and its vectors arrive as arrays.
tidied <- function(values) {
  if (length(dim(values)) == 1) dim(values) <- NULL
  if (is.double(values)) values[is.nan(values)] <- NA
  values
}

answer <- function(question, recipes) {
  recipe <- find_recipe(recipes, question$key)
  if (question$question == "recipe") {
    name <- changed_function(recipe)
    if (is.null(name)) return(for_python(recipe))
    return(list(error = paste0(
      "The function '", name, "' no longer gives the values with which the model was fitted: a ",
      "variable that it reads has changed or is missing. Restore that variable, or fit again."
    )))
  }
  tryCatch(
    evaluate_function(
      recipe$covariates[[question$name]], lapply(question$coordinates, as.double),
      as.character(unlist(question$levels))
    ),
    error = function(e) {
      list(error = sprintf("The function '%s' failed: %s", question$name, conditionMessage(e)))
    }
  )
}

# Asks about one fit.
ask_about <- function(object, task, ..., also = NULL) {
  recipe <- recipe_of(object)
  ask_python(task, c(list(recipe), also), key = recipe$key, ...)
}
