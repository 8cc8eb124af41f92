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
from pyvare.errors import AccuracyWarning, InputError, MissingDataWarning, listing, warn
from pyvare.estimators.setting import Setting, setting_for
from pyvare.inference.covariance import quantile, typical_freedom
from pyvare.inference.fitted import FittedModel
from pyvare.inference.performance import nodes_for
from pyvare.integration.moments import moments
from pyvare.integration.survey import DomainSurvey
from pyvare.model.tables import Column

WHATS = ("intensity", "se", "lower", "upper", "probability")


def own_covariates(model: FittedModel) -> dict[str, object]:
    """Those that the formula uses."""
    problem = model.problem
    return {
        k: v
        for k, v in problem.domain.covariates.given.items()
        if k in problem.design.formula.names
    }


def scenario(model: FittedModel, data: Mapping[str, object], window: Window | None) -> Setting:
    """The model with some covariates replaced, and perhaps in another window. Its knots stay."""
    problem, own = model.problem, own_covariates(model)
    if data and not own.keys() & data.keys():
        raise InputError(
            f"data has {listing(data)}, but the model's covariates are {listing(own) or 'none'}."
        )
    request = problem.request._replace(extras=(), also=(), keep_gaps=False)
    if window is not None:
        request = request._replace(subset=None)
    else:
        data = {name: _on_old_pixels(item, own.get(name)) for name, item in data.items()}
    # The names stay as they were, since a dot in the formula stands for them all.
    merged = {name: data.get(name, own.get(name, item)) for name, item in problem.data.items()}
    merged |= {name: data.get(name, item) for name, item in own.items() if name not in merged}
    return setting_for(
        request,
        merged,
        window or problem.domain.window,
        problem.design.types,
        problem.design.learned,
    )


def _on_old_pixels(new: object, old: object) -> object:
    """A number would vanish from the terms, and its coefficient's error with it."""
    if isinstance(new, Real) and isinstance(old, Raster) and old.kind in ("real", "integer"):
        return old.like(values=np.full(old.shape, float(new)), kind="real")
    return new


def as_columns(model: FittedModel, names: list[str]) -> dict[str, Column]:
    scope = model.problem.domain.covariates.scope
    return {name: Column(scope[name].kind, scope[name].levels) for name in names}


def on_table(model: FittedModel, table: pd.DataFrame, points: np.ndarray) -> tuple[Setting, Places]:
    """For rows that hold covariates' values. Those that a row lacks are read at its `points`."""
    columns = as_columns(model, [name for name in own_covariates(model) if name in table])
    labels: dict[Hashable, np.ndarray] = {k: own.numbers(k, table[k]) for k, own in columns.items()}
    if lacking := [
        k for k, v in own_covariates(model).items() if isinstance(v, Column) and k not in table
    ]:
        raise InputError(f"The table has no column {listing(lacking)}, which the model needs.")
    return scenario(model, columns, None), Places(points, labels)


class Predictor:
    """Gives `what` at places, with a row for each type. It counts those that it doubts."""

    def __init__(
        self,
        model: FittedModel,
        setting: Setting | None,
        what: str,
        kind: str | None,
        level: float | None,
    ) -> None:
        problem, self.what = model.ready("The intensity"), options.choice("what", what, WHATS)
        self.design = design = problem.design if setting is None else setting.design
        if what == "probability" and design.types is None:
            raise InputError(
                "what='probability' is that of each type. Name the marks in the formula."
            )
        columns = design.columns_with(model.coefficients.references)
        self._intensity = model.coefficients._replace(columns=columns).intensity
        self._reader = design.reader(None, engine.use_compiled(0), lenient=True)
        options.refuse_unused(
            f"with what={what!r}", level=None if what in ("lower", "upper") else level
        )
        if what in ("intensity", "probability"):
            options.refuse_unused(f"with what={what!r}", kind=kind)
        else:
            if not np.array_equal(columns.loadings, model.coefficients.columns.loadings):
                raise InputError("Errors need new covariates of the same kind as those of the fit.")
            covariance, self._basis = model.standard_covariance(kind), model.solution.basis
            self._covariance = np.asarray(covariance.standard)
            self._reach = quantile(0.95 if level is None else level, typical_freedom(covariance))
        self._ranges = {} if setting is None else _fitted_ranges(model)
        nodes = [design.covariates.scope[name].node for name in self._ranges]
        nodes += design.unseen.values() if setting else []
        self._watch = Evaluator(Program(nodes), design.covariates.sources())
        self._tallies: list[np.ndarray] = []

    def __call__(self, places: Places) -> np.ndarray:
        rows = self._reader(places)
        values = self._intensity.values(rows)
        if self.what == "probability":
            with np.errstate(invalid="ignore"):
                values /= values.sum(axis=0)
        elif self.what != "intensity":
            standard = self._basis.standardisation.of(rows) if self._basis.standardisation else rows
            terms = (self._basis.terms(standard, kind) for kind in range(len(values)))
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


def _fitted_ranges(model: FittedModel) -> dict[str, list[float]]:
    problem = model.problem
    covariates, design = problem.domain.covariates, problem.design

    def find() -> dict[str, list[float]]:
        names = [
            name
            for name in covariates.names_in(design.base)
            if covariates.scope[name].kind == "number"
        ]
        survey = DomainSurvey(problem.domain)
        return {name: survey.sample(field(name), design.offset).range() for name in names}

    return design.memo.get("ranges", find)


def expected_count(
    model: FittedModel, region: Window | None, kind: str | None, level: float
) -> pd.DataFrame:
    """∫ρ over the domain's part in a region, for each type, by the delta method."""
    problem, basis = model.ready("A count"), model.solution.basis
    if region is not None:
        problem = problem.again(problem.request._replace(part=region), None, problem.design.learned)
    intensity = model.coefficients.intensity
    pooled_in = np.zeros(len(intensity.table), int) if basis.strata_share_slopes else None
    log_scale, sums = moments(nodes_for(problem, intensity), intensity, pooled_in)
    first = sums[:, :, 0] * np.exp(log_scale)
    table = pd.DataFrame({"estimate": first[..., 0].sum(axis=1)})
    if not problem.request.penalised:
        covariance = model.standard_covariance(kind)
        gradient = (
            np.einsum("ksb,ksbp->kp", first, model.coefficients.columns.loadings) @ basis.transform
        )
        table["se"] = np.sqrt((gradient @ covariance.standard * gradient).sum(axis=1))
        factor = np.exp(
            quantile(level, typical_freedom(covariance)) * table["se"] / table["estimate"]
        ).fillna(1)
        table["lower"], table["upper"] = table["estimate"] / factor, table["estimate"] * factor
    return table
