"""Observed and expected counts in each of many zones, from one pass over the nodes."""

from __future__ import annotations

import copy
import functools

import numpy as np
import pandas as pd
from scipy import sparse, special

from pyvare.compute.blocks import spans as pieces
from pyvare.compute.places import Places
from pyvare.data import projection
from pyvare.data.zones import Zones, zones_of
from pyvare.datasets.dataset import Dataset
from pyvare.errors import InputError, listing, warn
from pyvare.inference import spans
from pyvare.inference.count import with_limits
from pyvare.inference.covariance import quantile
from pyvare.inference.fitted import Fitted
from pyvare.integration.binned import BinSums
from pyvare.integration.covariates import ZoneField
from pyvare.integration.integral import Margin, NodeRows
from pyvare.likelihood.estimator import nodes_for
from pyvare.model.values import TIME, TYPE
from pyvare.smoothing.estimator import heap_dispersion
from pyvare.smoothing.solution import FittedField

_NAME = "(zones)"
_ZONES_AT_ONCE = 512


def counts_by_zone(
    fitted: Fitted, zones: Zones, kind: str | None, level: float, when: object
) -> pd.DataFrame:
    """A row for each zone, and within that for each type. E = ∫ρ has the gradient ∫zρ."""
    fitted.refuse_replicates("A table by zone")
    whole, terms, count = fitted.ready("A count"), fitted.solution.terms, len(zones.shapes)
    if when is not None:
        whole = whole.during(spans.checked(fitted, whole, when, is_instant=False))
    dataset = _divided(whole, zones)
    layer, standard = dataset.domain.covariates.zones[_NAME], fitted.solution.standard
    nodes, intensity = nodes_for(dataset, terms, standard), terms.intensity(standard)
    margin = nodes.in_space(intensity, terms.loadings)
    sums = slopes = _sums(margin, layer, count)
    if terms.is_logistic:
        margin = margin._replace(intensity=intensity.on("variance"))
        slopes = _sums(margin, layer, count)
    observed = whole.points.reduce(functools.partial(_observed, whole, layer, count))
    table = pd.DataFrame({"observed": observed.T.ravel(), "estimate": sums[:, 0].T.ravel()})
    if not dataset.request.penalised:
        gradient, variance = slopes[:, 1:], np.zeros(observed.shape)
        if fitted.field is not None:
            variance, moved = _of_field(fitted.field, margin, layer, count)
            gradient = gradient - moved
        covariance = fitted.standard_covariance(kind)
        variance += (covariance.standard @ gradient * gradient).sum(axis=1)
        table = with_limits(table, np.sqrt(np.maximum(variance, 0)).T.ravel(), covariance, level)
    is_clustered = fitted.kind(kind) == "cluster"
    subjects = _weights(margin, layer, count) if terms.is_logistic else None
    dispersion = heap_dispersion(whole) if is_clustered else 1.0
    table = table.assign(**_ratios(table, subjects, dispersion, level))
    is_empty = ~(sums[:, 0] > 0).any(axis=0)
    if is_empty.any() and (is_empty := _weights(margin, layer, count) == 0).any():
        warn(
            f"{is_empty.sum():,} of {count:,} zones lie outside the window or lack a covariate, "
            f"and have no figures: {listing(zones.names[is_empty], 3)}."
        )
        # Their points were left out of the fit, so a count of 0 would be untrue.
        table = table.mask(pd.Series(np.repeat(is_empty, len(observed))), axis=0)
    if when is not None and not spans.is_observed(whole.domain):
        table[["observed", "ratio", "ratio_lower", "ratio_upper"]] = np.nan
    return table


def _weights(margin: Margin, layer: ZoneField, count: int) -> np.ndarray:
    """The area of the domain in each zone, or with controls the number of subjects."""
    return margin.blocks.reduce(
        lambda own: np.bincount(layer.look_up(own.places).astype(np.intp), own.weights, count)
    )


def _divided(dataset: Dataset, zones: Zones) -> Dataset:
    """The same model on a domain whose nodes carry the number of their zone."""
    domain, numbers = dataset.domain, np.arange(len(zones.shapes), dtype=float)
    if domain.dimension != 2:
        raise InputError(f"Zones have two dimensions, and this fit has {domain.dimension}.")
    numbered = projection.zones_for(
        zones_of(zones.shapes, numbers, None, "real", zones.crs), domain.window
    )
    divided = copy.copy(dataset)
    try:
        divided.domain = domain.divided(_NAME, numbered)
    except InputError:
        raise InputError("None of the zones meets the fit's window. Check their CRS.") from None
    # The sample guides the nodes, and its points need their zones for that.
    places = divided.domain.with_zones(dataset.sample)
    divided.sample = places.take(np.flatnonzero(divided.domain.is_known(places)))
    return divided


def _sums(margin: Margin, layer: ZoneField, count: int) -> np.ndarray:
    """∫ρ and then ∫zρ, shaped (types, 1 + terms, zones)."""
    _, strata, size, _ = margin.loadings.shape

    def of_block(nodes: NodeRows) -> tuple[BinSums, ...]:
        key = layer.look_up(nodes.places).astype(np.intp) * strata + nodes.rows.group(strata)
        masses = margin.intensity.values(nodes.rows) * nodes.weights
        return tuple(BinSums.of(key, count * strata, nodes.rows.base * own) for own in masses)

    one = np.broadcast_to(np.eye(size, 1), (strata, size, 1))
    pairs = zip(margin.blocks.reduce(of_block), margin.loadings, strict=True)
    return np.array([own.mixed(np.concatenate([one, z], -1), count) for own, z in pairs])


def _observed(dataset: Dataset, layer: ZoneField, count: int, places: Places) -> np.ndarray:
    """Shaped (types, zones)."""
    zone, types = layer.look_up(places), dataset.model.type_count
    is_counted = ~np.isnan(zone)
    if TIME in places.labels:
        first, last = dataset.domain.span
        is_counted &= (places.labels[TIME] >= first) & (places.labels[TIME] < last)
    key = (zone + count * places.labels.get(TYPE, 0))[is_counted].astype(np.intp)
    return np.bincount(key, minlength=types * count).reshape(types, count)


def _of_field(
    field: FittedField, margin: Margin, layer: ZoneField, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """aᵀA⁻¹a and Gᵀa for each type and zone, where a = ∫wρ is the gradient in the field."""
    lattice = field.matern.lattice

    def of_block(nodes: NodeRows) -> tuple[sparse.csc_array, ...]:
        cell, w = lattice.at(nodes.places)
        zone, shape = (
            np.repeat(layer.look_up(nodes.places).astype(np.intp), 4),
            (lattice.size, count),
        )
        return tuple(
            sparse.csc_array(
                ((w * mass).T.ravel(), (lattice.corners[lattice.of_type(cell, k)].ravel(), zone)),
                shape,
            )
            for k, mass in enumerate(margin.intensity.values(nodes.rows) * nodes.weights)
        )

    variances, moved = [], []
    for a in margin.blocks.reduce(of_block):
        parts = (field.of_sums(a[:, span].toarray()) for span in pieces(count, _ZONES_AT_ONCE))
        of_type, moved_by_type = map(np.hstack, zip(*parts, strict=True))
        variances.append(of_type)
        moved.append(moved_by_type)
    return np.array(variances), np.array(moved)


def _ratios(
    table: pd.DataFrame, subjects: np.ndarray | None, dispersion: float, level: float
) -> dict[str, pd.Series]:
    """O / E with Garwood's exact limits, which take E as known.

    Cases among so many `subjects` are binomial, and have Clopper and Pearson's limits.
    Where points are heaped, O counts as O / `dispersion` independent events.
    """
    quantile(level, None)  # A bad level is refused here.
    events, expected = (
        table["observed"] / dispersion,
        table["estimate"].where(table["estimate"] > 0) / dispersion,
    )
    if subjects is None:
        lower = special.gammaincinv(events, (1 - level) / 2)
        upper = special.gammaincinv(events + 1, (1 + level) / 2)
    else:
        trials = subjects / dispersion
        others = trials - events
        lower = trials * special.betaincinv(events, others + 1, (1 - level) / 2)
        upper = trials * special.betaincinv(events + 1, others, (1 + level) / 2).where(
            others > 0, 1
        )
    lower = lower.where(events > 0, 0)
    return {
        "ratio": events / expected,
        "ratio_lower": lower / expected,
        "ratio_upper": upper / expected,
    }
