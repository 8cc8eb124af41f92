"""A fitted model at other places, and under other covariates, with the errors of that."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from numbers import Real

import numpy as np
import pandas as pd

from pyvare import options
from pyvare.compute import engine
from pyvare.compute.graph import field
from pyvare.compute.places import Places
from pyvare.compute.program import Evaluator, Program
from pyvare.data.raster import Raster
from pyvare.data.window import Window
from pyvare.datasets.binding import Binding, bind
from pyvare.errors import AccuracyWarning, InputError, MissingDataWarning, listing, warn
from pyvare.inference.covariance import quantile, typical_df
from pyvare.inference.fitted import Fitted
from pyvare.inference.performance import nodes_for
from pyvare.integration.moments import moments
from pyvare.integration.survey import DomainSurvey
from pyvare.model.tables import Column

WHATS = ("intensity", "se", "lower", "upper", "probability")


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
    request = dataset.request._replace(extras=(), also=(), keep_gaps=False)
    if window is not None:
        request = request._replace(subset=None)
    else:
        data = {name: _on_old_pixels(item, own.get(name)) for name, item in data.items()}
    # The names stay as they were, since a dot in the formula stands for them all.
    merged = {name: data.get(name, own.get(name, item)) for name, item in dataset.data.items()}
    merged |= {name: data.get(name, item) for name, item in own.items() if name not in merged}
    return bind(
        request,
        merged,
        window or dataset.domain.window,
        dataset.model.types,
        dataset.model.learned,
    )


def _on_old_pixels(new: object, old: object) -> object:
    """A number would vanish from the terms, and its coefficient's error with it."""
    if isinstance(new, Real) and isinstance(old, Raster) and old.kind in ("real", "integer"):
        return old.like(values=np.full(old.shape, float(new)), kind="real")
    return new


def as_columns(fitted: Fitted, names: list[str]) -> dict[str, Column]:
    scope = fitted.dataset.domain.covariates.scope
    return {name: Column(scope[name].kind, scope[name].levels) for name in names}


def on_table(fitted: Fitted, table: pd.DataFrame, points: np.ndarray) -> tuple[Binding, Places]:
    """For rows that hold covariates' values. Those that a row lacks are read at its `points`."""
    columns = as_columns(fitted, [name for name in own_covariates(fitted) if name in table])
    labels: dict[Hashable, np.ndarray] = {k: own.numbers(k, table[k]) for k, own in columns.items()}
    if lacking := [
        k for k, v in own_covariates(fitted).items() if isinstance(v, Column) and k not in table
    ]:
        raise InputError(f"The table has no column {listing(lacking)}, which the model needs.")
    return scenario(fitted, columns, None), Places(points, labels)


class Predictor:
    """Gives `what` at places, with a row for each type. It counts those that it doubts."""

    def __init__(
        self,
        fitted: Fitted,
        binding: Binding | None,
        what: str,
        kind: str | None,
        level: float | None,
    ) -> None:
        dataset, self.what = fitted.ready("The intensity"), options.choice("what", what, WHATS)
        covariates = (binding or dataset).domain.covariates
        self.model = model = dataset.model if binding is None else binding.model
        if what == "probability" and model.types is None:
            raise InputError(
                "what='probability' is that of each type. Name the marks in the formula."
            )
        columns = model.columns_with(fitted.coefficients.references)
        self._intensity = fitted.coefficients._replace(columns=columns).intensity
        self._reader = model.reader(
            covariates.sources(), None, engine.use_compiled(0), lenient=True
        )
        options.refuse_unused(
            f"with what={what!r}", level=None if what in ("lower", "upper") else level
        )
        if what in ("intensity", "probability"):
            options.refuse_unused(f"with what={what!r}", kind=kind)
        else:
            if not np.array_equal(columns.loadings, fitted.coefficients.columns.loadings):
                raise InputError("Errors need new covariates of the same kind as those of the fit.")
            covariance, self._basis = fitted.standard_covariance(kind), fitted.solution.terms
            self._covariance = np.asarray(covariance.standard)
            self._reach = quantile(0.95 if level is None else level, typical_df(covariance))
        self._ranges = {} if binding is None else _fitted_ranges(fitted)
        nodes = [covariates.scope[name].node for name in self._ranges]
        nodes += model.unseen.values() if binding else []
        self._watch = Evaluator(Program(nodes), covariates.sources())
        self._tallies: list[np.ndarray] = []

    def __call__(self, places: Places) -> np.ndarray:
        rows = self._reader(places)
        values = self._intensity.values(rows)
        if self.what == "probability":
            with np.errstate(invalid="ignore"):
                values /= values.sum(axis=0)
        elif self.what != "intensity":
            standard = self._basis.standardisation.of(rows) if self._basis.standardisation else rows
            terms = (self._basis.at(standard, kind) for kind in range(len(values)))
            error = np.sqrt(np.maximum([(self._covariance @ z * z).sum(axis=0) for z in terms], 0))
            sign = -1 if self.what == "lower" else 1
            values *= (
                error if self.what == "se" else np.exp(np.minimum(sign * self._reach * error, 300))
            )
        if self._watch.program.outputs:
            numbers, unseen = np.split(self._watch(places), [len(self._ranges)])
            low, high = np.reshape([*self._ranges.values()], (-1, 2)).T[..., None]
            beyond, is_unseen = (numbers < low) | (numbers > high), (unseen > 0).any(axis=0)
            values[:, is_unseen] = np.nan
            self._tallies.append(
                np.append(
                    [len(places), is_unseen.sum(), beyond.any(axis=0).sum()], beyond.sum(axis=1)
                )
            )
        return values

    def warn_of_doubts(self) -> None:
        total, unseen, beyond, *by_name = sum(self._tallies, np.zeros(3 + len(self._ranges)))
        if beyond:
            names = listing(
                name for name, count in zip(self._ranges, by_name, strict=True) if count
            )
            warn(
                f"At {100 * beyond / total:.3g}% of the places, {names} lies beyond the range on "
                "which the model was fitted. The prediction there is an extrapolation.",
                AccuracyWarning,
            )
        if unseen:
            warn(
                f"{100 * unseen / total:.3g}% of the places have a level that the fit never saw, "
                "and get NaN.",
                MissingDataWarning,
            )


def _fitted_ranges(fitted: Fitted) -> dict[str, list[float]]:
    dataset = fitted.dataset
    covariates, model = dataset.domain.covariates, dataset.model

    def find() -> dict[str, list[float]]:
        names = [
            name
            for name in covariates.names_in(model.base)
            if covariates.scope[name].kind == "number"
        ]
        survey = DomainSurvey(dataset.domain)
        return {name: survey.sample(field(name), model.offset).range() for name in names}

    return model.memo.get("ranges", find)


def expected_count(
    fitted: Fitted, region: Window | None, kind: str | None, level: float
) -> pd.DataFrame:
    """∫ρ over the domain's part in a region, for each type, by the delta method."""
    dataset, basis = fitted.ready("A count"), fitted.solution.terms
    if region is not None:
        dataset = dataset.again(dataset.request._replace(part=region), None, dataset.model.learned)
    intensity = fitted.coefficients.intensity
    pooled_in = np.zeros(len(intensity.table), int) if basis.strata_share_slopes else None
    log_scale, sums = moments(nodes_for(dataset, intensity), intensity, pooled_in)
    first = sums[:, :, 0] * np.exp(log_scale)
    table = pd.DataFrame({"estimate": first[..., 0].sum(axis=1)})
    if not dataset.request.penalised:
        covariance = fitted.standard_covariance(kind)
        gradient = (
            np.einsum("ksb,ksbp->kp", first, fitted.coefficients.columns.loadings) @ basis.transform
        )
        table["se"] = np.sqrt((gradient @ covariance.standard * gradient).sum(axis=1))
        factor = np.exp(
            quantile(level, typical_df(covariance)) * table["se"] / table["estimate"]
        ).fillna(1)
        table["lower"], table["upper"] = table["estimate"] / factor, table["estimate"] * factor
    return table
