"""The expected number of points in a region, with its error."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pyvare.data.window import Window
from pyvare.errors import warn
from pyvare.inference import spans
from pyvare.inference.covariance import Covariance, quantile, typical_df
from pyvare.inference.fitted import Fitted
from pyvare.integration import quadrature
from pyvare.integration.integral import Margin, NodeRows
from pyvare.integration.moments import first_moments
from pyvare.likelihood.estimator import first_nodes
from pyvare.model.field import Lattice


def expected_count(
    fitted: Fitted, region: Window | None, kind: str | None, level: float, when: object = None
) -> pd.DataFrame:
    """Λ = ∫ρ over the domain's part in a region, and over a span of time, for each type.

    Its gradient is g = ∫zρ, so its variance is gᵀVg. The limits are symmetric in log Λ.
    """
    whole, terms, standard = (
        fitted.ready("A count"),
        fitted.solution.terms,
        fitted.solution.standard,
    )
    dataset = whole if region is None else whole.within(region)
    if when is not None:
        dataset = dataset.during(spans.checked(fitted, dataset, when, is_instant=False))
    nodes, gauge = first_nodes(dataset, terms), terms.gauge(standard)
    intensity = gauge.intensity
    sums = first_moments(nodes, intensity)
    if nodes.refine is not None and (total := sums[..., 0].sum()) > 0:
        # A small region's count is known to as small a share as the whole count is, so the nodes
        # are judged as if the region held all the points.
        as_if_all = gauge._replace(intensity=intensity.times(terms.counts.sum() / total))
        if (finer := quadrature.refined(nodes, as_if_all)) is not nodes:
            sums = first_moments(finer, intensity)
    if region is not None and not sums.any() and not dataset.area:
        warn(
            "The region lies outside the fit's domain, where nothing was observed, so its count is "
            "0. To extrapolate, use predict(region)."
        )
    table = pd.DataFrame({"estimate": sums[..., 0].sum(axis=1)})
    if not dataset.request.penalised:
        covariance = fitted.standard_covariance(kind)
        intensity = intensity.on("variance")
        slopes = first_moments(nodes, intensity) if terms.is_logistic else sums
        gradient = np.einsum("ksb,ksbp->kp", slopes, terms.loadings)
        variance = np.zeros(len(gradient))
        if fitted.field is not None:
            for k, sums_of_w in enumerate(
                _by_node(nodes.in_space(intensity, terms.loadings), fitted.field.matern.lattice)
            ):
                variance[k], moved = fitted.field.of_sum(sums_of_w)
                gradient[k] -= moved
        variance += (gradient @ covariance.standard * gradient).sum(axis=1)
        table = with_limits(table, np.sqrt(variance), covariance, level)
    return table


def with_limits(
    table: pd.DataFrame, errors: np.ndarray, covariance: Covariance, level: float
) -> pd.DataFrame:
    """Adds se, lower and upper to the counts in `estimate`."""
    estimate = table["estimate"]
    half_width = quantile(level, typical_df(covariance)) * errors / estimate
    factor = np.exp(half_width.clip(upper=300)).fillna(1)
    return table.assign(se=errors, lower=estimate / factor, upper=estimate * factor)


def _by_node(nodes: Margin, lattice: Lattice) -> np.ndarray:
    """∫wρ for each type and each node of a field: the count's gradient in the field's values."""

    def of_block(block: NodeRows) -> np.ndarray:
        masses = nodes.intensity.values(block.rows) * block.weights
        return np.array([lattice.sums(block.places, mass, k) for k, mass in enumerate(masses)])

    return nodes.blocks.reduce(of_block)
