# What R users run today, timed inside R.
timed <- function(work) {
  started <- Sys.time()
  suppressWarnings(suppressMessages(work))
  as.double(Sys.time() - started, units = "secs")
}
suppressMessages(library(spatstat))

list(
  step = function() {
    fit <- suppressWarnings(ppm(unmark(gorillas) ~ ., data = gorillas.extra))
    timed(step(fit, trace = 0))
  },
  quasi = function() {
    timed(improve.kppm(kppm(bei ~ elev + grad, data = bei.extra), type = "quasi", vcov = TRUE))
  }
)
