\name{vare}
\alias{vare}
\alias{vcov.vare}
\alias{confint.vare}
\alias{predict.vare}
\title{Fit a Log-Linear Intensity by the Variational Estimator}
\description{
  Fits the model that \code{ppm} would fit for the same formula, by the Python package pyvare.
  The result has methods for \code{print}, \code{summary}, \code{coef}, \code{vcov},
  \code{confint} and \code{predict}.
}
\usage{
vare(formula, data = NULL, \dots, method = c("vare", "mcle"))
\method{vcov}{vare}(object, kind = c("poisson", "cluster"), \dots)
\method{confint}{vare}(object, parm, level = 0.95, kind = c("poisson", "cluster"), \dots)
\method{predict}{vare}(object, \dots)
}
\arguments{
  \item{formula}{A point pattern on the left, and terms on the right. Marks are left out.}
  \item{data}{A named list of images, windows and numbers. Functions and tessellations are first
    made into images of 512 by 512 pixels.}
  \item{\dots}{For \code{vare}, options of the Python function, such as \code{test = "div"}.}
  \item{method}{The variational estimator, or maximum composite likelihood.}
  \item{object}{A fit.}
  \item{kind}{Errors for a Poisson process, or ones that allow for clustering.}
  \item{parm}{The coefficients wanted; by default all.}
  \item{level}{The confidence level.}
}
\details{
  The Python that installed this package is used, unless the option \code{pyvare.python} or the
  environment variable \env{PYVARE_PYTHON} names another. Each fit starts it afresh.
}
\value{
  \code{vare} returns an object of class \code{"vare"}, and \code{predict} an \code{"im"} of its
  intensity.
}
\references{
  Coeurjolly, J.-F. and \enc{Møller}{Moller}, J. (2014). Variational approach for spatial point
  process intensity estimation. \emph{Bernoulli} \bold{20}(3), 1097--1125.
}
\examples{
\dontrun{
library(spatstat)
fit <- vare(bei ~ elev + grad, data = bei.extra)
summary(fit)
confint(fit, kind = "cluster")
plot(predict(fit))
}
}
