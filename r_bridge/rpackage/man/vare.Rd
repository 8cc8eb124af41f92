\name{vare}
\alias{vare}
\title{Fit a Log-Linear Intensity}
\description{
  Fits the Poisson model that \code{ppm} would fit for the same formula, by the Python package
  pyvare. \link{vare-methods} lists what can be done with the fit.
}
\usage{
vare(formula, data = NULL, \dots, method = "vare", trend = NULL,
     covariates = NULL, covfunargs = list(), subset = NULL, window = NULL, use.gam = NULL,
     time = NULL, period = NULL)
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
    \code{strength = "cv"} chooses the penalty over spatial blocks, whose side is \code{block}.
    \code{controls}, a pattern or a condition on the marks as text, gives logistic regression.
    Those of \code{ppm} that cannot change the fit, such as \code{nd}, are accepted with a message.
    An interaction, a cluster model, \code{rbord} and \code{correction} are refused.}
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
  \item{time}{The name of the mark or column that has the events' dates, or a vector of
    \code{Date}, \code{POSIXct} or text with one for each point.}
  \item{period}{With \code{time}, when events could be recorded: from the first of two dates up to,
    but without, the second. \code{"range"} takes the whole days from the first event to the last.}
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
\section{Dates}{
  With \code{time}, intensities are per unit of area and day. In the formula and in \code{subset},
  \code{t} is the days since the period's start, unless \code{data} has that name. Terms can be
  \code{season(t, 2)}, \code{month(t)}, \code{weekday(t)}, \code{year(t)}, \code{yday(t)},
  \code{hour(t)} or \code{I(t >= "2000-01-01")}, where the date may also be a variable. Each time
  counts by the clock of its own zone.

  A covariate that changes is a list of images named by dates, a terra raster with times, or a data
  frame of dates and values.

  Further options are \code{date_order} (\code{"dmy"}, \code{"mdy"} or \code{"ymd"}) for text;
  \code{resolution} (\code{"time"}, \code{"day"}, \code{"month"} or \code{"year"}), for what each date
  stands for; and \code{outside = "drop"} and \code{incomplete = "drop"}, which leave out events
  beyond the period and those without a date.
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
fires <- vare(clmfires ~ elevation * season(t, 1), clmfires.extra$clmcov100,
              time = "date", period = c("1998-01-01", "2008-01-01"))
plot(predict(fires, when = "2005-07"))
}
}
