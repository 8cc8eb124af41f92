"""The times that a prediction or a count is for, and whether the fit can speak of them."""

import numpy as np
import pandas as pd

from pyvare.data.period import as_text, span_of
from pyvare.datasets.binding import Binding
from pyvare.datasets.dataset import Dataset
from pyvare.errors import InputError, MissingDataWarning, listing, warn
from pyvare.inference.fitted import Fitted
from pyvare.integration import times
from pyvare.integration.domain import Domain
from pyvare.model.model import Model
from pyvare.text import spelled

# As a share of a term's range over the period.
_BEYOND = 1e-3


def checked(
    fitted: Fitted, binding: Binding | Dataset, when: object, is_instant: bool = True
) -> tuple[float, float]:
    """The span of t that `when` stands for. It may be one moment only if `is_instant`."""
    if (period := binding.domain.period) is None:
        raise InputError("when needs events with dates. Read them with time= and period=.")
    start, end = span_of("when", when)
    if start == end and not is_instant:
        raise InputError(
            f"when={when!r:.60} is an instant, in which nothing is counted. Give a day, "
            "or a start and an end."
        )
    domain = binding.domain.during((float(period.t(start)), float(period.t(end))))
    every = times.every_time(domain, binding.model.nodes)
    if not (is_chosen := domain.is_chosen(every.t)).any():
        raise InputError(
            f"when={when!r:.60} lies outside the fit's subset. To forecast from earlier events, "
            f"shorten the period and give {spelled('outside', 'drop')}."
        )
    if not is_chosen.all():
        warn(f"Only the {every.weights[is_chosen].sum():,.6g} days in the fit's subset count.")
    every = every.take(is_chosen)
    for name, own in domain.covariates.changing.items():
        if (is_lacking := ~own.covers(every.t)).any():
            text = as_text(period.moments(every.starts[is_lacking][0]))
            if is_lacking.all():
                raise InputError(
                    f"{name!r} has no value at {text}: it has {own.given!r}. Give it for that "
                    "time too."
                )
            warn(
                f"{name!r} has no value for {every.weights[is_lacking].sum():,.6g} of those days, "
                f"from {text}. They are left out.",
                MissingDataWarning,
            )
    t = every.t[domain.is_covered(every.t)]
    if not len(t):
        raise InputError(f"At no time of when={when!r:.60} do all covariates have values.")
    if gappy := [name for name, own in domain.covariates.changing.items() if own.has_gaps(t)]:
        warn(
            f"{listing(gappy)} is missing in some places at some of those times. A count leaves "
            "them out, and a map has the mean over the other times.",
            MissingDataWarning,
        )
    check_times(fitted, binding, t)
    if not is_instant:  # A map says at how many of its places this is so.
        _warn_of_new_layers(fitted, domain, t)
    return domain.span


def is_observed(domain: Domain) -> bool:
    """Whether the events of a span can be counted: it must be whole units within the period."""
    period = domain.period
    assert period is not None
    if not 0 <= domain.span[0] <= domain.span[1] <= period.days:
        return False
    if all(period.is_edge(pd.Timestamp(end)) for end in period.moments(domain.span)):
        return True
    warn(
        f"The dates stand for whole {period.resolution}s, and when cuts one in two, so there are "
        f"no observed counts or ratios. Give whole {period.resolution}s."
    )
    return False


def _warn_of_new_layers(fitted: Fitted, domain: Domain, t: np.ndarray) -> None:
    """Of rasters for times beyond the period whose values leave the range of those within it."""
    within = times.every_time(fitted.dataset.domain, []).t
    for name, own in domain.covariates.changing.items():
        if own.given.rasters and name in domain.covariates.names_in(fitted.dataset.model.base):
            (low, high), (least, greatest) = own.range_at(within), own.range_at(t)
            if least < low or greatest > high:
                warn(
                    f"At that time {name!r} runs from {least:.4g} to {greatest:.4g}, and it was "
                    f"fitted from {low:.4g} to {high:.4g}. The count is an extrapolation."
                )


def check_times(fitted: Fitted, binding: Binding | Dataset, t: np.ndarray) -> None:
    """Refuse a level that the period lacks, and warn where a trend is extended beyond it."""
    domain, model = binding.domain, binding.model
    assert domain.period is not None
    for name, node in model.unseen.items():
        if (
            domain.covariates.varies_in(node) == {"time"}
            and (is_new := domain.in_time([node], t)[0] > 0).any()
        ):
            day = as_text(domain.period.moments(t[is_new][0]).astype("M8[D]"))
            raise InputError(
                f"On {day}, {name} has a level that the fit never saw. For a forecast, use a trend "
                "such as t, or a random effect."
            )
    if extended := _extended(fitted.dataset.domain, fitted.dataset.model, t):
        warn(
            f"This extends the trend in {listing(extended, 3)} beyond the period, "
            f"{domain.period}. The limits assume that it goes on as fitted."
        )


def _extended(domain: Domain, model: Model, t: np.ndarray) -> list[str]:
    """What leaves the range that it has over the period: t or the year, or a covariate."""
    if domain.span[0] <= t.min() and t.max() <= domain.span[1]:
        return []
    names: dict[str, None] = {}
    for part in times.temporal_parts(domain, model.base):
        own = domain.covariates.names_in([part])
        seen, new = (domain.in_time([part], at)[0] for at in (times.time_rule(domain, [part]).t, t))
        margin = _BEYOND * np.ptp(seen)
        if (new < seen.min() - margin).any() or (new > seen.max() + margin).any():
            names |= dict.fromkeys(own or ["t"])
    return list(names)
