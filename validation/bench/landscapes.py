"""Regional studies from a seeded generator, each with Newton's method as a user would write it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import ndimage

import pyvare
from validation.bench import by_hand

_STEP, _CORNER = 30.0, np.array([4e5, 5.2e6])
_NO_DATA = -32768
_CLASSES = ("crop", "wood", "heath", "town", "marsh")


class Landscape(NamedTuple):
    """`layers` have gaps as NaN, or as `_NO_DATA` in whole numbers. Rows run north to south.

    `terms` has (function, layer) for each. The window is the mask `land`, or the `coast`.
    """

    layers: list[np.ndarray]
    terms: list[tuple[str, int]]
    cover: np.ndarray | None
    has_trend: bool
    land: np.ndarray
    coast: shapely.Geometry | None
    points: np.ndarray

    @property
    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = self.land.shape
        return _CORNER[0] + _STEP * (np.arange(columns) + 0.5), _CORNER[1] - _STEP * (
            np.arange(rows) + 0.5
        )

    def __str__(self) -> str:
        extras = sorted({name for name, _ in self.terms} - {"plain"})
        extras += ["factor"] * (self.cover is not None) + ["x, y"] * self.has_trend
        return (
            f"{len(self.layers)} × {self.land.size / 1e6:.1f}M {self.layers[0].dtype}, "
            f"{'mask' if self.coast is None else 'polygon'}, {len(self.points):,} points"
            + "".join(f", {own}" for own in extras)
        )

    def by_pyvare(self) -> tuple[np.ndarray, np.ndarray]:
        """The slopes and their errors."""
        (x, y), data = self.axes, {}
        for k, layer in enumerate(self.layers):
            values = (
                np.ma.array(layer, mask=layer == _NO_DATA) if layer.dtype.kind == "i" else layer
            )
            data[f"z{k}"] = pyvare.Raster(values, x, y)
        texts = [
            {"plain": "z{}", "log": "log(z{})", "square": "I(z{}^2)"}[name].format(k)
            for name, k in self.terms
        ]
        if self.cover is not None:
            data["cover"] = pyvare.Raster(self.cover, x, y, levels=_CLASSES)
        window = (
            pyvare.Mask(pyvare.Raster(self.land, x, y))
            if self.coast is None
            else pyvare.Polygon(self.coast)
        )
        formula = " + ".join(
            [*texts, *["cover"] * (self.cover is not None), *["x", "y"] * self.has_trend]
        )
        fit = pyvare.vare(pyvare.PointPattern(self.points, window), formula, data)
        return fit.coef().to_numpy()[1:], fit.se().to_numpy()[1:]

    def known(self) -> np.ndarray:
        known = self.land.copy()
        for layer in self.layers:
            known &= layer != _NO_DATA if layer.dtype.kind == "i" else np.isfinite(layer)
        return known

    def design(self, where: np.ndarray | tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """A row for each term, at some pixels."""
        functions: dict[str, Any] = {"plain": np.asarray, "log": np.log, "square": np.square}
        rows = [functions[name](self.layers[k][where].astype(np.float64)) for name, k in self.terms]
        if self.cover is not None:
            cover = self.cover[where]
            rows += [cover == code for code in range(1, len(_CLASSES))]
        if self.has_trend:
            x, y = self.axes
            rows += [np.broadcast_to(own, self.land.shape)[where] for own in (x, y[:, None])]
        return np.array(rows)

    def pixels(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and column of each point."""
        column, row = (np.abs(self.points - _CORNER) // _STEP).astype(np.intp).T
        return row, column

    def by_numpy(self) -> tuple[np.ndarray, np.ndarray]:
        terms, observed = self.design(self.known()), self.design(self.pixels()).mean(axis=1)
        terms -= observed[:, None]
        return by_hand.solved(terms.T, np.zeros(len(terms)), len(self.points))

    def by_glum(self) -> np.ndarray:
        from glum import GeneralizedLinearRegressor

        known, (row, column) = self.known(), self.pixels()
        counts = np.bincount(row * known.shape[1] + column, minlength=known.size)[known.ravel()]
        terms = self.design(known)
        terms -= terms[:, :1]
        model = GeneralizedLinearRegressor(family="poisson", alpha=0).fit(terms.T, counts)
        return model.std_errors(terms.T, counts, robust=False, dispersion=1)


def landscape(seed: int) -> Landscape:
    """3 to 20 rasters of 1 to 4 million pixels, lakes and scattered gaps, and 10⁴ to 10⁶ points."""
    random = np.random.default_rng(seed)
    pixels, aspect = random.uniform(1e6, 4e6), random.uniform(0.6, 1.6)
    shape = round((pixels * aspect) ** 0.5), round((pixels / aspect) ** 0.5)

    def field(width: int) -> np.ndarray:
        coarse = random.normal(size=(shape[0] // width + 3, shape[1] // width + 3)).astype(
            np.float32
        )
        values = ndimage.zoom(coarse, width, order=1)[: shape[0], : shape[1]]
        return (values - values.mean()) / values.std()

    coast, land = _coast(random, shape)
    dtype, lakes = (
        random.choice(["float32", "float64", "int16"]),
        field(60) > random.uniform(1.6, 2.6),
    )
    layers, terms = [], []
    for k in range(random.integers(3, 21)):
        values = field(int(random.choice([10, 40, 100]))) + 0.2 * random.standard_normal(
            shape, np.float32
        )
        name = str(random.choice(["plain", "log", "square"], p=[0.6, 0.2, 0.2]))
        layers.append(
            (300 * np.exp(values / 2) + 1 if name == "log" else 900 + 100 * values).astype(dtype)
        )
        terms += [("plain", k), (name, k)] if name == "square" else [(name, k)]
        is_gap = (
            ~land | lakes | (random.random(shape, np.float32) < random.choice([0, 0, 0.001, 0.01]))
        )
        layers[-1][is_gap] = _NO_DATA if dtype == "int16" else np.nan
    cover = (
        np.digitize(field(25), [-0.8, -0.2, 0.4, 1.1]).astype(np.int8)
        if random.random() < 0.5
        else None
    )
    has_trend, is_polygon = random.random(2) < 0.5
    study = Landscape(
        layers, terms, cover, bool(has_trend), land, coast if is_polygon else None, np.empty((0, 2))
    )

    known = study.known()
    z = study.design(known)
    slopes = random.uniform(-1, 1, len(z)) * (1.5 / len(z)) ** 0.5 / z.std(axis=1)
    shares = np.exp(slopes @ z - slopes @ z.mean(axis=1))
    drawn = random.choice(len(shares), round(10 ** random.uniform(4, 6)), p=shares / shares.sum())
    corners = np.argwhere(known)[drawn, ::-1]
    points = _CORNER + _STEP * (corners + random.uniform(0.001, 0.999, corners.shape)) * [1, -1]
    return study._replace(
        points=points[shapely.contains_xy(coast, *points.T)] if is_polygon else points
    )


def _coast(
    random: np.random.Generator, shape: tuple[int, int]
) -> tuple[shapely.Geometry, np.ndarray]:
    """A ragged island of some thousand vertices, and the pixels whose centres it holds."""
    import rasterio.features

    angles, orders = (
        np.linspace(0, 2 * np.pi, random.integers(1000, 8000), endpoint=False),
        np.arange(2, 300),
    )
    radius = 1 + 0.1 / orders @ np.sin(
        np.outer(orders, angles) + random.uniform(0, 7, (len(orders), 1))
    )
    ring = radius[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    ring = 0.005 + 0.99 * (ring - ring.min(axis=0)) / np.ptp(ring, axis=0)
    coast = shapely.Polygon(_CORNER + _STEP * ring * [shape[1], -shape[0]])
    place = rasterio.Affine(_STEP, 0, _CORNER[0], 0, -_STEP, _CORNER[1])
    return coast, rasterio.features.geometry_mask([coast], shape, place, invert=True)
