"""What is settled, or warned of, about a fit's inputs before anything is fitted."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

import numpy as np

from pyvare.compute.places import Places
from pyvare.data import globe, projection
from pyvare.data.changing import in_space
from pyvare.data.distance import Distance
from pyvare.data.mask import Mask
from pyvare.data.pattern import PointPattern
from pyvare.data.raster import Raster
from pyvare.data.reference import common_crs, crs_name, is_geographic, needs_projecting
from pyvare.data.window import Box, Window, scattered_points
from pyvare.data.zones import Zones, areas_of
from pyvare.errors import MissingDataWarning, listing, warn
from pyvare.integration import times
from pyvare.integration.domain import SUBSET, Domain
from pyvare.integration.stray_codes import stray_code, stray_code_among
from pyvare.model.scope import coordinate_names
from pyvare.model.tables import Column, respelt, unheld, warn_of_twins, words_among_numbers
from pyvare.model.translation import CONSTANTS
from pyvare.model.values import TIME

_DENSITY = re.compile(r"(?i)dens|rate|(^|[\W_])per|km|ha$")
# Whole numbers that all lie below this are more often visits or scores than people.
_FEWEST_HEADS = 20
_UNEQUAL_AREAS = 1.25
_PROBED_LINES = 128
_MANY_LEVELS = 10


def in_one_crs(pattern: PointPattern, used: Mapping[str, object]) -> tuple[PointPattern, list[str]]:
    """The pattern in the CRS of the rasters, and notes on all that is projected."""
    stated = {
        name: item
        for name, given in used.items()
        if isinstance(item := in_space(given), Raster | Window | Zones | Distance) and item.crs
    }
    if not stated:
        return pattern, []
    rasters = [(repr(name), item.crs) for name, item in stated.items() if isinstance(item, Raster)]
    target = common_crs(rasters) or pattern.crs or next(iter(stated.values())).crs or ""
    layers = {"the points": pattern.crs} | {repr(name): item.crs for name, item in stated.items()}
    moved = [name for name, crs in layers.items() if needs_projecting(crs, target)]
    must_be_told = pattern.crs is None and (is_geographic(target) or moved)
    if must_be_told or needs_projecting(pattern.crs, target):
        pattern = projection.pattern_in(pattern, target)
    return pattern, [f"Projected to {crs_name(target)}: {', '.join(moved)}."] if moved else []


def with_marks_named(pattern: PointPattern, names: Iterable[str]) -> PointPattern:
    """A mark that differs from one of a formula's names only in case or spaces takes that name."""
    assert pattern.marks is not None
    reserved = {*coordinate_names(pattern.dimension), *CONSTANTS, "t", "marks", "id"}
    renamed = respelt(pattern.marks, [name for name in names if name not in reserved])
    if not renamed or pattern.time_mark in renamed:
        return pattern
    # copy.copy would go through the pickle's form, and check the points again.
    other = object.__new__(PointPattern)
    vars(other).update(vars(pattern), marks=pattern.marks.rename(columns=renamed))
    return other


def notes_on(domain: Domain) -> list[str]:
    covariates = domain.covariates
    notes = [
        f"{findings.filled} missing pixels of {name!r} along the window's edge were filled from "
        "the nearest valid pixel."
        for name, findings in covariates.gaps.findings.items()
        if findings.filled and not covariates.keep_gaps
    ]
    if domain.on_globe:
        notes.append("Coordinates are degrees. Intensities are per m², and distances in m.")
    return notes


def warn_of_covariates(domain: Domain) -> None:
    """Of undeclared codes for missing values, a distorting CRS, and indicators that never vary."""
    covariates, window = domain.covariates, domain.window
    _warn_of_codes(domain)
    _warn_of_zones(domain)
    if domain.on_globe and not domain.has_subjects:
        _warn_of_counts_in_pixels(domain)
    for name, item in covariates.given.items():
        if isinstance(item, Zones | Column) and item.levels:
            _warn_of_levels(name, item.levels)
    if covariates.crs:
        distortion = projection.distortion(Box(window.lower, window.upper), covariates.crs)
        if distortion:
            warn(distortion)
    for name, item in covariates.given.items():
        if name != SUBSET and isinstance(item, Window) and _is_constant(item, window):
            warn(
                f"{name!r} is an indicator of its polygons, and is constant in the window. To use "
                "an attribute of a layer, give Zones(layer, column), or FILE#COLUMN."
            )


def _warn_of_codes(domain: Domain) -> None:
    """Of codes for missing values: in rasters and series at any time, and among the subjects."""
    covariates = domain.covariates
    layers = [(k, own, covariates.gaps.findings[k]) for k, own in covariates.layers.items()]
    columns: dict[str, np.ndarray] = {}
    t = times.every_time(domain, []).t if covariates.changing else np.empty(0)
    for name, own in covariates.changing.items():
        layers += [(name, epoch.layer, epoch.findings) for epoch in own.epochs_at(t)]
        if own.given.values is not None and not own.given.levels:
            columns[name] = own.look_up(Places(np.empty((len(t), 0)), {TIME: t}))
    if domain.has_subjects and domain.background is not None:
        names = [k for k in unheld(covariates.given) if covariates.scope[k].kind == "number"]
        columns |= {name: domain.background.labels[name] for name in names}
    for name, layer, findings in layers:
        if (code := stray_code(layer, findings)) is not None:
            warn(
                f"The raster {name!r} holds {code:g}, which was taken as a value but often means "
                "'no data'. If so, make it NaN, or read the file with nodata= (--nodata).",
                MissingDataWarning,
            )
    for name, values in columns.items():
        if (code := stray_code_among(values)) is not None:
            warn(
                f"{name!r} holds {code:.10g}, which was taken as a value but often means "
                "'no data'. If so, make it NaN, or empty those cells.",
                MissingDataWarning,
            )


def _warn_of_levels(name: str, levels: tuple[str, ...]) -> None:
    warn_of_twins(name, levels)
    if len(levels) > _MANY_LEVELS and (odd := words_among_numbers(levels)):
        warn(
            f"{name!r} was taken as {len(levels):,} categories, since it holds {listing(odd, 3)}. "
            "If it is a number, correct or empty those cells."
        )


def _warn_of_zones(domain: Domain) -> None:
    """Of codes for missing values, and of an offset of totals, among the zones in the window."""
    in_offset: dict[str, tuple[Zones, np.ndarray]] = {}
    for name, own in domain.covariates.zones.items():
        zones = own.zones
        if zones.kind != "real":
            continue
        met = np.arange(len(zones.values))
        if domain.regions is not None:
            met = np.intersect1d(met, domain.regions.zones[own.key])
        if (code := stray_code_among(zones.as_given[met])) is not None:
            warn(
                f"The zones {name!r} hold {code:.10g}, which was taken as a value but often means "
                "'no data'. If so, make it NaN, or empty those cells of the layer.",
                MissingDataWarning,
            )
        if name in domain.covariates.in_offset and len(met):
            in_offset[name] = zones, met
    # With controls, an offset is one of the odds, which have no area.
    if not domain.has_subjects:
        _warn_of_head_counts(in_offset)


def _warn_of_head_counts(in_offset: Mapping[str, tuple[Zones, np.ndarray]]) -> None:
    """An intensity is per unit of area, so a total in an offset favours the large zones."""
    totals = []
    for name, (zones, met) in in_offset.items():
        values, areas = zones.values[met], areas_of(zones.shapes[met], zones.crs)
        if areas.max() <= _UNEQUAL_AREAS * areas.min():
            continue
        if _are_areas(values, areas):
            return
        if zones.as_given is zones.values and _are_heads(values, name, zones.column or ""):
            totals.append(name)
    if totals:
        warn(
            f"The offset {totals[0]!r} looks like a head count in zones of unequal area, but must "
            "be a density. Give Zones(layer, column, per_area=True), or --density."
        )


def _warn_of_counts_in_pixels(domain: Domain) -> None:
    """In degrees, pixels are zones that shrink towards the poles."""
    covariates, totals = domain.covariates, []
    for name, layer in covariates.layers.items():
        if name not in covariates.in_offset or layer.raster.kind not in ("real", "integer"):
            continue
        x, y = (
            axis.centres[(axis.centres >= low) & (axis.centres <= high)]
            for axis, low, high in zip(layer.raster.axes, domain.lower, domain.upper, strict=True)
        )
        x, y = (own[:: len(own) // _PROBED_LINES + 1] for own in (x, y))
        centres = np.reshape(np.meshgrid(x, y), (2, -1)).T
        values = layer.raster.at(centres)
        is_known = np.isfinite(values)
        values, areas = values[is_known], globe.square_metres(centres[is_known, 1])
        if not len(values) or areas.max() <= _UNEQUAL_AREAS * areas.min():
            continue
        if _are_areas(values, areas):
            return
        if _are_heads(values, name):
            totals.append(name)
    if totals:
        warn(
            f"The offset {totals[0]!r} looks like a head count in pixels that shrink towards the "
            "poles, but must be a density. Give raster.per_area(), or --density."
        )


def _are_areas(values: np.ndarray, areas: np.ndarray) -> bool:
    """An offset that holds the areas does its own dividing."""
    per_area = values / areas
    return bool(per_area.min() > 0 and per_area.max() <= 1.05 * per_area.min())


def _are_heads(values: np.ndarray, *names: str) -> bool:
    is_count = (values == np.rint(values)).all() and values.max() >= _FEWEST_HEADS
    return bool(is_count) and not any(_DENSITY.search(str(name)) for name in names)


def _is_constant(region: Window, window: Window) -> bool:
    if window.dimension != 2 or isinstance(region, Mask):
        return False
    inside = region.contains(scattered_points(window, 256))
    if isinstance(window, Mask) or 0.01 < inside.mean() < 0.99:
        return False
    return not 1e-9 < region.shape.intersection(window.shape).area / window.volume < 1 - 1e-4
