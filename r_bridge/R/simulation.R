# Each simulator draws a stationary pattern in a box. pyvare thins it by the uniform numbers.
simulate_stationary <- function(process, seed, rate, lower, upper, options, option_names) {
  set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
  names(options) <- option_names
  box <- make_box(lower, upper, NULL, length(lower) == 2)
  simulator <- switch(process, poisson = poisson, thomas = thomas, lgcp = lgcp)
  coordinates <- coords(do.call(simulator, c(list(rate, box), options)))
  list(as.double(unlist(coordinates, use.names = FALSE)), stats::runif(nrow(coordinates)))
}

poisson <- function(rate, box) {
  if (is.owin(box)) rpoispp(rate, win = box) else rpoisppx(rate, as.boxx(box))
}

thomas <- function(rate, box, kappa, scale) rThomas(kappa, scale, rate / kappa, win = box)

lgcp <- function(rate, box, model, var, scale, dimyx, ...) {
  version <- utils::packageVersion("spatstat.random")
  if (version < "3.2-0") {
    if (!nzchar(system.file(package = "RandomFields"))) {
      stop("This spatstat needs the R package RandomFields. Run: sudo apt-get install r-cran-randomfields")
    }
    # Embedded R counts as interactive, where RandomFields would download and recompile itself.
    utils::capture.output(RandomFieldsUtils::RFoptions(install = "no"), loadNamespace("RandomFields"))
    if (model == "exponential") model <- "exp"
  }
  # These releases mix up the two axes unless the grid is square.
  if (version >= "3.2-0" && version <= "3.2-3") dimyx <- rep(max(dimyx), 2)
  rLGCP(model, mu = log(rate) - var / 2, var = var, scale = scale, ...,
    win = box, dimyx = dimyx, saveLambda = FALSE
  )
}
