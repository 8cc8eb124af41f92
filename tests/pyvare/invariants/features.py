"""The features that a case is drawn from. To test a new one, add a row.

A row `gives` a case its traits, and is drawn only if the case so far has all that it `needs` and
nothing of `unless`. Everything is laid out in the unit cube, which `case.world` moves and scales.
"""

import functools
from typing import Any, NamedTuple

import geopandas
import numpy as np
import pandas as pd
import shapely

import pyvare
from tests import support


class Row(NamedTuple):
    value: Any
    gives: str = ""
    needs: str = ""
    unless: str = ""
    weight: float = 1

    def suits(self, traits):
        return traits >= set(self.needs.split()) and traits.isdisjoint(self.unless.split())


class Frame(NamedTuple):
    lower: tuple
    sides: tuple
    crs: str | None = None


def wave(turns, lower, sides, shift, scale, *axes):
    """A smooth field between −1 and 1, before its shift and scale."""
    angle = sum(
        t * (a - b) / side for t, a, b, side in zip(turns, axes, lower, sides, strict=False)
    )
    return shift + scale * np.sin(1 + angle)


def _centres(columns, rows):
    x, y = np.meshgrid(support.centres(columns, 0, 1), support.centres(rows, 0, 1))
    return np.column_stack([x.ravel(), y.ravel()])


def _raster(case, values, columns, rows, **options):
    places = case.world(_centres(columns, rows))
    x, y = places[:columns, 0], places[::columns, 1]
    return pyvare.Raster(np.reshape(values, (rows, columns)), x, y, crs=case.crs, **options)


def _layer(case, shapes, **columns):
    shapes = shapely.transform(shapes, case.world)
    return geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=case.crs)


# Outlines, as shapes in the unit square.

HOLED = shapely.Polygon(
    [(0, 0.05), (0.9, 0), (1, 0.6), (0.8, 1), (0.4, 0.85), (0.05, 0.97)],
    [[(0.22, 0.2), (0.4, 0.27), (0.27, 0.42)]],
)
_IS_LAND = np.hypot(*(_centres(25, 20) - 0.5).T) < 0.47 + 0.05 * np.sin(9 * _centres(25, 20)[:, 0])
_LAND = np.argwhere(_IS_LAND.reshape(20, 25).T)
ISLAND = shapely.union_all(shapely.box(*(_LAND / (25, 20)).T, *((_LAND + 1) / (25, 20)).T))
PLOTS = shapely.MultiPoint(_centres(6, 5) + 0.04 * np.sin(99 * _centres(6, 5)[:, ::-1] ** 2))
PLOTS = PLOTS.buffer(0.035, quad_segs=2)


def _box(case):
    return pyvare.Box(case.lower, case.lower + case.sides, crs=case.crs)


def _polygon(case, shape=None):
    shape = case.shape if shape is None else shape
    return pyvare.Polygon(shapely.transform(shape, case.world), crs=case.crs)


def _mask(case):
    return pyvare.Mask(_raster(case, _IS_LAND, 25, 20))


# Covariates. Each is made from a field, which maps places in the unit cube to values.

GAP = shapely.box(0.6, 0.4, 0.75, 0.6)


def _on_pixels(columns, rows):
    def make(case, field):
        values = field(_centres(columns, rows))
        if isinstance(values, pd.Categorical):
            return _raster(case, values.codes, columns, rows, levels=list(values.categories))
        return _raster(case, values, columns, rows)

    return make


def _with_a_gap(case, field):
    centres = _centres(60, 50)
    values = np.where(shapely.contains_xy(GAP, *centres.T), np.nan, field(centres))
    return _raster(case, values, 60, 50)


def _on_zones(case, field):
    seats = _centres(7, 6) + 0.04 * np.cos(77 * _centres(7, 6)[:, ::-1] * _centres(7, 6))
    zones = shapely.voronoi_polygons(shapely.MultiPoint(seats), ordered=True)
    zones = shapely.intersection(shapely.get_parts(zones), shapely.box(-0.01, -0.01, 1.01, 1.01))
    return pyvare.Zones(_layer(case, zones, value=field(seats)), "value")


def _as_function(case, field):
    turns, _, _, shift, scale = field.wave
    return functools.partial(wave, turns, case.lower, case.sides, shift, scale)


def roads(case):
    line = shapely.LineString([(0.1, 0.2), (0.5, 0.55), (0.6, 0.95)])
    # On the globe, the distance to a line costs far more than that to its corners.
    line = shapely.MultiPoint(line.coords) if case.crs else line
    return pyvare.distance_to(_layer(case, [line, shapely.Point(0.85, 0.3)]))


def reserve(case):
    return _polygon(case, shapely.Polygon([(0.1, 0.45), (0.55, 0.1), (0.95, 0.5), (0.5, 0.8)]))


class Term(NamedTuple):
    """Two spellings of one model."""

    text: str
    respelt: str


_NUMBERS = {
    "raster": Row(_on_pixels(30, 24), needs="plane", weight=2),
    "other grid": Row(_on_pixels(37, 41), needs="plane", weight=2),
    "gap": Row(_with_a_gap, "gap", needs="plane", unless="background"),
    "zones": Row(_on_zones, needs="plane", unless="derivative"),
    "function": Row(_as_function),
}
_CLASSES = {"raster": Row(_on_pixels(20, 22)), "zones": Row(_on_zones)}

# Traits of terms. "basis": its columns are not plain products of covariates. "product": A is
# multiplied by something. "origin": even its span depends on the origin of A.
# Cells that follow a step or a knot through three dimensions are too many for a quick test.
_STEPS = {"unless": "derivative space"}
_PLANAR_STEPS = {"needs": "plane", "unless": "derivative"}

FEATURES = {
    "frame": {
        "unit": Row(Frame((0, 0), (1, 1)), "plane", weight=3),
        "metres": Row(Frame((4e5, 5.2e6), (8000, 5000)), "plane", weight=3),
        "degrees": Row(Frame((-20, 30), (25, 20), "EPSG:4326"), "plane degrees"),
        "pacific": Row(Frame((168, -35), (25, 20), "EPSG:4326"), "plane degrees", weight=0.5),
        "line": Row(Frame((3,), (40,)), "line"),
        "space": Row(Frame((0, 5, -2), (3, 2, 4)), "space", weight=1.5),
    },
    "outline": {
        "box": Row((shapely.box(0, 0, 1, 1), _box)),
        "holed": Row((HOLED, _polygon), needs="plane"),
        "mask": Row((ISLAND, _mask), needs="plane"),
        "plots": Row((PLOTS, _polygon), needs="plane", unless="derivative"),
    },
    "background": {
        "none": Row(False, weight=4),
        "grid": Row(True, "background", needs="plane tables"),
    },
    "A": _NUMBERS,
    "B": _NUMBERS,
    "classes": _CLASSES,
    "term": {
        "linear": Row(Term("A", "I(2 * A)")),
        "product": Row(Term("A * B", "(B + A)^2"), "product"),
        "poly": Row(Term("poly(A, 2)", "A + I(A^2)"), "basis"),
        "bs": Row(Term("bs(A, 4)", "bs(A, df=4, degree=3)"), "basis", unless="space"),
        "ns": Row(Term("ns(A, 3)", "ns(A, df=3)"), "basis"),
        "hinge": Row(
            Term("hinge(A)", "hinge(A)"), "basis", needs="penalised", unless="space", weight=7
        ),
        "cut": Row(Term("cut(A, 3)", "factor(cut(A, 3))"), "basis", **_STEPS),
        "crossed": Row(Term("A * soil", "soil / A"), "product factor", **_PLANAR_STEPS, weight=3),
        "slopes": Row(Term("soil:A", "A %in% soil"), "product factor origin", **_PLANAR_STEPS),
        "smooth": Row(Term("s(A)", "s(A, k=10)"), "basis smooth", "smooths", "space", 3),
        "curves": Row(
            Term("soil + s(A, by=soil, k=5)", "s(A, k=5, by=soil) + soil"),
            "basis smooth factor",
            "smooths plane",
            weight=3,
        ),
        "random": Row(
            Term("A + s(soil, bs='re')", "s(factor(soil), bs='re') + A"),
            "basis smooth factor",
            "smooths plane",
            weight=3,
        ),
        "factor": Row(Term("A + soil", "soil + A - 1"), "factor", **_PLANAR_STEPS, weight=2),
    },
    "second term": {
        "none": Row(None, weight=2),
        "linear": Row(Term("B", "I(-B)")),
        "trend": Row(Term("x", "u1")),
        "log": Row(Term("log(B + 3)", "log2(B + 3)"), "basis"),
        "threshold": Row(Term("I(B > 0.1)", "I(B <= 0.1)"), "basis", **_STEPS),
        "kink": Row(Term("pmax(B, 0)", "I(abs(B) + B)"), "basis", **_STEPS, weight=2),
        "codes": Row(Term("factor(code)", "as.factor(code)"), "basis", **_PLANAR_STEPS),
        "distance": Row(Term("road", "I(road / 2)"), **_PLANAR_STEPS),
        "pole": Row(Term("sqrt(road)", "I(road^0.5)"), "basis", **_PLANAR_STEPS),
        "field": Row(
            Term("s(x, y, k=300)", "s(y, x, k=300)"), "basis smooth", "smooths plane", weight=5
        ),
        "window": Row(Term("reserve", "I(!reserve)"), **_PLANAR_STEPS),
    },
    "offset": {
        "none": Row(None, weight=4),
        "smooth": Row("offset(effort)", "offset"),
        "zero areas": Row("offset(log(people))", "offset empty", **_PLANAR_STEPS, weight=1.5),
    },
    "types": {
        "one": Row("{}", weight=6),
        "added": Row("marks + {}", "types", unless="derivative"),
        "crossed": Row("marks * ({})", "types product", unless="derivative smooth", weight=1.5),
        "one intercept": Row("{} + marks:y", "types pooled", needs="plane", unless="derivative"),
    },
    "intercept": {
        "free": Row("", weight=7),
        "none": Row(" + offset(level) - 1", "fixed origin", unless="derivative cells"),
    },
    "subset": {
        "none": Row(lambda case: None, weight=6),
        "text": Row(lambda case: f"x > {case.lower[0] + 0.2 * case.sides[0]}", "east", **_STEPS),
        "window": Row(lambda case: _polygon(case, shapely.box(0.2, 0, 1, 1)), "east", "plane"),
    },
    # The few cases in space all get clusters, without which their cluster errors go untested.
    "process": {"poisson": Row(False, unless="space", weight=2), "clusters": Row(True)},
}

# "total": it makes the count equal the number of points. "tables": it takes a background.
ESTIMATORS = {
    "default": Row(pyvare.vare, "total likelihood smooths"),
    "mcle": Row(pyvare.mcle, "total likelihood tables smooths"),
    "lasso": Row(functools.partial(pyvare.mcle, penalty="lasso"), "total penalised tables"),
    "ridge": Row(functools.partial(pyvare.mcle, penalty="ridge"), "total penalised tables"),
    "quasi": Row(pyvare.quasi),
    "div": Row(functools.partial(pyvare.vare, test="div"), "total derivative"),
    "z": Row(functools.partial(pyvare.vare, test="z"), "total derivative origin"),
    "gradient": Row(functools.partial(pyvare.vare, test="gradient"), "total derivative"),
    "reweighted": Row(functools.partial(pyvare.vare, test="reweighted"), "total cells"),
    "local": Row(functools.partial(pyvare.vare, test="local"), "total cells tents"),
}

# The fits that the manual rules out, by the words of their refusal.
REFUSALS = [
    Row("needs planar coordinates", needs="derivative degrees"),
    Row("needs the intercept", needs="penalised fixed", unless="types factor"),
]
