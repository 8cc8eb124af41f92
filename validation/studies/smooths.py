"""Smooth curves beside mgcv's, and the spatial field beside the likelihood without it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, ndimage, special

import pyvare
import r_bridge
from validation import datasets, verdicts
from validation.plan import Plan
from validation.report import Section

_RUNS, _FIELD_RUNS, _NULL_RUNS, _POINTS = 100, 300, 400, 3604
_RASTERS = {"bei": ("elev", "grad"), "gorillas": ("elevation", "waterdist")}
# The slopes that mcle fits to bei, and the cluster models that kppm does.
_SLOPES = np.array([0.0215, 5.85])
_LGCP_VARIANCE, _LGCP_SCALE, _THOMAS_KAPPA, _THOMAS_SCALE = 1.58, 48.3, 5.02e-5, 27.4
# Ranges and variances.
_MATERN = [(60, 0.5), (100, 1.0), (200, 2.0)]


class Terrain(NamedTuple):
    """The rasters `a` and `b` in a window of whole pixels, which have these `centres`."""

    window: pyvare.Window
    data: dict[str, pyvare.Raster]
    centres: np.ndarray

    def values(self) -> np.ndarray:
        return np.array([raster.at(self.centres) for raster in self.data.values()])

    def draw(
        self, mass: np.ndarray, random: np.random.Generator
    ) -> tuple[pyvare.PointPattern, np.ndarray]:
        """Poisson points with so many expected in each pixel, and their counts."""
        counts = random.poisson(mass)
        places = np.repeat(self.centres, counts, axis=0)
        places += random.uniform(-0.499, 0.499, places.shape) * self.data["a"].step
        return pyvare.PointPattern(places, self.window), counts

    def masses(self, fit: pyvare.Fit, **options: Any) -> np.ndarray:
        return fit.predict(self.centres, **options) * np.prod(self.data["a"].step)


@functools.cache
def _terrain(name: str) -> Terrain:
    a, b = (datasets.load(name)[1][own] for own in _RASTERS[name])
    is_known = np.isfinite(a.values + b.values)
    centres = np.stack(np.meshgrid(a.x, a.y), axis=-1)[is_known]
    return Terrain(pyvare.Mask(a.like(values=is_known, kind="logical")), {"a": a, "b": b}, centres)


def _scaled(mass: np.ndarray) -> np.ndarray:
    return mass * _POINTS / mass.sum()


def _effects(terrain: Terrain) -> np.ndarray:
    """A peak in a, and a rise that levels off in b. Each has mean 0."""
    a, b = ((own - own.mean()) / own.std() for own in terrain.values())
    effects = np.array([1.5 * np.exp(-((a - 0.3) ** 2)) + 0.2 * a, 0.7 * np.tanh(1.5 * b)])
    return effects - effects.mean(axis=1, keepdims=True)


def curves(seed: int, name: str) -> list[float]:
    """Our mean squared error of the log intensity, mgcv's, and the shares that our bands cover."""
    terrain = _terrain(name)
    effects, (a, b) = _effects(terrain), terrain.values()
    mass = _scaled(np.exp(effects.sum(axis=0)))
    pattern, counts = terrain.draw(mass, np.random.default_rng(seed))
    fit = pyvare.vare(pattern, "s(a) + s(b)", terrain.data)
    table = r_bridge.to_r(pd.DataFrame({"count": counts, "a": a, "b": b}))
    theirs = np.array(datasets.source(Path(__file__).with_suffix(".R"))(table))
    figures = [np.mean((own - np.log(mass)) ** 2) for own in (np.log(terrain.masses(fit)), theirs)]
    area = np.prod(terrain.data["a"].step)
    for term, truth in zip((None, "a", "b"), (mass / area, *np.exp(effects)), strict=True):
        lower, upper = (
            fit.predict(terrain.centres, what=k, terms=term) for k in ("lower", "upper")
        )
        figures.append(np.mean((lower <= truth) & (truth <= upper)))
    return figures


def without_effect(seed: int, name: str) -> list[float]:
    terrain = _terrain(name)
    pattern, _ = terrain.draw(_scaled(np.exp(_effects(terrain)[0])), np.random.default_rng(seed))
    row = pyvare.vare(pattern, "s(a) + s(b)", terrain.data).smooths().loc["s(b)"]
    return [row["p_value"] < 0.05, row["edf"]]


def _gaussian(
    covariance: Callable[[np.ndarray], np.ndarray], random: np.random.Generator
) -> np.ndarray:
    """On bei's pixels, by embedding in a torus."""
    raster, side = _terrain("bei").data["a"], 512
    lags = np.minimum(np.arange(side), side - np.arange(side)) * raster.step[0]
    spectrum = fft.rfft2(covariance(np.hypot(lags, lags[:, None]))).real.clip(0)
    field = fft.irfft2(spectrum**0.5 * fft.rfft2(random.normal(size=(side, side))))
    return field[: raster.shape[0], : raster.shape[1]].ravel()


def _multiplier(process: str, random: np.random.Generator) -> np.ndarray | float:
    """A random field of mean 1."""
    if process == "LGCP":
        logs = _gaussian(lambda r: _LGCP_VARIANCE * np.exp(-r / _LGCP_SCALE), random)
        return np.exp(logs - _LGCP_VARIANCE / 2)
    if process == "Poisson":
        return 1.0
    raster, margin = _terrain("bei").data["a"], 25
    mean = _THOMAS_KAPPA * np.prod(raster.step)
    parents = random.poisson(mean, np.add(raster.shape, 2 * margin)) / mean
    offspring = ndimage.gaussian_filter(parents, _THOMAS_SCALE / raster.step[0])
    return offspring[margin:-margin, margin:-margin].ravel()


def with_field(seed: int, process: str) -> list[list[float]]:
    """Without the field and with it: the slopes' errors, their coverage, and the map's L1 error."""
    terrain, random, rows = _terrain("bei"), np.random.default_rng(seed), []
    mass = _scaled(np.exp(_SLOPES @ terrain.values())) * _multiplier(process, random)
    pattern, _ = terrain.draw(mass, random)
    for formula in ("a + b", "a + b + s(x, y)"):
        fit = pyvare.mcle(pattern, formula, terrain.data)
        lower, upper = fit.confint().iloc[1:].T.to_numpy()
        covers, l1 = (
            (lower <= _SLOPES) & (upper >= _SLOPES),
            np.abs(terrain.masses(fit) - mass).sum(),
        )
        rows.append(
            [*(fit.theta - _SLOPES), *covers, l1 / mass.sum(), fit.smooths()["variance"].sum() > 0]
        )
    return rows


def matern(seed: int, range: float, variance: float) -> np.ndarray:
    """The estimates over the truth."""

    def covariance(distance: np.ndarray) -> np.ndarray:
        x = np.maximum(distance * 8**0.5 / range, 1e-9)
        return variance * x * special.k1(x)

    terrain, random = _terrain("bei"), np.random.default_rng(seed)
    mass = _scaled(np.exp(_SLOPES @ terrain.values() + _gaussian(covariance, random)))
    fit = pyvare.vare(terrain.draw(mass, random)[0], "a + b + s(x, y)", terrain.data)
    return fit.smooths().iloc[0][["range", "variance"]].to_numpy() / [range, variance]


def _curves(plan: Plan, section: Section, runs: int) -> None:
    null_runs = min(plan.runs, _NULL_RUNS)
    section.say(f"""
        `s(a) + s(b)` for about {_POINTS:,} Poisson points on two real rasters, with a peak in one
        and a rise that levels off in the other; {runs} runs. The ratio is our root mean squared
        error (RMSE) of the log intensity over that of `mgcv::gam` with REML, on the pixels' counts.
        Coverage is by 95% bands, averaged over the pixels. In {null_runs} more runs b has no
        effect. Targets: a ratio of at most 1.1, a coverage of 0.92 for the intensity and for the
        two curves on average, and at most 8% rejected.""")
    cells, rows = [(name,) for name in _RASTERS][: 1 if plan.quick else None], []
    null = plan.replicate(without_effect, cells, null_runs)
    for cell, results in plan.replicate(curves, cells, runs).items():
        ratio = verdicts.root_of(verdicts.ratio_of(results[:, 0], results[:, 1]))
        covers = dict(
            zip(("intensity", "s(a)", "s(b)"), map(verdicts.mean_of, results.T[2:]), strict=True)
        )
        averages = covers["intensity"], verdicts.mean_of(results[:, 3:].mean(axis=1))
        rejected = null[cell][:, 0].mean()
        is_met = (
            ratio.value <= 1.1 + plan.slack(ratio.error)
            and all(own.value >= 0.92 - plan.slack(own.error) for own in averages)
            and rejected <= 0.08 + plan.slack((0.05 / null_runs) ** 0.5)
        )
        row = {
            "rasters": cell[0],
            "ratio": ratio,
            **{f"{k} covers": own for k, own in covers.items()},
        }
        row |= {"no effect: rejected": rejected, "median edf": np.median(null[cell][:, 1]).round(2)}
        rows.append(row | {"target": section.check(is_met, f"curves on {cell[0]}")})
        section.conclude(
            f"On the {cell[0]} rasters, smooth curves have {ratio.value:.2f} times mgcv's error, "
            f"and their bands cover {covers['intensity'].value:.2f}."
        )
    section.table(rows)


def _field(plan: Plan, section: Section, runs: int) -> None:
    section.say(f"""
        `elev + grad + s(x, y)` on bei's rasters, with the cluster models that `kppm` fits to bei;
        {runs} runs. The RMSEs of the slopes and the map's L1 error, against the intensity that was
        realised, are ratios to those of `mcle` without the field. Targets under the LGCP: 0.55 for
        grad, 0.6 for the map, and a coverage of 0.90. Under Poisson: RMSEs of at most 1.1.""")
    cells = [("LGCP",), ("Poisson",), ("Thomas",)][: 1 if plan.quick else None]
    rows, said, covered = [], [], []
    for (process,), results in plan.replicate(with_field, cells, runs).items():
        without, ours = results.transpose(1, 2, 0)
        elev, grad = (
            verdicts.root_of(verdicts.ratio_of(ours[k] ** 2, without[k] ** 2)) for k in (0, 1)
        )
        l1, covers = verdicts.ratio_of(ours[4], without[4]), ours[2:4].mean(axis=1).min()
        row = {"process": process, "has a field": ours[5].mean(), "elev": elev, "grad": grad}
        row |= {"map": l1, "lowest coverage": covers}
        limits = {"LGCP": [(grad, 0.55), (l1, 0.6)], "Poisson": [(elev, 1.1), (grad, 1.1)]}
        if process in limits:
            is_met = all(own.value <= most + plan.slack(own.error) for own, most in limits[process])
            is_met &= covers >= 0.9 - plan.slack((0.09 / runs) ** 0.5)
            row["target"] = section.check(
                is_met, f"the errors or the coverage of slopes beside a field, under {process}"
            )
        rows.append(row)
        said.append(f"{grad.value:.2f} and {elev.value:.2f} ({process})")
        covered.append(f"{covers:.2f} ({process})")
    section.table(rows)
    section.conclude(
        f"On bei-like patterns a field multiplies the errors of grad and elev by {', '.join(said)}."
    )
    section.conclude(f"The 95% intervals of those slopes cover at least {', '.join(covered)}.")


def _matern(plan: Plan, section: Section, runs: int) -> None:
    section.say(f"""
        The same model for a Matérn field with ν = 1; {runs} runs. The estimates are over the truth,
        as a median with its quartiles. Target: medians within 25% of 1.""")
    rows = []
    for cell, ratios in plan.replicate(
        matern, _MATERN[1:2] if plan.quick else _MATERN, runs
    ).items():
        low, median, high = np.nanquantile(ratios, [0.25, 0.5, 0.75], axis=0)
        row: dict[str, Any] = {"true range": cell[0], "true variance": cell[1]}
        for k, name in enumerate(("range", "variance")):
            row[name] = f"{median[k]:.2f} ({low[k]:.2f}–{high[k]:.2f})"
        is_met = (np.abs(median - 1) <= 0.25 + plan.slack(0.3 / runs**0.5)).all()
        rows.append(row | {"target": section.check(is_met, f"Matérn field {cell}")})
    section.table(rows)


def run(plan: Plan) -> Section:
    section = Section("Smooths and the field")
    for part, runs in ((_curves, _RUNS), (_field, _FIELD_RUNS), (_matern, _RUNS)):
        part(plan, section, 6 if plan.quick else min(plan.runs, runs))
    return section
