"""The fits of an R session. R keeps a recipe for each, so any worker can make it again."""

import functools
import warnings
from collections import OrderedDict
from typing import Any

import numpy as np

import pyvare
from r_bridge.worker.channel import Channel, Message

_FITS_KEPT = 16
# In standard errors.
_SAME_FIT = 0.02
_ESTIMATORS: dict[str, Any] = {"vare": pyvare.vare, "mcle": pyvare.mcle, "quasi": pyvare.quasi}


def vector(value: object) -> np.ndarray:
    """An R vector of length 1 arrives as a single value."""
    return np.atleast_1d(np.asarray(value))


def option(name: str, value: Any) -> Any:
    """R has no single numbers, and writes whole ones as reals."""
    if np.ndim(value) == 1:
        return [option(name, item) for item in np.asarray(value, object).tolist()]
    is_count = name in ("cells", "n_dummy", "seed") and isinstance(value, float)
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
        if key not in self._kept:
            recipe = self._channel.ask("recipe", key=key)
            is_again = "coefficients" in recipe
            with warnings.catch_warnings():
                if is_again:
                    warnings.simplefilter("ignore", pyvare.PyvareWarning)
                fit = self._made(key, recipe)
            if is_again:
                _refuse_if_changed(fit, recipe)
            self._kept[key] = fit
            if len(self._kept) > _FITS_KEPT:
                self._kept.popitem(last=False)
        self._kept.move_to_end(key)
        return self._kept[key]

    def _made(self, key: str, recipe: Message) -> pyvare.Fit:
        data = self.covariates(key, recipe["covariates"]) or None
        if "parent" in recipe:
            return self[recipe["parent"]].update(recipe["formula"], data)
        options = {name: option(name, value) for name, value in (recipe["options"] or {}).items()}
        pattern = recipe["pattern"]
        if "window" in recipe:
            pattern = pyvare.read_points(
                pattern, window=recipe["window"], outside=options.pop("outside", "raise")
            )
        return _ESTIMATORS[recipe["method"]](pattern, recipe["formula"], data, **options)

    def covariates(self, key: str, described: Message | None) -> dict[str, object]:
        return {name: self._covariate(key, name, item) for name, item in (described or {}).items()}

    def _covariate(self, key: str, name: str, item: Message) -> object:
        if "distance" in item:
            return pyvare.distance_to(item["distance"])
        if "function" in item:
            return RemoteFunction(self._channel, key, name)
        value = item.get("value")
        if "crs" in item and isinstance(value, pyvare.Raster):
            return pyvare.Raster(
                value.values,
                value.x,
                value.y,
                levels=value.levels,
                kind=value.kind,
                crs=item["crs"],
            )
        return value


def _refuse_if_changed(fit: pyvare.Fit, recipe: Message) -> None:
    then, now = vector(recipe["coefficients"]), fit.coef().to_numpy()
    errors = vector(recipe["errors"]) if "errors" in recipe else np.abs(then) / 100 + 1e-6
    reach = _SAME_FIT * np.nan_to_num(errors, posinf=0)
    if len(then) != len(now) or not np.isclose(now, then, 0, reach, equal_nan=True).all():
        raise pyvare.InputError(
            "The covariates no longer give this fit: a function among them reads a variable that "
            "has changed. Restore that variable, or fit again."
        )
