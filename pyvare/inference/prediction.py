"""A fitted model at other places, and under other covariates, with the errors of that."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from numbers import Real

import numpy as np
import pandas as pd
from scipy import special

from pyvare import options
from pyvare.compute.graph import field
from pyvare.compute.places import Places
from pyvare.compute.program import Evaluator, Program
from pyvare.data.changing import in_space
from pyvare.data.raster import Raster
from pyvare.data.window import Window
from pyvare.datasets.binding import Binding, bind
from pyvare.datasets.dataset import Dataset
from pyvare.errors import InputError, MissingDataWarning, listing, warn
from pyvare.formula.algebra import names_in
from pyvare.formula.labels import label
from pyvare.formula.syntax import Call, Name, Tree, parse_expression
from pyvare.inference.covariance import quantile, typical_df
from pyvare.inference.fitted import Fitted
from pyvare.inference.linear_predictor import LinearPredictor
from pyvare.inference.matching import matched, matched_column
from pyvare.inference.mean_predictor import MeanPredictor
from pyvare.model.factors import UNSEEN
from pyvare.model.selection import WHOLE, Selection
from pyvare.model.tables import Column, unheld
from pyvare.model.values import TIME

WHATS = ("intensity", "se", "lower", "upper", "probability", "exceedance")


def own_covariates(fitted: Fitted) -> dict[str, object]:
    """Those that the formula uses."""
    dataset = fitted.dataset
    return {
        k: v for k, v in dataset.domain.covariates.given.items() if k in dataset.model.formula.names
    }


def scenario(fitted: Fitted, data: Mapping[str, object], window: Window | None) -> Binding:
    """The model with some covariates replaced, and perhaps in another window. Its knots stay."""
    dataset, own = fitted.dataset, own_covariates(fitted)
    if data and not own.keys() & data.keys():
        raise InputError(
            f"data has {listing(data)}, but the model's covariates are {listing(own) or 'none'}."
        )
    if unused := [name for name in data if name not in own and name not in dataset.data]:
        warn(
            f"data has {listing(unused, 3)}, which the model does not use. Its covariates are "
            f"{listing(own)}, and those not given stay as fitted."
        )
    request = dataset.request._replace(extras=(), also=(), keep_gaps=False)
    data = {k: _held(fitted, k, item, window) if k in own else item for k, item in data.items()}
    # The names stay as they were, since a dot in the formula stands for them all.
    merged = {name: data.get(name, own.get(name, item)) for name, item in dataset.data.items()}
    merged |= {name: data.get(name, item) for name, item in own.items() if name not in merged}
    if window is not None:
        request = request._replace(subset=None)
    elif isinstance(request.subset, str):
        subset, as_fitted = _fitted_subset(request.subset, dataset)
        request, merged = request._replace(subset=subset), merged | as_fitted
    return bind(
        request,
        merged,
        window or dataset.domain.window,
        dataset.model.types,
        dataset.model.learned,
        period=dataset.domain.period,
    )


def _fitted_subset(condition: str, dataset: Dataset) -> tuple[str | None, dict[str, object]]:
    """The condition on the fit's own covariates, under names that no scenario replaces.

    One on a background's columns says nothing of other places, and is dropped.
    """
    given, used = dataset.domain.covariates.given, dict[str, object]()

    def renamed(tree: Tree) -> Tree:
        match tree:
            case Call("=", (name, value)):
                return Call("=", (name, renamed(value)))
            case Call(function, arguments):
                return Call(function, tuple(map(renamed, arguments)))
            case Name(text) if text in given:
                used[f"(fitted) {text}"] = given[text]
                return Name(f"(fitted) {text}")
        return tree

    text = label(renamed(parse_expression(condition)))
    return (None, {}) if any(isinstance(own, Column) for own in used.values()) else (text, used)


def _held(fitted: Fitted, name: str, new: object, window: Window | None) -> object:
    """One value for a covariate. A plain number would vanish from the terms, with its error."""
    old = own_covariates(fitted)[name]
    if not isinstance(new, Real | str) or isinstance(old, float):
        return matched(name, old, new)
    column = as_columns(fitted, [name])[name]
    [value] = column.numbers(name, matched_column(name, old, pd.Series([new])))
    if not np.isfinite(value):
        rule = f"one of {listing(column.levels)}" if column.levels else "a finite number"
        raise InputError(f"{name!r} in data is {new!r:.60}, but must be {rule}.")
    old = in_space(old)
    if isinstance(old, Raster) and window is None and old.kind != "logical":
        # The map keeps its pixels.
        kind = {} if old.levels else {"kind": "real"}
        return old.like(values=np.full(old.shape, value), **kind)
    return column._replace(held=float(value))


def held_aside(fitted: Fitted, selection: Selection) -> dict[str, Column]:
    """Any values for those columns of a table that the selected terms do not use."""
    dataset, model = fitted.dataset, fitted.dataset.model
    if (parts := selection.parts(model)) is None:
        return {}
    trees = [
        model.formula.variables[k] for term in model.formula.terms if term in parts for k in term
    ]
    used = names_in([*trees, *(tree for tree in model.formula.offsets if label(tree) in parts)])
    names = [name for name in unheld(own_covariates(fitted)) if name not in used]
    read = Evaluator(Program(list(map(field, names))), dataset.domain.covariates.sources())
    return {
        name: column._replace(held=float(read(dataset.sample)[k, 0]))
        for k, (name, column) in enumerate(as_columns(fitted, names).items())
    }


def as_columns(fitted: Fitted, names: list[str]) -> dict[str, Column]:
    scope = fitted.dataset.domain.covariates.scope
    return {name: Column(scope[name].kind, scope[name].levels) for name in names}


def on_table(
    fitted: Fitted,
    table: pd.DataFrame,
    points: np.ndarray,
    selection: Selection = WHOLE,
    data: Mapping[str, object] | None = None,
    window: Window | None = None,
) -> tuple[Binding, Places]:
    """For rows that hold covariates' values. Those that a row lacks are read at its `points`.

    The new covariates in `data` come before the table's.
    """
    own, data = own_covariates(fitted), data or {}
    columns = as_columns(fitted, [name for name in own if name in table and name not in data])
    labels: dict[Hashable, np.ndarray] = {
        k: column.numbers(k, matched_column(k, own[k], table[k]), UNSEEN)
        for k, column in columns.items()
    }
    given = {**held_aside(fitted, selection), **columns, **data}
    if lacking := [name for name in unheld(own) if name not in given]:
        raise InputError(f"The table has no column {listing(lacking)}, which the model needs.")
    return scenario(fitted, given, window), Places(points, labels)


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
            kind=kind if what in ("intensity", "probability") else None,
            level=None if what in ("lower", "upper") else level,
            threshold=None if what == "exceedance" else threshold,
        )
        self._has_controls = dataset.has_controls
        is_ratio = selection.terms is not None or dataset.has_controls
        if what == "exceedance" and threshold is None and not is_ratio:
            raise InputError("what='exceedance' needs a threshold: an intensity per unit of area.")
        self._threshold = 1.0 if threshold is None else options.length("threshold", threshold)
        if span is None:
            self._predictor = LinearPredictor(fitted, scenario or dataset, selection)
        else:
            place = place or Places(dataset.sample.points[:1])
            self._predictor = MeanPredictor(fitted, scenario or dataset, selection, span, place)
        if what not in ("intensity", "probability"):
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
