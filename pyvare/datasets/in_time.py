"""What a dataset of dated events leaves out, or refuses."""

import numpy as np

from pyvare.compute.places import Places
from pyvare.data.pattern import PointPattern
from pyvare.data.period import as_text
from pyvare.errors import InputError, listing
from pyvare.integration import survey, times
from pyvare.integration.domain import Domain
from pyvare.model.values import TIME


def refuse_dates(pattern: PointPattern, subject: str) -> None:
    if pattern.period is not None:
        raise InputError(
            f"{subject} cannot use the events' dates. Read the points without time and period, "
            "which pools all dates."
        )


def is_known(domain: Domain, places: Places) -> np.ndarray:
    """Whether the covariates that change have values at these places and their times."""
    known = domain.is_covered(places.labels[TIME])
    for own in domain.covariates.changing.values():
        known &= own.is_known(places)
    return known


def in_subset(domain: Domain, places: Places) -> np.ndarray:
    chosen = domain.in_subset(places)
    return (
        chosen if domain.time_condition is None else chosen & domain.is_chosen(places.labels[TIME])
    )


def gaps_text(domain: Domain, lost_events: int, events: int) -> str | None:
    """What is lost for want of the covariates that change, if anything is."""
    assert domain.period is not None
    every, changing = times.every_time(domain, []), domain.covariates.changing
    every = every.take(domain.is_chosen(every.t))
    is_covered = domain.is_covered(every.t)
    if not is_covered.any():
        spans = "; ".join(f"{name!r} has {own.given!r}" for name, own in changing.items())
        raise InputError(
            f"No time of the period, {domain.period}, is in the subset and has all covariates: "
            f"{spans}. Check their dates."
        )
    lost = 1 - survey.exposure_of(domain) / (every.weights.sum() * survey.area_of(domain))
    if lost < 1e-9:
        return None
    if is_covered.all():
        when = "in some places at some times"
    else:
        first = as_text(domain.period.moments(every.starts[~is_covered][0]))
        when = f"on {every.weights[~is_covered].sum():,.6g} days, the first of them {first}"
    return (
        f"Values of {listing(with_gaps(domain))} are missing {when}. That is "
        f"{100 * lost:.3g}% of the window and period, and holds {lost_events} of {events} events."
    )


def with_gaps(domain: Domain) -> list[str]:
    """The covariates that change, and that lack a value at some time or place of the period."""
    if not (changing := domain.covariates.changing):
        return []
    t = times.every_time(domain, []).t
    return [name for name, own in changing.items() if not own.covers(t).all() or own.has_gaps(t)]
