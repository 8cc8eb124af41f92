# Prints the version of R and of each package that the bridge uses, or "none".
cat("R", as.character(getRversion()), "\n")
for (name in c("spatstat.model", "spatstat.random", "spatstat.data", "RandomFields", "processx")) {
  cat(name, tryCatch(as.character(packageVersion(name)), error = function(e) "none"), "\n")
}
