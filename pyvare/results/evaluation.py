"""A fit judged on records that it has not seen."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyvare import options
from pyvare.data.globe import within_longitudes
from pyvare.data.hooks import Drawable, adapt, comes_from, points_of
from pyvare.data.locations import as_coordinates
from pyvare.data.pattern import PointPattern
from pyvare.datasets.folds import spatial_folds
from pyvare.errors import InputError, MissingDataWarning, collected, listing, silenced, warn
from pyvare.inference import discrimination, performance, suitability
from pyvare.inference.discrimination import Scores
from pyvare.inference.fitted import Fitted
from pyvare.model.conditions import truth_of
from pyvare.model.selection import WHOLE
from pyvare.results.prediction import predict
from pyvare.results.report import Report

_CURVE = np.linspace(0, 1, 201)
_YES, _NO = (
    {"1", "1.0", "true", "yes", "y", "present", "presence"},
    {"0", "0.0", "false", "no", "n", "absent", "absence"},
)


@dataclass(repr=False, eq=False, kw_only=True)
class Evaluation(Report, Drawable):
    """`table` has auc, boyce, tss and its `threshold`, an intensity, with a row for each type.

    `cloglog` is that threshold as a suitability. `curves` has each row's ROC curve.
    """

    curves: dict[str, pd.DataFrame]


def evaluation_of(
    fitted: Fitted, sites: Any, present: object, folds: int | None, block: float | None
) -> Evaluation:
    """With `folds` or `block`, each site is predicted by a fit to the other blocks."""
    fitted.refuse_replicates("Evaluation on sites")
    dataset, types = fitted.ready("Evaluation"), fitted.dataset.model.types
    if isinstance(sites, str | os.PathLike):
        raise InputError(
            f"sites={sites!r} must be a table or a pattern. Read it with pandas.read_csv first."
        )
    sites = (
        sites
        if comes_from(sites, "geopandas") or isinstance(sites, np.ndarray | list)
        else adapt(sites)
    )
    table = sites.marks if isinstance(sites, PointPattern) else sites
    table = table if isinstance(table, pd.DataFrame) else None
    is_held_out = folds is not None or block is not None
    with collected() as heard:
        scores = _held_out(fitted, sites, folds, block) if is_held_out else _scores(fitted, sites)
        names = list(types.levels) if types else ["all"]
        truths = _truths(fitted, present, table, names, scores.shape[1])
        is_known = np.isfinite(scores).all(axis=0)
        if not is_known.all():
            warn(
                f"{(~is_known).sum():,} of {len(is_known):,} sites lie outside the fit's window or "
                "lack a covariate, and were left out.",
                MissingDataWarning,
            )
    if present is None and dataset.has_controls:
        raise InputError("A fit with controls is judged on cases and controls. Give present too.")
    typical = np.ones(1) if dataset.has_controls else suitability.typical_intensity(fitted)
    even = None if present is not None else performance.even_intensities(fitted)
    rows, curves = {}, {}
    for k, name in enumerate(names):
        if name not in truths:
            continue
        own, truth = scores[k], np.where(is_known, truths[name], np.nan)
        if not (truth == 1).any() or (even is None and not (truth == 0).any()):
            if types is None:
                raise InputError(
                    "The sites need both presences and absences where the fit has a value."
                )
            continue
        absent = Scores.of(own[truth == 0]) if even is None else Scores.of(even[0][k], even[1])
        available = Scores.of(own[~np.isnan(truth)]) if even is None else absent
        rows[name], curves[name] = _measures(
            Scores.of(own[truth == 1]), absent, available, typical[k]
        )
        rows[name] |= {"presences": int((truth == 1).sum())} | (
            {} if even else {"absences": int((truth == 0).sum())}
        )
    if not rows:
        raise InputError(f"The sites have no presences of the types {listing(names)}.")
    result = pd.DataFrame.from_dict(rows, orient="index").drop(
        columns=["cloglog"] * dataset.has_controls
    )
    facts = {
        "Formula": dataset.request.formula,
        "Against": "the absences" if even is None else "all of the domain, for want of absences",
        "Sites": "each predicted by a fit to the other spatial blocks"
        if is_held_out
        else "as given",
    }
    return Evaluation("Evaluation on sites", facts, result, [], list(heard), curves=curves)


def _measures(
    present: Scores, absent: Scores, available: Scores, typical: float
) -> tuple[dict[str, float], pd.DataFrame]:
    """The Boyce index depends on the scale, and is taken on that of the suitability."""
    threshold, sensitivity, specificity = discrimination.best_tss(present, absent)
    bounded = (
        own._replace(values=suitability.cloglog(own.values, typical))
        for own in (present, available)
    )
    measures = {
        "auc": discrimination.auc(present, absent),
        "boyce": discrimination.boyce(*bounded),
        "tss": sensitivity + specificity - 1,
        "threshold": threshold,
        "cloglog": float(suitability.cloglog(np.array(threshold), typical)),
        "sensitivity": sensitivity,
        "specificity": specificity,
    }
    cuts = np.append(np.quantile(np.append(present.values, absent.values), _CURVE), np.inf)
    curve = {
        "threshold": cuts,
        "sensitivity": 1 - present.below(cuts),
        "specificity": absent.below(cuts),
    }
    return measures, pd.DataFrame(curve)


def _scores(fitted: Fitted, sites: object) -> np.ndarray:
    """The intensity, shaped (types, sites). Sites beyond the window are counted by the caller."""
    with silenced(MissingDataWarning):
        values = predict(fitted, sites, None, "intensity", None, None, WHOLE, None)
    if not isinstance(values, np.ndarray | pd.DataFrame):
        raise InputError("sites must be a table, a pattern, a layer of points or an array.")
    return performance.rounded(np.atleast_2d(np.asarray(values).T))


def _held_out(fitted: Fitted, sites: object, folds: int | None, block: float | None) -> np.ndarray:
    dataset, domain = fitted.dataset, fitted.dataset.domain
    if isinstance(sites, pd.DataFrame) and points_of(sites, 2)[0] is sites:
        raise InputError("Sites need coordinates to be held out by blocks.")
    crs = domain.covariates.crs
    points = within_longitudes(
        as_coordinates("sites", sites, 2, crs), crs, domain.lower, domain.upper
    )
    scores = np.full((dataset.model.type_count, len(points)), np.nan)
    for fold, rest in spatial_folds(dataset, options.count("folds", folds or 5), block):
        trained = fitted.refitted(dataset.within(rest))
        # Its coefficients, on the whole domain.
        everywhere = Fitted(dataset, trained.estimate, trained.coefficients)
        own = fold.contains(points) & np.isnan(scores[0])
        with silenced():
            scores[:, own] = _scores(everywhere, sites)[:, own]
    return scores


def _truths(
    fitted: Fitted, present: object, table: pd.DataFrame | None, names: list[str], count: int
) -> dict[str, np.ndarray]:
    """For each type, 1 at its presences, 0 at its absences and otherwise NaN."""
    if (types := fitted.dataset.model.types) is None:
        return {names[0]: np.ones(count) if present is None else _truth(present, table, count)}
    if isinstance(present, dict):
        if unknown := [name for name in present if name not in names]:
            raise InputError(
                f"present has {listing(unknown, 3)}, and the types are {listing(names)}."
            )
        return {name: _truth(own, table, count) for name, own in present.items()}
    if table is None or types.column not in table:
        raise InputError(
            f"The fit has types, so the sites need the column {types.column!r}; or give present as "
            "a dict from each type to its column."
        )
    truth = np.ones(count) if present is None else _truth(present, table, count)
    return {
        name: np.where(table[types.column].astype(str) == name, truth, np.nan) for name in names
    }


def _truth(present: Any, table: pd.DataFrame | None, count: int) -> np.ndarray:
    """From a column's name, a condition or a vector. A count above 0 is a presence."""
    if isinstance(present, str) and (table is None or present not in table):
        return truth_of(present, "present", np.zeros((count, 0)), table)
    if isinstance(present, pd.Series) and table is not None:
        present = _aligned(present, table.index)
    column = pd.Series(
        table[present] if isinstance(present, str) and table is not None else present
    )
    words = column.astype(str).str.strip().str.casefold()
    truth = np.select(
        [words.isin(_YES) | (pd.to_numeric(words, errors="coerce") >= 1), words.isin(_NO)],
        [1, 0],
        np.nan,
    )
    if len(truth) != count or (np.isnan(truth) & column.notna().to_numpy()).any():
        raise InputError(
            f"present must be true or false, or a count, for each of the {count:,} sites. Give a "
            "column of 1 and 0, or a condition such as \"status == 'seen'\"."
        )
    if lacking := np.isnan(truth).sum():
        warn(
            f"present is empty at {lacking:,} of {count:,} sites, which were left out.",
            MissingDataWarning,
        )
    return truth


def _aligned(present: pd.Series, rows: pd.Index) -> pd.Series:
    """A Series with the table's own labels goes by those, as in pandas; any other by position."""
    has_the_labels = present.index.is_unique and rows.isin(present.index).all()
    return present.loc[rows] if has_the_labels else present
