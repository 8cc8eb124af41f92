\name{effectfun}
\alias{effectfun}
\alias{effectfun.default}
\alias{effectfun.vare}
\alias{auc.vare}
\alias{berman.test.vare}
\alias{dfbetas.vare}
\alias{model.images.vare}
\alias{model.matrix.vare}
\alias{roc.vare}
\alias{Window.vare}
\alias{cdf.test.vare}
\alias{envelope.vare}
\alias{influence.vare}
\alias{intensity.vare}
\alias{leverage.vare}
\alias{lurking.vare}
\alias{quadrat.test.vare}
\alias{relrisk.vare}
\alias{rhohat.vare}
\title{spatstat's Functions of a Fit}
\description{
  \code{effectfun}, \code{envelope}, \code{relrisk}, \code{intensity}, \code{leverage},
  \code{influence}, \code{quadrat.test}, \code{cdf.test}, \code{rhohat}, \code{lurking},
  \code{berman.test}, \code{dfbetas}, \code{model.matrix}, \code{model.images}, \code{roc} and
  \code{auc} take a fit, with the arguments and results that they have for \code{as.ppm(fit)}. So the
  rows of \code{model.matrix} are the points of spatstat's quadrature. \code{Window} is the pattern's.

  \code{diagnose.ppm}, \code{qqplot.ppm}, \code{parres}, \code{addvar} and \code{Kres} are no generics,
  and need \code{as.ppm(fit)}. So does the \code{lambda} of \code{Kinhom} and its like, which can also be
  \code{fitted(fit)} or \code{predict(fit)}.
}
\usage{
effectfun(model, covname, \dots, se.fit = FALSE, nvalues = 256)
}
\arguments{
  \item{model}{A fit from \code{\link{vare}}. Any other model goes to spatstat's own function.}
  \item{covname}{The name of the covariate that varies.}
  \item{\dots}{The values at which the others are held, by name.}
  \item{se.fit}{Whether to add the fit's standard errors, and limits two errors away.}
  \item{nvalues}{The number of values of the covariate.}
}
\details{
  spatstat cannot hold smooths, dates, controls, backgrounds, replicates or degrees. For such a fit,
  \code{effectfun}, \code{intensity} and \code{auc} give pyvare's own figures, and the others refuse.
  Covariates without a value are then held at typical ones, which a message names. The AUC takes all
  types together, and its \code{theo} is \code{NA} unless one image holds the intensity.

  spatstat's \code{effectfun} is no generic. If spatstat is attached after pyvare, the entry
  \code{pyvare:effectfun} on the search path keeps this one in front.
}
\value{A function table, or for a factor a data frame.}
