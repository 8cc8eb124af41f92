# Prints the first call's time, then the medians for vare() and ppm(), each on new data.
suppressMessages({
  library(spatstat)
  library(pyvare, lib.loc = commandArgs(trailingOnly = TRUE))
})
set.seed(1)
timed <- function(fitter) {
  X <- rjitter(bei, 1)
  data <- lapply(bei.extra, function(image) image + runif(1))
  started <- Sys.time()
  vcov(fitter(X ~ elev + grad, data = data))
  as.double(Sys.time() - started, units = "secs")
}
first <- timed(vare)
times <- replicate(25, c(timed(vare), timed(ppm)))
cat(first, apply(times, 1, median))
