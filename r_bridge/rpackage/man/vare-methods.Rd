\name{vare-methods}
\alias{vare-methods}
\alias{AIC.vare}
\alias{BIC.vare}
\alias{anova.vare}
\alias{coef.vare}
\alias{confint.vare}
\alias{drop1.vare}
\alias{extractAIC.vare}
\alias{fitted.vare}
\alias{formula.vare}
\alias{logLik.vare}
\alias{nobs.vare}
\alias{plot.vare}
\alias{predict.vare}
\alias{residuals.vare}
\alias{simulate.vare}
\alias{summary.vare}
\alias{terms.vare}
\alias{update.vare}
\alias{vcov.vare}
\alias{tidy.vare}
\alias{as.ppm.vare}
\title{Methods for a Fitted Intensity}
\description{
  \code{\link[stats]{step}} and \code{\link[stats]{add1}} work too, and take \code{kind}.
  \code{as.ppm} gives a spatstat model with this intensity, and warns if its errors will not be
  the fit's. \link[pyvare]{effectfun} lists spatstat's functions that take a fit as it is. Where spatstat refits that model, it uses its own estimator.
  An aliased term has the coefficient 0 there. It refuses a fit with dates.
}
\usage{
\method{coef}{vare}(object, complete = TRUE, \dots)
\method{vcov}{vare}(object, kind = NULL, what = c("vcov", "corr", "fisher"), bandwidth = NULL,
     complete = TRUE, \dots)
\method{confint}{vare}(object, parm, level = 0.95, kind = NULL, bandwidth = NULL, \dots)
\method{tidy}{vare}(x, conf.int = FALSE, conf.level = 0.95, kind = NULL, bandwidth = NULL,
     exponentiate = FALSE, per = NULL, \dots)
\method{update}{vare}(object, formula., \dots, evaluate = TRUE)
\method{logLik}{vare}(object, kind = "poisson", \dots)
\method{AIC}{vare}(object, \dots, k = 2, kind = "poisson")
\method{anova}{vare}(object, \dots, test = c("Chisq", "LRT", "LR", "none"), kind = NULL)
\method{drop1}{vare}(object, scope, scale = 0, test = c("none", "Chisq", "LRT"), k = 2,
      trace = FALSE, kind = NULL, \dots)
\method{predict}{vare}(object, \dots, locations = NULL, covariates = NULL, window = NULL,
        type = c("intensity", "trend", "lambda", "cif", "probability", "count", "exceedance",
                 "cloglog", "presence", "novelty"),
        se = FALSE, interval = c("none", "confidence"), level = 0.95, kind = NULL,
        ngrid = NULL, dimyx = ngrid, eps = NULL, terms = NULL, exclude = NULL, threshold = NULL,
        when = NULL, clamp = FALSE)
\method{fitted}{vare}(object, \dots, dataonly = TRUE)
\method{residuals}{vare}(object, \dots, type = c("raw", "pearson", "inverse", "score"), sigma = NULL)
\method{simulate}{vare}(object, nsim = 1, seed = NULL, \dots, kind = "poisson", clusters = NULL,
         drop = FALSE, progress = FALSE, verbose = FALSE)
\method{plot}{vare}(x, \dots, what = c("intensity", "se", "residuals"), superimpose = TRUE,
     main = NULL)
\method{as.ppm}{vare}(object)
}
\arguments{
  \item{object, x}{A fit from \code{\link{vare}}.}
  \item{\dots}{Further fits for \code{anova} and \code{AIC}, arguments of \code{vare} for
    \code{update}, and those of \code{plot.im} for \code{plot}. Elsewhere any is an error.}
  \item{kind}{\code{"poisson"}, or \code{"cluster"} to allow for clustering. The default is
    \code{"poisson"}, except after the quasi-likelihood.}
  \item{what}{The matrix or the image that is wanted.}
  \item{bandwidth}{Find cluster errors with a Gaussian kernel of this standard deviation.}
  \item{complete}{Whether to keep the terms that were left out as collinear.}
  \item{parm}{The coefficients wanted; by default all.}
  \item{level, conf.level}{The confidence level.}
  \item{conf.int, interval}{Whether to give confidence limits.}
  \item{exponentiate, per}{Whether the estimates and limits are ratios, and for what steps, as in
    \code{\link{rate_ratios}}. Either adds a column with the kind of error.}
  \item{formula., evaluate}{As in \code{\link[stats]{update}}. A new right side alone keeps the
    domain, so that the fits can be compared.}
  \item{k, scope, scale, test, trace}{As in \code{\link[stats]{drop1}}.}
  \item{locations}{A pattern, sf points, or a data frame with \code{x} and \code{y}.}
  \item{covariates}{New values of some covariates, as a list or as a data frame.}
  \item{window}{The region of an image or of a count: a window, or a polygon layer in any CRS.
    A tessellation gives a count for each tile; see also \code{\link{by_zone}}.}
  \item{type}{The intensity, under any of spatstat's four names; the probability of each type; or
    the expected number of points. \code{"cloglog"} is Maxent's suitability, and \code{"presence"} is
    whether the intensity reaches \code{threshold}. \code{"novelty"} is the MESS, which is negative where
    \code{covariates} leave the fitted range. For \code{residuals}, any type but \code{"raw"} gives
    spatstat's measure for \code{as.ppm(object)}.}
  \item{clamp}{Whether to hold new covariates to the range on which they were fitted.}
  \item{se}{Whether to return a list of \code{estimate} and \code{se}.}
  \item{ngrid, dimyx, eps}{The pixels of an image, as in \code{as.mask}.}
  \item{dataonly}{Always \code{TRUE}, since there are no dummy points.}
  \item{sigma}{The bandwidth with which residuals are smoothed.}
  \item{nsim, seed}{As in \code{\link[stats]{simulate}}.}
  \item{clusters}{\code{"Thomas"} or \code{"LGCP"}; by default the one that fits better.}
  \item{drop}{Whether a single pattern comes without a list.}
  \item{progress, verbose}{Accepted as for a \code{ppm}. Nothing is printed.}
  \item{superimpose, main}{Whether to draw the points, and the title.}
  \item{terms, exclude}{Predict only these terms, as a ratio; or all but these.}
  \item{threshold}{\code{type = "exceedance"} is the chance that the prediction lies above this. With
    \code{terms} it is 1 by default. \code{"presence"} also takes a vector named by type, or the result
    of \code{\link{evaluate}}.}
  \item{when}{For events with dates: a date, a month such as \code{"2019-07"}, or a start and an end.
    The intensity is the mean per day over that span, and a count is its total. By default it is the
    period, or the dates that \code{locations} have under the name of the fit's mark.}
}
\value{
  \code{predict} returns an image on the window, or one for each type; with \code{locations}, a
  value for each. \code{fitted} returns the intensity at each point, and \code{residuals} an image
  of the observed less the fitted intensity, smoothed. Its \code{integral} over a window or each tile
  of a tessellation is the observed less the expected count there, without smoothing, for all types
  and dates. \code{Smooth} starts again from the points, with its own \code{sigma}, and \code{blur}
  does not. With a \code{weight}, or after arithmetic, it is an ordinary image.

  \code{nobs} is the number of points in use. \code{AIC} and \code{BIC} warn of fits to different
  points, types or domains.

  With dates, \code{fitted} has a value for each event that was kept, at its own date, and
  \code{simulate} gives the dates as a mark.
}
\examples{
\dontrun{
library(spatstat)
fit <- vare(bei ~ elev + grad, data = bei.extra)
confint(fit, kind = "cluster")
step(fit, kind = "cluster")
plot(envelope(fit, Kinhom, nsim = 19))
}
}
