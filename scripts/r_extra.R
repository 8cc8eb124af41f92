# Prints the pyvare extra whose rpy2 starts on this R, if spatstat is complete.
has <- function(package) nzchar(system.file(package = package))
if (has("spatstat.model") && (packageVersion("spatstat.random") >= "3.2-0" || has("RandomFields"))) {
  cat(if (getRversion() >= "4.5") "r" else "r-legacy")
}
