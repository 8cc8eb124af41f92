"""Numbers and units as a person would write them."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from pyvare.compute.graph import ZERO
from pyvare.data.period import Period
from pyvare.data.raster import Raster
from pyvare.data.reference import Units, in_metres, is_geographic, unit_of
from pyvare.data.zones import Zones, areas_of
from pyvare.formula.syntax import Call, Name
from pyvare.inference.fitted import Fitted
from pyvare.integration.survey import DomainSurvey
from pyvare.model.calendar import YEAR

_AREAS = {"m²": 1.0, "hectare": 1e4, "km²": 1e6, "100 km²": 1e8, "10,000 km²": 1e10}
_AREAS |= {"million km²": 1e12}
_PEOPLE = re.compile(r"(?i)pop|people|person|resident|inhabitant")
_EVERYONE = 1e10


def figure(value: float, digits: int = 3) -> str:
    """To so many significant digits, with an exponent only if it is vast or tiny."""
    if not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits}g}".replace("inf", "∞")
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    text = f"{round(value, decimals):,.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def round_step(spread: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    steps = 10.0 ** math.floor(math.log10(spread)) * np.array([1, 2, 5, 10])
    return float(steps[np.abs(np.log(steps / spread)).argmin()])


def metres_in(units: Units | None, crs: str | None) -> float | None:
    """The length whose square an intensity is per. In degrees that is a metre."""
    if crs is not None and is_geographic(crs):
        return 1.0
    return unit_of(crs) or (in_metres(units) if units else None)


def area_unit(typical: float, units: Units | None, crs: str | None) -> tuple[float, str]:
    """A factor that makes an intensity readable, and the area that it is then per."""
    if metres := metres_in(units, crs):
        fits = (name for name, area in _AREAS.items() if typical / metres**2 * area >= 0.5)
        name = next(fits, "million km²")
        return _AREAS[name] / metres**2, name
    power = -math.floor(math.log10(typical)) if 0 < typical < 0.1 else 0
    unit = f"({units})²" if units else "units of area" if power else "unit of area"
    return 10.0**power, f"{figure(10.0**power)} " * bool(power) + unit


def time_unit(period: Period | None) -> tuple[float, str]:
    """The days in the time that an intensity is shown per, and the words for it."""
    if period is None:
        return 1.0, ""
    return (YEAR, " per year") if period.days >= 365 else (1.0, " per day")


def intensity_unit(fitted: Fitted, typical: float) -> tuple[float, str]:
    """A factor for a fit's intensities, and words such as "per km² per year"."""
    domain = fitted.dataset.domain
    days, per_time = time_unit(domain.period)
    if domain.dimension != 2:
        return days, f"per unit of {'length' if domain.dimension == 1 else 'volume'}{per_time}"
    factor, area = area_unit(typical * days, domain.window.units, domain.covariates.crs)
    return factor * days, f"per {area}{per_time}"


def extent_of(fitted: Fitted) -> str:
    """The size of the domain, as in "50 hectares"."""
    domain, area = fitted.dataset.domain, fitted.dataset.area
    metres = metres_in(domain.window.units, domain.covariates.crs)
    if domain.dimension != 2:
        return f"a {'length' if domain.dimension == 1 else 'volume'} of {figure(area)}"
    if not metres:
        return f"an area of {figure(area)}"
    area *= metres**2
    sizes = [(1e12, "million km²"), (1e6, "km²"), (1e4, "hectares")]
    size, name = next((own for own in sizes if area > own[0]), (1.0, "m²"))
    return f"{figure(area / size)} {name}"


def domain_of(fitted: Fitted) -> str:
    """Its size, its period and the condition of its subset."""
    period, subset = fitted.dataset.domain.period, fitted.dataset.request.subset
    text = extent_of(fitted) + f", over {period}" * bool(period)
    return text + f", as far as {subset} holds" * isinstance(subset, str)


class Population(NamedTuple):
    """The covariate `name` of an offset, its `total` over the domain, and what it counts."""

    name: str
    total: float
    noun: str


def population_of(fitted: Fitted) -> Population | None:
    """If the one offset is the log of a density of heads."""
    dataset = fitted.dataset
    if dataset.has_controls or dataset.parts or dataset.lacks_covariates:
        return None
    match dataset.model.formula.offsets:
        case (Call("offset", (Call("log", (Name(name),)),)),):
            covariates = dataset.domain.covariates
        case _:
            return None
    given, is_people = covariates.given.get(name), bool(_PEOPLE.search(name))
    if not (_is_per_area(given) if isinstance(given, Zones) else is_people):
        return None
    if not isinstance(given, Zones | Raster):
        return None
    density = DomainSurvey(dataset.domain).sample(covariates.scope[name].node, ZERO).mean()
    # More than that, and a raster is per km² or per pixel, and not per unit of the coordinates.
    if not 1 <= density * dataset.area < _EVERYONE:
        return None
    return Population(name, density * dataset.area, "people" if is_people else f"of {name}")


def _is_per_area(zones: Zones) -> bool:
    """A stored fit forgets that its zones were divided by their areas, but heads are whole."""
    if zones.as_given is not zones.values:
        return True
    heads = zones.values * areas_of(zones.shapes, zones.crs)
    is_whole = np.allclose(heads, heads.round(), 0, 1e-4, equal_nan=True)
    return bool(is_whole and np.nanmax(zones.values % 1) > 0)


def errors_in_words(fitted: Fitted, kind: str) -> str:
    """What labels a table or a figure."""
    if fitted.dataset.request.penalised:
        return "A penalised fit has no errors or intervals."
    if kind == "cluster":
        how = "take the patterns as the units" if fitted.dataset.parts else "allow for clustering"
    elif fitted.field is not None:
        how = "leave the clustering to the field"
    else:
        how = "take the points to be independent"
    return f"Intervals are 95%, from {kind.replace('poisson', 'Poisson')} errors, which {how}."
