# Installs the package at the first argument, into the second or else a library that is writable.
given <- commandArgs(trailingOnly = TRUE)
library <- if (length(given) > 1) given[2] else .libPaths()[1]
if (length(given) == 1 && file.access(library, 2) != 0) library <- Sys.getenv("R_LIBS_USER")
dir.create(library, recursive = TRUE, showWarnings = FALSE)
options(warn = 2)
install.packages(given[1], lib = library, repos = NULL, type = "source")
