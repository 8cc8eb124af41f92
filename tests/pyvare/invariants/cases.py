"""A case is one choice from each table of features, with the points and the fit that follow."""

import dataclasses
import functools
import re

import numpy as np
import pandas as pd
import pyproj
import shapely

import pyvare
from tests.pyvare.invariants import features
from tests.pyvare.invariants.features import ESTIMATORS, FEATURES

_POINTS, _CLUSTER_SIZE, _PROBES = 1200, 5, 40
_TURNS = {"A": (7, 3, 2), "B": (-3, 8, 4), "C": (11, -6, 3), "soil": (5, -9), "code": (10, 7)}


def draw(seed):
    """The seeds take the estimators in turn, and the engines."""
    random, estimator = np.random.default_rng(seed), list(ESTIMATORS)[seed // 2 % len(ESTIMATORS)]
    traits, choices = set(ESTIMATORS[estimator].gives.split()), {}
    for feature, rows in FEATURES.items():
        weights = np.array([row.weight * row.suits(traits) for row in rows.values()])
        choices[feature] = list(rows)[random.choice(len(rows), p=weights / weights.sum())]
        traits |= set(rows[choices[feature]].gives.split())
    return Case(seed, ("numpy", "compiled")[seed % 2], estimator, choices, frozenset(traits))


class _Wave:
    def __init__(self, turns, shift=0.0, scale=1.0):
        self.wave = turns, (0, 0, 0), (1, 1, 1), shift, scale

    def __call__(self, unit):
        return features.wave(*self.wave, *unit.T)


def _thirds(name, unit):
    return np.digitize(_Wave(_TURNS[name])(unit), [-0.5, 0.5])


def _factor(codes, names):
    """Its levels are in the order of the alphabet, so new names also give a new order."""
    return pd.Categorical(np.take(names, codes), sorted(names))


@dataclasses.dataclass(frozen=True, eq=False)
class Case:
    """The fields after `traits` change how the data are presented; `is_noise` changes the data."""

    seed: int
    engine: str
    estimator: str
    choices: dict
    traits: frozenset
    units: tuple = (1, 1, 1)
    levels: tuple = ("clay", "loam", "sand")
    type_names: tuple = ("ash", "elm", "oak")
    shift: float = 0.0
    scale: float = 1.0
    is_respelt: bool = False
    is_noise: bool = False
    added: str = ""

    def but(self, **changes):
        return dataclasses.replace(self, **changes)

    def __getitem__(self, feature):
        return FEATURES[feature][self.choices[feature]].value

    def __repr__(self):
        return f"seed {self.seed}, {self.estimator} on {self.engine}: {self.formula} {self.choices}"

    @property
    def dimension(self):
        return len(self["frame"].lower)

    @property
    def lower(self):
        return np.multiply(self["frame"].lower, self.units[: self.dimension], dtype=float)

    @property
    def sides(self):
        return np.multiply(self["frame"].sides, self.units[: self.dimension], dtype=float)

    @property
    def crs(self):
        return self["frame"].crs

    @property
    def shape(self):
        return self["outline"][0]

    @property
    def types(self):
        return list(self.type_names) if "types" in self.traits else []

    def world(self, unit):
        return self.lower + self.sides * unit

    def box(self, lower, upper):
        return pyvare.Box(self.world(lower), self.world(upper), crs=self.crs)

    def volume(self, lower=0.0, upper=1.0):
        """Of a box, in square metres if it is in degrees."""
        lower, upper = self.world(lower), self.world(upper)
        if not self.crs:
            return np.prod(upper - lower)
        ring = shapely.box(*lower, *upper).segmentize(0.1)
        return pyproj.Geod(ellps="WGS84").geometry_area_perimeter(ring)[0]

    @property
    def formula(self):
        terms = [self[name] for name in ("term", "second term") if self[name]]
        text = " + ".join(term.respelt if self.is_respelt else term.text for term in terms)
        text = " + ".join(filter(None, [self["types"].format(text), self["offset"], self.added]))
        return text + self["intercept"]

    def covariate(self, name):
        classes, function = self["classes"], FEATURES["A"]["function"].value
        return {
            "A": lambda: self["A"](self, _Wave(_TURNS["A"], self.shift, self.scale)),
            "B": lambda: self["B"](self, _Wave(_TURNS["B"])),
            "C": lambda: function(self, _Wave(_TURNS["C"])),
            "soil": lambda: classes(self, lambda u: _factor(_thirds("soil", u), self.levels)),
            "code": lambda: classes(self, lambda u: 10.0 * _thirds("code", u) + 10),
            "people": lambda: classes(self, lambda u: (u[:, 1] < 0.8) * (1 + u[:, 0])),
            "effort": lambda: function(self, _Wave((2, 2, 2), 0, 0.3)),
            "level": lambda: float(np.log(_POINTS / self.volume() / self.shape.area)),
            "road": lambda: features.roads(self),
            "reserve": lambda: features.reserve(self),
        }[name]()

    @functools.cached_property
    def data(self):
        names = re.findall(
            r"\b(?:A|B|C|soil|code|people|effort|level|road|reserve)\b", self.formula
        )
        return {name: self.covariate(name) for name in names}

    def table(self, unit):
        """The covariates at some places, read without any fit."""
        places, columns = self.world(unit), {}
        for name, item in self.data.items():
            if isinstance(item, pyvare.Window):
                columns[name] = item.contains(places)
            elif name == "soil":
                columns[name] = np.take(item.levels, item.at(places).astype(int))
            elif not isinstance(item, float):
                columns[name] = item.at(places) if hasattr(item, "at") else item(*places.T)
        return pd.DataFrame(columns)

    def _inside(self, unit):
        inside = ((unit > 0) & (unit < 1)).all(axis=1)
        return inside & shapely.contains_xy(self.shape, *unit.T) if self.dimension == 2 else inside

    @functools.cached_property
    def _drawn(self):
        random = np.random.default_rng([self.seed, 1])
        count = round(_POINTS * (1 if self.is_noise else 2) / self.shape.area)
        unit = random.random((count, self.dimension))
        if self.is_noise:
            chance = np.cos(np.radians(self.world(unit)[:, 1])) if self.crs else 1
        else:
            if self["process"]:
                unit = np.repeat(unit[::_CLUSTER_SIZE], _CLUSTER_SIZE, axis=0)
                unit = unit + random.normal(0, 0.015, unit.shape)
            chance = np.exp(0.5 * _Wave(_TURNS["A"])(unit) + 0.2 * _Wave(_TURNS["B"])(unit) - 0.7)
        unit = unit[(random.random(len(unit)) < chance) & self._inside(unit)]
        if "people" in self.data:
            unit = unit[self.data["people"].at(self.world(unit)) > 0]
        if "gap" in self.traits and not self.is_noise:
            # Near the window's edge a gap is filled. No points lie there, so their number is known.
            is_near = shapely.dwithin(self.shape.boundary, shapely.points(unit), 0.09)
            unit = unit[~(is_near & shapely.contains_xy(features.GAP, *unit.T))]
        return unit, random.choice(3, len(unit), p=[0.5, 0.3, 0.2])

    @functools.cached_property
    def _is_used(self):
        unit = self._drawn[0]
        is_known = self.table(unit).notna().all(axis=1).to_numpy()
        return is_known & (unit[:, 0] > 0.2 * ("east" in self.traits))

    @property
    def points(self):
        """Those in the domain, in the unit cube."""
        return self._drawn[0][self._is_used]

    @property
    def point_types(self):
        return self._drawn[1][self._is_used] * bool(self.types)

    @property
    def probes(self):
        return self.points[:: len(self.points) // _PROBES]

    @functools.cached_property
    def fit(self):
        (unit, types), data, options = self._drawn, self.data, {}
        marks = pd.DataFrame({"marks": _factor(types, self.type_names)} if self.types else {})
        if self["background"]:
            grid = np.random.default_rng(0).random((round(6000 / self.shape.area), 2))
            grid = grid[self._inside(grid)]
            x, y = self.world(grid).T
            options["background"] = self.table(grid)[["A"]].assign(x=x, y=y)
            marks["A"] = self.table(unit)["A"]
            data = {name: item for name, item in data.items() if name != "A"}
        window = self["outline"][1](self)
        pattern = pyvare.PointPattern(self.world(unit), window, marks if marks.size else None)
        fitter = ESTIMATORS[self.estimator].value
        return fitter(pattern, self.formula, data, subset=self["subset"](self), **options)

    def by_type(self, found):
        """A prediction as an array with a row for each type."""
        return np.array([found[name] for name in self.types] if self.types else [found])

    def predict(self, unit, fit=None, **options):
        data = self.table(unit)[["A"]] if self["background"] else None
        return self.by_type((fit or self.fit).predict(self.world(unit), data=data, **options))

    def count(self, region=None):
        found = self.fit.count(region)
        return found.loc[self.types].iloc[:, 0].to_numpy() if self.types else found.to_numpy()[:1]
