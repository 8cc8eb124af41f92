"""A pattern with a design: what every estimator starts from."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from pyvare import options
from pyvare.compute import settings
from pyvare.compute.blocks import Blocks
from pyvare.compute.program import Evaluator
from pyvare.data.pattern import PointPattern
from pyvare.data.window import Window
from pyvare.errors import (
    AccuracyWarning,
    EstimationError,
    InputError,
    MissingDataWarning,
    listing,
    warn,
)
from pyvare.model.design import Design


class Problem:
    """`points` are the `size` points of the pattern that lie where the covariates are known."""

    def __init__(
        self, pattern: PointPattern, formula: str, design: Design, missing: str = "remove"
    ) -> None:
        options.choice("missing", missing, ("remove", "raise"))
        self.pattern, self.formula, self.design = pattern, formula, design
        self.points: Blocks = pattern.blocks
        self.size = len(pattern)
        self.notes = list(design.notes)
        self.doubts = pattern.duplicate_warnings()
        if design.window != pattern.window:
            self._leave_gaps(missing)
        for name, layer in design.layers.items():
            if layer.stray_code is not None:
                self.doubt(
                    f"The raster {name!r} holds {layer.stray_code:g}, which was taken as a value "
                    "but often means 'no data'. If so, make it NaN, or the file's nodata value.",
                    MissingDataWarning,
                )
        if self.size <= len(design.names):
            raise EstimationError(
                f"pattern has {self.size or 'no'} points in use, too few for "
                f"{len(design.names) + 1} coefficients. Use more points or fewer terms."
            )
        self.compiled = settings.use_compiled(self.size)

    def doubt(self, message: str, category: type[Warning] = AccuracyWarning) -> None:
        """Warn now, and remember it for the summary."""
        if message not in self.doubts:
            self.doubts.append(message)
        warn(message, category)

    def _leave_gaps(self, missing: str) -> None:
        design, whole = self.design, self.pattern.window.volume
        inside = self.points.map(functools.partial(_inside, design.window))
        self.points = inside.kept(8 * self.size * design.window.dimension)
        self.size = self.points.reduce(len)
        lost = whole - design.window.volume
        found = (
            f"Values of {listing(design.incomplete)} are missing (NaN, or beyond the raster) in an "
            f"area of {lost:.6g}, {100 * lost / whole:.3g}% of the window, which holds "
            f"{len(self.pattern) - self.size} of {len(self.pattern)} points."
        )
        if missing == "raise":
            raise InputError(f"{found} Fill the gaps, shrink the window, or use missing='remove'.")
        self.doubt(f"{found} That area and those points were removed.", MissingDataWarning)


def _inside(window: Window, points: np.ndarray) -> np.ndarray:
    return points[window.contains(points)]


class Finite(NamedTuple):
    """An evaluator that refuses values that are not finite. Each row has a name."""

    evaluate: Evaluator
    names: list[str]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        rows = self.evaluate(points)
        if not np.isfinite(rows).all():
            row, point = np.argwhere(~np.isfinite(rows))[0]
            place = ", ".join(f"{value:.10g}" for value in points[point])
            raise InputError(
                f"{self.names[row]} is {rows[row, point]} at ({place}), but must be finite all "
                "over the window. log needs values above 0, sqrt values of 0 or more, and a "
                "divisor must not be 0. Shift the covariate, or take that area out of the window."
            )
        return rows


def term_rows(design: Design, compiled: bool, reading: str = "nearest") -> Any:
    """`Design.rows`, checked."""
    names = ["", *design.names, " + ".join(design.offsets)]
    return Finite(design.rows(compiled, reading), [f"The term {name!r}" for name in names])
