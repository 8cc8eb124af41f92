# The log of each pixel's expected count, by mgcv.
function(pixels) {
  fit <- mgcv::gam(count ~ s(a) + s(b), stats::poisson, pixels, method = "REML")
  as.vector(fit$linear.predictors)
}
