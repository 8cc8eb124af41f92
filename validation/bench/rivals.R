# What R users run today, timed inside R.
timed <- function(work) {
  started <- Sys.time()
  suppressWarnings(suppressMessages(work))
  as.double(Sys.time() - started, units = "secs")
}
suppressMessages(library(spatstat))

# bei as counts in its pixels, of which those at the edge lie partly beyond the plot.
pixels <- data.frame(as.data.frame(bei.extra$elev)[1:2],
  elev = c(bei.extra$elev$v), grad = c(bei.extra$grad$v),
  count = c(pixellate(bei, W = as.mask(bei.extra$elev))$v)
)
pixels$area <- with(pixels, 25 / (1 + x %in% range(x)) / (1 + y %in% range(y)))
smooths <- count ~ s(elev) + s(grad) + offset(log(area))
field <- count ~ elev + grad + s(x, y, k = 400) + offset(log(area))

list(
  bam = function() timed(mgcv::bam(smooths, poisson, pixels, discrete = TRUE)),
  gam = function() timed(mgcv::gam(smooths, poisson, pixels, method = "REML")),
  field = function() timed(mgcv::bam(field, poisson, pixels, discrete = TRUE)),
  mppm = function(table) timed(vcov(mppm(Points ~ group + wet, table))),
  step = function() {
    fit <- suppressWarnings(ppm(unmark(gorillas) ~ ., data = gorillas.extra))
    timed(step(fit, trace = 0))
  },
  quasi = function() {
    timed(improve.kppm(kppm(bei ~ elev + grad, data = bei.extra), type = "quasi", vcov = TRUE))
  }
)
