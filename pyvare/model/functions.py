"""Covariates given as Python functions of the coordinates."""

from __future__ import annotations

import functools
import types
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pyvare.compute.graph import Orders
from pyvare.data.window import Window, scattered_points
from pyvare.errors import InputError, PyvareError
from pyvare.model.tracing import Traced, trace

# As a share of the window's side; it balances rounding against curvature for second differences.
_STEP = 1e-4
_SCANNED_LINES, _SCANNED_POINTS = 6, 2**13
_PROBES, _PROBES_FOR_LEVELS = 256, 2**16


def as_function(name: str, function: Callable[..., Any], window: Window) -> Traced | Opaque:
    """Traced to an expression, if that can be done."""
    opaque = as_opaque(name, function, window)
    points = opaque.probes[0]
    values = opaque.probes[1] > 0 if opaque.logical else opaque.probes[1]
    return trace(function, points, values) or opaque


def as_opaque(name: str, function: Callable[..., Any], window: Window) -> Opaque:
    opaque = Opaque(name, function, window)
    points = scattered_points(window, _PROBES)
    values = opaque.values(points)
    # A function from R that gives a factor returns its codes, and keeps the levels seen so far.
    if _levels_of(function):
        opaque.values(scattered_points(window, _PROBES_FOR_LEVELS))
        opaque.levels = _levels_of(function)
        values = opaque.values(points)
    opaque.probes = points, values.astype(np.float64)
    opaque.logical = values.dtype.kind == "b"
    _refuse_unless_pointwise(opaque, points, values.astype(np.float64))
    return opaque


def _levels_of(function: Callable[..., Any]) -> tuple[str, ...]:
    return tuple(getattr(function, "levels", None) or ())


def _refuse_unless_pointwise(opaque: Opaque, points: np.ndarray, values: np.ndarray) -> None:
    """A function is called on many sets of points, so what one point gets must not vary."""
    if len(points) < 4:
        return
    order = np.argsort(points.sum(axis=1))
    again = np.concatenate([opaque.values(points[half]) for half in np.array_split(order, 2)])
    finite = values[np.isfinite(values)]
    spread = np.ptp(finite) if len(finite) else 0
    if not np.allclose(again.astype(np.float64), values[order], 1e-6, 1e-4 * spread, True):
        raise InputError(
            f"The function {opaque.name!r} gives a point different values from call to call, but "
            "must depend on that point alone. Replace x.mean(), x.std() and the like by fixed "
            "numbers, and draw nothing at random."
        )


def _with_variables_frozen(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy that does not notice when a loop rebinds a variable that the function reads."""
    if not isinstance(function, types.FunctionType):
        return function
    try:
        cells = tuple(types.CellType(cell.cell_contents) for cell in function.__closure__ or ())
    except ValueError:  # A variable that is not yet set.
        return function
    names, waiting = {"__builtins__", "__name__"}, [function.__code__]
    while waiting:
        code = waiting.pop()
        names.update(code.co_names)
        waiting += [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]
    scope = {name: value for name, value in function.__globals__.items() if name in names}
    copy = types.FunctionType(function.__code__, scope, None, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


class Opaque:
    """A function known only by its values, and differentiated by central differences."""

    def __init__(self, name: str, function: Callable[..., Any], window: Window) -> None:
        self.name, self.function, self.logical = name, function, False
        self.levels: tuple[str, ...] = ()
        self.lower, self.upper = window.lower, window.upper
        self._called, self._frozen = function, _with_variables_frozen(function)
        self.probes = np.empty((0, len(self.lower))), np.empty(0)

    def verify(self) -> None:
        """Make sure that the function still gives what it gave when the model was fitted."""
        if not self._is_unchanged():
            self._called = self._frozen
            if not self._is_unchanged():
                raise InputError(
                    f"The function {self.name!r} no longer gives the values with which the model "
                    "was fitted: something that it reads has changed. Restore that, or fit again."
                )

    def _is_unchanged(self) -> bool:
        points, then = self.probes
        size = np.abs(then[np.isfinite(then)]).max(initial=0)
        try:
            return np.allclose(self.values(points), then, 1e-9, 1e-12 * size, equal_nan=True)
        except InputError:
            return False

    @property
    def has_fallen_back(self) -> bool:
        return self._called is not self.function

    def values(self, points: np.ndarray) -> np.ndarray:
        """The function at the points: one real number for each, and NaN where it is masked."""
        try:
            with np.errstate(all="ignore"):
                values = self._called(*points.T.copy())
        except PyvareError:
            raise
        except Exception as error:
            raise InputError(
                f"The function {self.name!r} failed: {error!r}. It must take {points.shape[1]} "
                "arrays, one for each coordinate, and return an array. np.vectorize adapts a "
                "function of single numbers."
            ) from error
        values = np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else values
        values = np.asarray(values)
        if values.dtype.kind not in "biuf" or values.shape not in ((), (len(points),)):
            raise InputError(
                f"The function {self.name!r} gave {values.dtype} of shape {values.shape} for "
                f"{len(points)} points. It must give one real number for each."
            )
        return np.broadcast_to(self._recoded(values) if self.levels else values, len(points))

    def _recoded(self, codes: np.ndarray) -> np.ndarray:
        """Codes among the model's levels, though the function may have found more since."""
        current = _levels_of(self.function)
        if current in ((), self.levels):
            return codes
        recoded = np.full(codes.shape, np.nan)
        for code in np.unique(codes[np.isfinite(codes)]):
            level = current[int(code)]
            if level not in self.levels:
                raise InputError(
                    f"The function {self.name!r} gives the level {level!r}, which the model "
                    "lacks. Have it return a factor with all its levels, and fit again."
                )
            recoded[codes == code] = self.levels.index(level)
        return recoded

    def sample(self, points: np.ndarray, orders: Sequence[Orders], compiled: bool) -> Any:
        """The function f, and its derivatives by central differences.

        With the steps h along axis a and k along axis b, around the point u = `middle`:

            ∂f/∂a     = (f(u + h) − f(u − h)) / 2|h|
            ∂²f/∂a²   = (f(u + h) − 2 f(u) + f(u − h)) / |h|²
            ∂²f/∂a∂b  = Σ i j f(u + i h + j k) / 4|h||k|, over i, j = ±1
        """
        if not len(points):
            return np.empty((len(orders), 0))
        if list(orders) == [()]:
            return [self.values(points).astype(np.float64)]
        steps = np.diag(_STEP * (self.upper - self.lower))
        # The function may be undefined beyond the window.
        middle = points.clip(self.lower + 1.001 * steps.sum(0), self.upper - 1.001 * steps.sum(0))

        @functools.cache
        def at(*moves: tuple[int, int]) -> np.ndarray:
            shift = sum(sign * steps[axis] for axis, sign in moves)
            return self.values(middle + shift).astype(np.float64)

        def difference(order: Orders) -> np.ndarray:
            if not order:
                return self.values(points).astype(np.float64)
            a, b = order[0], order[-1]
            if len(order) == 1:
                return (at((a, 1)) - at((a, -1))) / (2 * steps[a, a])
            if a == b:
                return (at((a, 1)) - 2 * at() + at((a, -1))) / steps[a, a] ** 2
            corners = sum(i * j * at((a, i), (b, j)) for i in (1, -1) for j in (1, -1))
            return corners / (4 * steps[a, a] * steps[b, b])

        with np.errstate(all="ignore"):
            return [difference(order) for order in orders]

    @functools.cached_property
    def roughness(self) -> str | None:
        """Whether a "jump" or a "kink" shows along some lines across the window.

        At a quarter of the step, second differences shrink 16 times where a function is smooth,
        about 4 times at a kink, and not at all at a jump.
        """
        if self.logical or self.levels:
            return "jump"
        random = np.random.default_rng(0)
        along = np.linspace(0.005, 0.995, _SCANNED_POINTS)[:, None]
        shrinkage = np.inf
        for line in range(_SCANNED_LINES):
            start, end = random.random((2, len(self.lower)))
            start[line % len(start)], end[line % len(start)] = 0, 1
            path = self.lower + (start + along * (end - start)) * (self.upper - self.lower)
            values = self.values(path).astype(np.float64)
            values[~np.isfinite(values)] = np.nan
            fine, coarse = (
                np.fmax.reduce(np.abs(values[2 * k :] - 2 * values[k:-k] + values[: -2 * k]))
                for k in (1, 4)
            )
            if fine > 1e-11 * np.fmax.reduce(np.abs(values)):
                shrinkage = min(shrinkage, coarse / fine)
        return "jump" if shrinkage < 2 else "kink" if shrinkage < 9 else None
