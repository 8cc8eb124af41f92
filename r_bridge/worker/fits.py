"""The fits of an R session. R keeps a recipe for each, so any worker can make it again."""

import functools
import inspect
import warnings
from collections import OrderedDict
from typing import Any

import numpy as np

import pyvare
from pyvare import interop
from r_bridge.worker import stored
from r_bridge.worker.channel import Channel, Message, vector

_FITS_KEPT = 16
_READING = ("time", "period", "date_order", "resolution", "outside", "incomplete")

ESTIMATORS: dict[str, Any] = {
    name: function
    for name in pyvare.__all__
    if inspect.isfunction(function := getattr(pyvare, name))
    and list(inspect.signature(function).parameters)[1:3] == ["formula", "data"]
}
"""pyvare's functions of points, a formula and data. R's `method` names one of them."""


def option(name: str, value: Any) -> Any:
    """R has no single numbers, and writes whole ones as reals."""
    is_layer = hasattr(value, "crs")
    if not is_layer and np.ndim(value) == 1:
        return [option(name, item) for item in np.asarray(value, object).tolist()]
    is_count = name in ("cells", "n_dummy", "seed", "folds") and isinstance(value, float)
    return int(value) if is_count and value.is_integer() else value


class RemoteFunction:
    """An R function, called at exactly the places asked for. A factor keeps its `levels`."""

    def __init__(self, channel: Channel, key: str, name: str) -> None:
        self._ask = functools.partial(channel.ask, "evaluate", key=key, name=name)
        self.levels: list[str] = []

    def __call__(self, *coordinates: np.ndarray) -> np.ndarray:
        arrays = [np.asarray(own, np.float64) for own in coordinates]
        answer = self._ask(coordinates=arrays, levels=self.levels)
        self.levels, values = vector(answer["levels"]).tolist(), vector(answer["values"])
        return values > 0 if answer["logical"] and np.isfinite(values).all() else values


class Fits:
    def __init__(self, channel: Channel) -> None:
        self._channel, self._kept = channel, OrderedDict[str, pyvare.Fit]()

    def __getitem__(self, key: str) -> pyvare.Fit:
        return self._fit(key, as_parent=False)

    def _fit(self, key: str, as_parent: bool) -> pyvare.Fit:
        if key in self._kept:
            self._kept.move_to_end(key)
            return self._kept[key]
        recipe = self._recipe(key)
        if "coefficients" in recipe:
            with interop.silenced():
                fit = stored.restored(self._made(key, recipe), recipe)
        else:
            fit = self._made(key, recipe)
        # A parent of format 2 lacks its covariance, which the fit itself has.
        if not as_parent or "terms" in recipe:
            self._kept[key] = fit
        if len(self._kept) > _FITS_KEPT:
            self._kept.popitem(last=False)
        return fit

    def _recipe(self, key: str) -> Message:
        with interop.silenced() as heard:
            recipe = self._channel.ask("recipe", key=key)
        is_dated = "time" in (recipe.get("options") or {})
        for text, category in heard.items():
            # Events at one place are duplicates only if they share a date, which is yet to be read.
            if not (is_dated and category is pyvare.DuplicatePointsWarning):
                warnings.warn(text, category, stacklevel=1)
        return recipe

    def _made(self, key: str, recipe: Message) -> pyvare.Fit:
        data = self.covariates(key, recipe["covariates"])
        functions = [item for item in data.values() if isinstance(item, RemoteFunction)]
        while True:
            known = [own.levels for own in functions]
            try:
                return self._estimated(recipe, data or None)
            except pyvare.InputError:
                # A rare level may first show at a point or a node. The next attempt knows of it.
                if known == [own.levels for own in functions]:
                    raise

    def _estimated(self, recipe: Message, data: dict[str, object] | None) -> pyvare.Fit:
        if "parent" in recipe:
            return self._fit(recipe["parent"], as_parent=True).update(recipe["formula"], data)
        options = {name: option(name, value) for name, value in (recipe["options"] or {}).items()}
        pattern = recipe["pattern"]
        reading = {name: options.pop(name) for name in _READING if name in options}
        if "window" in recipe:
            pattern = pyvare.read_points(pattern, window=recipe["window"], **reading)
        elif "time" in reading:
            pattern = pyvare.read_points(pattern, crs="planar", **reading)
        elif reading:
            raise pyvare.OptionError(
                f"{next(iter(reading))} has no effect without time. Name the mark that has the "
                'dates, as in time = "date".'
            )
        return ESTIMATORS[recipe["method"]](pattern, recipe["formula"], data, **options)

    def covariates(self, key: str, described: Message | None) -> dict[str, object]:
        return {name: self._covariate(key, name, item) for name, item in (described or {}).items()}

    def scenario(self, recipe: Message) -> dict[str, object]:
        return self.covariates(recipe["key"], recipe["covariates"])

    def _covariate(self, key: str, name: str, item: Message) -> object:
        if "distance" in item:
            return pyvare.distance_to(item["distance"])
        if "function" in item:
            return RemoteFunction(self._channel, key, name)
        value = item.get("value")
        return _with_crs(value, item["crs"]) if "crs" in item else value


def _with_crs(value: object, crs: str) -> object:
    """An image, or images by date, in the CRS that terra knew."""
    if isinstance(value, dict):
        return {date: _with_crs(layer, crs) for date, layer in value.items()}
    if not isinstance(value, pyvare.Raster):
        return value
    return pyvare.Raster(
        value.values, value.x, value.y, levels=value.levels, kind=value.kind, crs=crs
    )
