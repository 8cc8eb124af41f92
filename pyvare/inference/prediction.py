"""A fitted model at other places, and under other covariates, with the errors of that."""

from __future__ import annotations

import functools

import numpy as np
from scipy import special

from pyvare import options
from pyvare.compute.pixels import PixelField
from pyvare.compute.places import Places
from pyvare.compute.program import Evaluator, Program
from pyvare.datasets.binding import Binding
from pyvare.errors import InputError, MissingDataWarning, listing, warn
from pyvare.inference import suitability
from pyvare.inference.covariance import quantile, typical_df
from pyvare.inference.fitted import Fitted
from pyvare.inference.linear_predictor import LinearPredictor
from pyvare.inference.mean_predictor import MeanPredictor
from pyvare.integration.covariates import Covariates
from pyvare.model.selection import WHOLE, Selection
from pyvare.model.values import TIME

WHATS: tuple[str, ...] = ("intensity", "se", "lower", "upper", "probability", "exceedance")
WHATS += ("cloglog", "presence", "novelty")
_NOVEL_TIMES = 48
_WITH_ERRORS = ("se", "lower", "upper", "exceedance")


def _filled_anew(old: Covariates, new: Covariates) -> list[tuple[PixelField, PixelField]]:
    """The fitted and the new pixels of each raster whose gaps along the edge would be filled.

    What a scenario lacks and the fit had is unknown, and no flaw of the coastline.
    """
    return [
        (old.layers[name].nearest(False), layer.nearest(False))
        for name, layer in new.layers.items()
        if name in old.layers.keys() - new.changing.keys()
        and layer.raster is not old.layers[name].raster
        and new.gaps.findings[name].filled
    ]


class Predictor:
    """Gives `what` at places, with a row for each type, from the terms in the `selection`.

    Under a scenario it also counts the places that go beyond what the fit saw. For dated events
    it gives the mean over a `span` of t, unless the places carry their own times. `place` is then
    one of them, if they carry other labels.
    """

    def __init__(
        self,
        fitted: Fitted,
        scenario: Binding | None,
        what: str,
        kind: str | None,
        level: float | None,
        selection: Selection = WHOLE,
        threshold: float | None = None,
        span: tuple[float, float] | None = None,
        place: Places | None = None,
    ) -> None:
        dataset, self.what = fitted.ready("The intensity"), options.choice("what", what, WHATS)
        covariates, model = (scenario or dataset).domain.covariates, (scenario or dataset).model
        if what == "probability" and model.types is None and not dataset.has_controls:
            raise InputError(
                "what='probability' is that of each type, or of a case. Name the marks in the "
                "formula, or give controls."
            )
        options.refuse_unused(
            f"with what={what!r}",
            kind=None if what in _WITH_ERRORS else kind,
            level=None if what in ("lower", "upper") else level,
            threshold=None if what in ("exceedance", "presence") else threshold,
        )
        self._has_controls = dataset.has_controls
        is_ratio = selection.terms is not None or dataset.has_controls
        if what in ("exceedance", "presence") and threshold is None and not is_ratio:
            raise InputError(
                f"what={what!r} needs a threshold: an intensity per unit of area, such as that of "
                "evaluate()."
            )
        self._threshold = 1.0 if threshold is None else options.length("threshold", threshold)
        if span is None:
            self._predictor = LinearPredictor(fitted, scenario or dataset, selection)
        else:
            place = place or Places(dataset.sample.points[:1])
            self._predictor = MeanPredictor(fitted, scenario or dataset, selection, span, place)
        if what == "cloglog":
            self._typical = suitability.typical_intensity(fitted, selection)[:, None]
        if what == "novelty":
            options.refuse_unused("with what='novelty'", **selection._asdict())
            self._similarity = suitability.similarity(fitted, scenario or dataset)
        self._filled = _filled_anew(dataset.domain.covariates, covariates)
        if what in _WITH_ERRORS:
            self._errors = self._predictor.errors(kind)
            self._df = typical_df(fitted.standard_covariance(kind))
            self._quantile = quantile(0.95 if level is None else level, self._df)
        is_forecast = span is not None and not 0 <= span[0] <= span[1] <= dataset.domain.span[1]
        self._ranges = fitted.ranges if scenario else {}
        if is_forecast and not scenario:
            self._ranges = {k: own for k, own in fitted.ranges.items() if k in covariates.layers}
        watched = [covariates.scope[name].node for name in self._ranges]
        is_elsewhere = scenario or selection != WHOLE or dataset.has_controls
        watched += model.unseen.values() if is_elsewhere else []
        self._watch = Evaluator(Program(watched), covariates.sources())
        self._tallies: list[np.ndarray] = []

    def __call__(self, places: Places) -> np.ndarray:
        values = self._novelty(places) if self.what == "novelty" else self._values(places)
        for old, new in self._filled:
            values[:, np.isnan(new.look_up(places)) & ~np.isnan(old.look_up(places))] = np.nan
        return values

    def _novelty(self, places: Places) -> np.ndarray:
        """Over a span, the least at some of its times."""
        if not isinstance(self._predictor, MeanPredictor):
            return self._similarity(places)
        times = np.unique(self._predictor.times.spread(_NOVEL_TIMES))
        each = (self._similarity(places.labelled({TIME: np.full(len(places), t)})) for t in times)
        return functools.reduce(np.fmin, each)

    def _values(self, places: Places) -> np.ndarray:
        """With s the error of log ρ and q the level's quantile, "se" is ρs, the limits are
        ρ exp(∓qs), and "exceedance" is Φ(log(ρ / threshold) / s), or Student's t in place of Φ.
        """
        rows = self._predictor.rows(places)
        values = self._predictor.values(rows)
        if self._has_controls:
            values /= 1 + values if self.what == "probability" else self._predictor.unit
        if self.what == "probability" and not self._has_controls:
            with np.errstate(invalid="ignore"):
                values /= values.sum(axis=0)
        elif self.what == "cloglog":
            values = suitability.cloglog(values, self._typical)
        elif self.what == "presence":
            values = (values >= self._threshold) + 0 * values
        elif self.what == "se":
            values *= self._errors(rows)
        elif self.what == "exceedance":
            with np.errstate(divide="ignore", over="ignore"):
                # A value that has no error exceeds the threshold only if it lies above it.
                scores = (np.log(values / self._threshold) - 1e-12) / (self._errors(rows) + 1e-300)
            values = special.ndtr(scores) if self._df is None else special.stdtr(self._df, scores)
        elif self.what in ("lower", "upper"):
            sign = -1 if self.what == "lower" else 1
            values *= np.exp(np.minimum(sign * self._quantile * self._errors(rows), 300))
        if self._watch.program.outputs:
            if isinstance(self._predictor, MeanPredictor):
                places = places.labelled({TIME: self._predictor.times.spread(len(places))})
            numbers, unseen = np.split(self._watch(places), [len(self._ranges)])
            low, high = np.reshape([*self._ranges.values()], (-1, 2)).T[..., None]
            beyond, is_unseen = (numbers < low) | (numbers > high), (unseen > 0).any(axis=0)
            values[:, is_unseen] = np.nan
            in_all = [len(places), is_unseen.sum(), beyond.any(axis=0).sum()]
            self._tallies.append(np.append(in_all, beyond.sum(axis=1)))
        return values

    @property
    def unseen(self) -> int:
        """How many of the places so far have a level that the fit never saw."""
        return sum(int(tally[1]) for tally in self._tallies)

    def warn_of_extrapolation(self) -> None:
        total, unseen, beyond, *by_name = sum(self._tallies, np.zeros(3 + len(self._ranges)))
        if beyond:
            names = listing(
                name for name, count in zip(self._ranges, by_name, strict=True) if count
            )
            warn(
                f"At {100 * beyond / total:.3g}% of the places, {names} lies beyond the range on "
                "which the model was fitted. The prediction there is an extrapolation."
            )
        if unseen:
            warn(
                f"{100 * unseen / total:.3g}% of the places have a level that the fit never saw, "
                "and get NaN.",
                MissingDataWarning,
            )
