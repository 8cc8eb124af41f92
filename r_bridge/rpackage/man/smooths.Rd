\name{smooths}
\alias{smooths}
\title{The smooth terms of a fit}
\description{
  A row for each curve, random effect and spatial field in the formula.
}
\usage{
smooths(object, kind = NULL)
}
\arguments{
  \item{object}{A fit from \code{\link{vare}}.}
  \item{kind}{The kind of error for the tests, \code{"poisson"} or \code{"cluster"}.}
}
\value{
  A data frame with the effective degrees of freedom \code{edf}, a \code{statistic} and its \code{p_value}.
  A curve has the strength \code{sp} of its penalty, a random effect also its \code{variance}, and the
  field its \code{range} and \code{variance}.
}
\examples{
\dontrun{
fit <- vare(bei ~ s(grad) + s(x, y), data = bei.extra)
smooths(fit)
plot(predict(fit, terms = "s(x, y)"))
}
}
