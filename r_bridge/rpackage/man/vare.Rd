\name{vare}
\alias{vare}
\title{Fit a Log-Linear Intensity}
\description{
  Fits the Poisson model that \code{ppm} would fit for the same formula, by the Python package
  pyvare. \link{vare-methods} lists what can be done with the fit.
}
\usage{
vare(formula, data = NULL, \dots, method = "vare", trend = NULL,
     covariates = NULL, covfunargs = list(), subset = NULL, window = NULL, use.gam = NULL)
}
\arguments{
  \item{formula}{A point pattern on the left, and terms on the right. The pattern is a \code{ppp},
    \code{pp3} or \code{ppx}, or sf points. As in \code{ppm}, it may also come alone, followed by
    a formula with only a right side. Naming \code{marks} gives a multitype model.}
  \item{data, covariates}{A named list of images, terra rasters, windows, tessellations, functions
    and numbers, or a stack of terra rasters. Other names are looked for where the formula was
    written. Functions and tessellations are evaluated exactly.}
  \item{\dots}{Options of the Python function, such as \code{test = "likelihood"},
    \code{test = "div"} or \code{penalty = "lasso"}; for sf points also \code{outside = "drop"}.
    \code{controls}, a pattern or a condition on the marks as text, gives logistic regression.}
  \item{method}{The Python function that fits: \code{"vare"}, \code{"mcle"}, or \code{"quasi"} for
    clustered points. A penalty or controls imply \code{"mcle"}. In up to three dimensions \code{"vare"}
    maximises the likelihood, unless \code{test} asks for a variational estimator.
    \code{summary} names the estimator that ran, and cites it.}
  \item{trend}{The right side, if \code{formula} is a pattern.}
  \item{covfunargs}{Further arguments for covariates that are functions.}
  \item{subset}{A window, a logical image or a condition, which restricts the fit.}
  \item{window}{For sf points, the region that was surveyed: a polygon layer, an \code{owin}, or
    \code{"hull"}.}
  \item{use.gam}{Accepted, as by \code{ppm}. Terms such as \code{s(elev)} and \code{s(x, y)} work with
    or without it; see \code{\link{smooths}}.}
}
\details{
  One Python process serves the R session. It starts on first use, ends with R, and starts again
  after a crash or an interrupt. A forked child starts its own. It is the Python that installed
  this package, unless the option \code{pyvare.python} or the environment variable
  \env{PYVARE_PYTHON} names another.

  A fit holds its data, so it can be saved with \code{saveRDS}. It keeps its coefficients and
  their covariance in later releases, and all its other figures come from those. As with any R
  function, a covariate that reads a global variable needs that variable again in a new session.
  If the function's values have changed, the fit is refused.
}
\value{An object of class \code{"vare"}.}
\references{
  Coeurjolly, J.-F. and \enc{Møller}{Moller}, J. (2014). Variational approach for spatial point
  process intensity estimation. \emph{Bernoulli} \bold{20}(3), 1097--1125.
}
\section{Replicates}{
  As in \code{mppm}, \code{data} can be a hyperframe, with a column of patterns on the formula's left.
  \code{id} names the pattern. Errors of kind \code{"cluster"} take the patterns as the units, and
  \code{predict}, \code{residuals} and \code{simulate} give a list by pattern.
}
\examples{
\dontrun{
library(spatstat)
fit <- vare(bei ~ elev + grad, data = bei.extra)
summary(fit)
vare(bei, ~ elev + grad, covariates = bei.extra, method = "quasi")
}
}
