\name{evaluate}
\alias{evaluate}
\alias{validate}
\alias{importance}
\alias{range_change}
\title{Evaluation, Importance and Change of Range}
\description{
  How well a fit predicts other sites or held-out blocks, which covariates matter to it, and where a
  species' range is lost, kept and gained under new covariates.
}
\usage{
evaluate(object, sites, present = NULL, folds = NULL, block = NULL)
validate(object, folds = 5, block = NULL)
importance(object)
range_change(object, covariates, threshold = NULL, baseline = NULL, clamp = FALSE,
             when = NULL)
}
\arguments{
  \item{object}{A fit from \code{\link{vare}}.}
  \item{sites}{A pattern, sf or terra points, or a data frame. Columns of covariates are used.}
  \item{present}{A column of \code{sites}, a condition on its columns, or a vector; for a fit with
    types, also a list of those by type. Without it the sites are presences, and are set against
    all of the domain.}
  \item{folds, block}{The number of sets of spatial blocks that are held out in turn, and a block's
    side, in metres if the coordinates are degrees. Give either for sites that the fit has seen.}
  \item{covariates}{New values of some covariates, as a named list or a terra raster.}
  \item{threshold}{The intensity from which a place is in the range: a number, a vector named by
    type, or the result of \code{evaluate}. By default, that of the best TSS for the fitted points.}
  \item{baseline}{Another scenario to compare with, in the place of the fitted covariates.}
  \item{clamp, when}{As in \code{\link{predict.vare}}.}
}
\value{
  A data frame, which prints with how it was made, and can be plotted.

  \code{evaluate} has a row for each type, with \code{auc}, the continuous \code{boyce} index,
  \code{tss} and its \code{threshold}. The attribute \code{"curves"} has the ROC curves.

  \code{validate} has each fold's log-likelihood and AUC. \code{importance} has the \code{loss} of
  log-likelihood without each covariate, and that as a share of all such losses.

  \code{range_change} has the areas \code{before}, \code{after}, \code{lost}, \code{kept} and
  \code{gained}. The attribute \code{"map"} is an image of these classes, or one for each type. A
  pixel that either scenario lacks is neither gain nor loss.
}
\examples{
\dontrun{
library(spatstat)
fit <- vare(bei ~ polynom(elev, 2) + grad, data = bei.extra)
judged <- evaluate(fit, bei, block = 100)
plot(range_change(fit, list(elev = bei.extra$elev + 5), judged, clamp = TRUE))
}
}
