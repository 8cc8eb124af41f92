"""What R can ask for. A task names its fit by a key, and returns plain vectors and lists."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import pyvare
from pyvare import interop
from r_bridge.worker import measures, plain
from r_bridge.worker.channel import Message, vector
from r_bridge.worker.fits import ESTIMATORS, Fits, RemoteFunction, option

_PROBES, _PROPOSALS = 128, 4096


def _unless_refused(work: Callable[[], Any]) -> Any:
    """None for a figure that this kind of fit does not have."""
    try:
        return work()
    except pyvare.InputError:
        return None


def _patterns(fit: pyvare.Fit) -> list[pyvare.PointPattern]:
    return list(fit.pattern.values()) if isinstance(fit.pattern, dict) else [fit.pattern]


def _methods(fits: Fits) -> list[str]:
    return list(ESTIMATORS)


def _fit(fits: Fits, key: str) -> Message:
    fit = fits[key]
    return {
        "formula": fit.formula,
        "terms": fit.coef().index.tolist(),
        "coefficients": fit.coef().to_numpy(),
        "poisson": _unless_refused(lambda: fit.vcov("poisson").to_numpy()),
        "points": float(sum(map(len, _patterns(fit)))),
        "used": _used(fits, key),
        "learned": interop.learned_by(fit),
    }


def _used(fits: Fits, key: str) -> float:
    return float(interop.count_in_use(fits[key]))


def _probes(fits: Fits, key: str) -> list[np.ndarray]:
    """The coordinates at which R records its functions: some of the points, and of the window."""
    pattern = _patterns(fits[key])[0]
    window, points = pattern.window, np.asarray(pattern.coords)
    even = np.random.default_rng(0).uniform(
        window.lower, window.upper, (_PROPOSALS, window.dimension)
    )
    places = [points[:: len(points) // _PROBES + 1], even[window.contains(even)][:_PROBES]]
    return list(np.vstack(places).T.copy())


def _errors(fits: Fits, key: str, kind: str, bandwidth: float | None = None) -> Message:
    fit = fits[key]
    freedom = fit.tidy(kind, bandwidth=bandwidth)["df"].to_numpy(np.float64)
    return {"vcov": fit.vcov(kind, bandwidth=bandwidth).to_numpy(), "freedom": freedom}


def _summary(fits: Fits, key: str) -> Message:
    report = fits[key].summary()
    table = report.table.filter(regex="estimate|^se")
    return {"text": str(report), "terms": list(table.index), "table": plain.columns(table)}


def _likelihood(fits: Fits, key: str, kind: str) -> Message:
    """`size` is the number of terms as AIC counts them."""
    loglik = fits[key].loglik()
    return {"loglik": loglik, "size": fits[key].aic(kind) / 2 + loglik}


def _anova(fits: Fits, keys: object, kind: str) -> Message:
    report = pyvare.anova(*(fits[key] for key in vector(keys).tolist()), kind=kind)
    remarks = [f"Statistic: {report.facts['Statistic']}", *report.notes, *report.warnings]
    return {
        "models": list(report.table.index),
        "table": plain.columns(report.table),
        "notes": remarks,
    }


def _comparable(fits: Fits, keys: object) -> bool:
    first, *others = (fits[key] for key in vector(keys).tolist())
    return all(interop.are_comparable(first, other) for other in others)


def _auc(fits: Fits, key: str) -> float:
    return fits[key].auc()


def _scales(fits: Fits, key: str, kind: str, level: float) -> Message:
    report = fits[key].scales(kind, level=level)
    table = plain.columns(report.table.drop(columns="term"))
    return {"text": str(report), "term": report.table["term"].tolist(), "table": table}


def _smooths(fits: Fits, key: str, kind: str) -> Message:
    table = fits[key].smooths(kind)
    return {"terms": list(table.index), "table": plain.columns(table)}


def _options_for(what: str, kind: str, level: float, threshold: float | None = None) -> Message:
    """R sends them all, and predict refuses those that have no effect."""
    options: Message = {"kind": kind} if what in ("se", "lower", "upper", "exceedance") else {}
    options |= {"threshold": threshold} if what in ("exceedance", "presence") else {}
    return options | ({"level": level} if what in ("lower", "upper") else {})


def _predict(
    fits: Fits,
    key: str,
    what: object,
    kind: str,
    level: float,
    places: object = None,
    scenario: Message | None = None,
    table: pd.DataFrame | None = None,
    is_image: bool = False,
    terms: object = None,
    exclude: object = None,
    threshold: float | None = None,
    when: object = None,
    dates: object = None,
    clamp: bool = False,
) -> Message:
    """For each of `what`, a column of values, or one for each type."""
    fit, columns = fits[key], {}
    data = table if scenario is None else fits.scenario(scenario)
    if dates is not None:
        table_of_places = pd.DataFrame(np.asarray(places)).rename(columns=lambda k: f"u{k + 1}")
        places = table_of_places.assign(**{str(fit.pattern.time_mark): dates})
    named = {"terms": terms, "exclude": exclude}
    chosen = {k: vector(names).tolist() for k, names in named.items() if names is not None}
    for name in vector(what).tolist():
        options = _options_for(name, kind, level, threshold)
        with interop.silenced() as heard:
            values = fit.predict(
                places,
                data=data,
                what=name,
                when=option("when", when),
                clamp=clamp,
                **options,
                **chosen,
            )
        for text, category in heard.items():
            # The user did not choose an image's pixels, of which some may lie beyond the domain.
            if not (is_image and "points lie outside" in text):
                warnings.warn(text, category, stacklevel=1)
        columns[name] = plain.columns(pd.DataFrame(values))
    return columns | {"multitype": isinstance(values, pd.DataFrame)}


def _fitted(fits: Fits, key: str, type_mark: str | None = None) -> np.ndarray:
    """The intensity at each event's own place and date, and of its own type."""
    fit = fits[key]
    values = fit.predict(fit.pattern)
    if not isinstance(values, pd.DataFrame):
        return np.asarray(values)
    types = values.columns.get_indexer(fit.pattern.marks[type_mark].astype(str))
    return np.where(types < 0, np.nan, values.to_numpy()[np.arange(len(types)), types])


def _count(
    fits: Fits, key: str, kind: str, level: float, region: object = None, when: object = None
) -> Message:
    count = fits[key].count(region, kind=kind, level=level, when=option("when", when))
    table = count if isinstance(count, pd.DataFrame) else count.to_frame().T
    if isinstance(region, pyvare.Zones):
        # As predict.ppm does for a tessellation, R gives only the expected counts.
        table = table.filter(["estimate", "se", "lower", "upper"])
    return {
        "rows": [
            own if isinstance(own, str) else ", ".join(map(str, np.atleast_1d(own)))
            for own in table.index
        ],
        "table": plain.columns(table),
    }


def _residuals(fits: Fits, key: str, bandwidth: float | None = None) -> object:
    smoothed = fits[key].residuals(bandwidth=bandwidth)
    return (
        list(map(plain.image, smoothed.values()))
        if isinstance(smoothed, dict)
        else plain.image(smoothed)
    )


def _in_use(fits: Fits, key: str, replicate: float) -> np.ndarray:
    return np.array(interop.points_in_use(fits[key], int(replicate) - 1))


def _expected(fits: Fits, key: str, replicate: float, region: object = None) -> float:
    return interop.expected_in(fits[key], region, int(replicate) - 1)


def _maps(
    fits: Fits, key: str, what: str, kind: str, level: float, threshold: float | None = None
) -> list[Message]:
    """For each replicate, an image or one for each type."""
    options = _options_for(what, kind, level, threshold)
    return list(map(plain.images, fits[key].predict(what=what, **options).values()))


def _points(pattern: pyvare.PointPattern) -> Message:
    """With the dates, and with the types if the only other mark is those."""
    points: Message = {"coordinates": np.array(pattern.coords)}
    marks = pd.DataFrame(pattern.marks)
    if pattern.period is not None:
        since_1970 = marks[pattern.time_mark].to_numpy() - np.datetime64(0, "s")
        points["seconds"] = since_1970 / np.timedelta64(1, "s")
        points |= {"time_mark": pattern.time_mark, "resolution": pattern.period.resolution}
        marks = marks.drop(columns=pattern.time_mark)
    if len(marks.columns) == 1:
        types = pd.Categorical(marks.iloc[:, 0])
        points["type_mark"] = str(marks.columns[0])
        points |= {"codes": types.codes + 1.0, "levels": list(map(str, types.categories))}
    return points


def _outline(window: pyvare.Window) -> list[np.ndarray]:
    return [np.array(ring) for ring in pyvare.Polygon(window.shape).rings]


def _region(fits: Fits, key: str, region: object) -> list[np.ndarray]:
    return _outline(interop.region_of(fits[key], region))


def _coordinates(fits: Fits, key: str) -> Message:
    return {"coordinates": np.array(fits[key].pattern.coords)}


def _pattern(fits: Fits, key: str) -> Message:
    """The points and their window, in the CRS of the fit."""
    pattern = fits[key].pattern
    return {"coordinates": np.array(pattern.coords), "rings": _outline(pattern.window)}


def _simulate(
    fits: Fits, key: str, seeds: object, kind: str, clusters: str | None = None
) -> list[object]:
    drawn = (
        fits[key].simulate(own, kind=kind, clusters=clusters) for own in vector(seeds).tolist()
    )
    return [
        list(map(_points, own.values())) if isinstance(own, dict) else _points(own) for own in drawn
    ]


def _as_lists(tree: object) -> Any:
    return [_as_lists(part) for part in tree] if isinstance(tree, tuple | list) else tree


def _for_ppm(fits: Fits, key: str) -> Message:
    """The formula with its knots spelled out, and the points in their domain."""
    fit = fits[key]
    model = interop.ExternalModel.like(fit)
    pattern = model.pattern
    points = _points(pattern) if model.type_names else {"coordinates": np.array(pattern.coords)}
    rings = None if pattern.window == fit.pattern.window else _outline(pattern.window)
    functions = {k: own for k, own in model.covariates.items() if isinstance(own, RemoteFunction)}
    return points | {
        "rings": rings,
        "tree": _as_lists(model.tree),
        "types": list(model.type_names),
        "function_levels": {name: own.levels for name, own in functions.items() if own.levels}
        or None,
        "same_errors": interop.has_likelihood_errors(fit),
    }


TASKS: dict[str, Callable[..., object]] = {
    task.__name__.removeprefix("_"): task
    for task in (
        *(_methods, _fit, _probes, _errors, _summary, _likelihood, _anova, _predict, _count),
        *(_scales, _smooths, _residuals, _maps, _pattern, _simulate, _for_ppm),
        *(_fitted, _coordinates, _used, _comparable, _auc, _in_use, _expected, _region),
        *(measures.evaluate, measures.validate, measures.importance, measures.range_change),
        *(measures.by_zone, measures.effect),
    )
}
