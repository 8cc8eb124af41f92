# The option, the environment variable, the Python that installed this package, or any on the path.
find_python <- function() {
  recorded <- system.file("python", package = "pyvare")
  choices <- c(
    getOption("pyvare.python"), Sys.getenv("PYVARE_PYTHON"),
    if (nzchar(recorded)) readLines(recorded, encoding = "UTF-8"), "python3"
  )
  python <- choices[nzchar(choices)][1]
  if (!nzchar(Sys.which(python))) {
    stop("there is no Python at ", python, ". Set options(pyvare.python = ...) to one that has pyvare",
      call. = FALSE
    )
  }
  python
}

# R puts the system's libraries first, where a Python could find another installation's libpython.
library_path <- function() {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  if (!length(folders) || .Platform$OS.type != "unix") return(character())
  kept <- folders[!grepl("^/usr/lib(64)?(/[^/]*-linux-gnu)?/?$", folders)]
  paste0("LD_LIBRARY_PATH=", shQuote(paste(kept, collapse = ":")))
}

# Only the names of files reach the command line; the formula and the data travel inside them.
ask_python <- function(request) {
  files <- tempfile(c("request", "reply", "log"), fileext = c(".rds", ".rds", ".txt"))
  on.exit(unlink(files))
  saveRDS(request, files[1], compress = FALSE, version = 2)
  words <- c("-m", "r_bridge", "answer", shQuote(files[1:2]))
  status <- suppressWarnings(
    system2(find_python(), words, stdout = files[3], stderr = files[3], env = library_path())
  )
  if (status != 0) {
    said <- readLines(files[3], warn = FALSE, encoding = "UTF-8")
    stop(paste(sub("^error: ", "", said), collapse = "\n"), call. = FALSE)
  }
  readRDS(files[2])
}
