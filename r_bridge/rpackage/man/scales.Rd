\name{scales}
\alias{scales}
\alias{plot.vare_scales}
\title{Slopes Against the Scale of Comparison}
\description{
  Fits the model again by local contrasts, which compare places only with others within some
  distance. A slope that changes with that distance points to uneven effort or a missing trend.
  \code{vare(..., test = "local")} fits at one such scale.
}
\usage{
scales(object, kind = NULL, level = 0.95)
\method{plot}{vare_scales}(x, \dots)
}
\arguments{
  \item{object}{A fit from \code{\link{vare}}.}
  \item{kind}{\code{"poisson"}, or \code{"cluster"} to allow for clustering.}
  \item{level}{The confidence level.}
  \item{x}{The result of \code{scales}.}
  \item{\dots}{Arguments of \code{plot}.}
}
\value{
  A data frame of \code{term}, \code{scale}, \code{estimate}, \code{se}, \code{lower}, \code{upper}
  and \code{informed}. An infinite scale is the likelihood. Printing it says what was found.
}
\examples{
\dontrun{
library(spatstat)
plot(scales(vare(bei ~ elev + grad, data = bei.extra), kind = "cluster"))
}
}
