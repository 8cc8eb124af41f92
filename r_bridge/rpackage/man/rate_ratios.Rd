\name{rate_ratios}
\alias{rate_ratios}
\alias{effect_ratios}
\alias{by_zone}
\title{Rate Ratios, and Tables by Zone}
\description{
  The ratio by which a step in each term multiplies the rate; the ratio to a typical place along one
  covariate; and the observed over the expected count in each zone. With controls the first two are
  odds ratios.
}
\usage{
rate_ratios(object, per = NULL, level = 0.95, kind = NULL, bandwidth = NULL)
effect_ratios(object, covname, held = list(), level = 0.95, kind = NULL)
by_zone(object, zones, kind = NULL, level = 0.95, when = NULL)
}
\arguments{
  \item{object}{A fit from \code{\link{vare}}.}
  \item{per}{Steps in the place of one unit, as in \code{c(elev = 100)}. Products with that term are
    scaled too.}
  \item{level, kind, bandwidth, when}{As in \link{vare-methods}.}
  \item{covname}{The name of the covariate that varies.}
  \item{held}{Values of the others, by name. By default they are at their mean or commonest level.}
  \item{zones}{A tessellation, or an sf or terra layer of polygons that do not overlap, in any CRS.}
}
\value{
  A data frame that can be plotted. Its column \code{kind} names the kind of error.

  \code{by_zone} has \code{observed}; the expected count \code{estimate}, with \code{se}, \code{lower}
  and \code{upper}; and \code{ratio}, \code{ratio_lower} and \code{ratio_upper}. The limits of the
  ratio are exact Poisson ones, which take the expected count as known. \code{kind = "cluster"} widens
  them only for points that are heaped at the same places.

  A layer comes back as an sf layer with these columns added, in its own order and CRS. Each type
  has its own columns, such as \code{ratio_oak}, which \code{plot(x, type = "oak")} maps.
}
\examples{
\dontrun{
library(spatstat)
fit <- vare(bei ~ elev + grad, data = bei.extra)
rate_ratios(fit, per = c(elev = 10, grad = 0.1), kind = "cluster")
plot(by_zone(fit, quadrats(bei, 8, 4)))
}
}
