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
python_environment <- function() {
  variables <- c(PYTHONUTF8 = "1", PYTHONIOENCODING = "utf-8")
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  if (length(folders)) {
    kept <- folders[!grepl("^/usr/lib(64)?(/[^/]*-linux-gnu)?/?$", folders)]
    variables["LD_LIBRARY_PATH"] <- paste(kept, collapse = ":")
  }
  inherited <- unclass(Sys.getenv())
  c(inherited[setdiff(names(inherited), names(variables))], variables)
}
