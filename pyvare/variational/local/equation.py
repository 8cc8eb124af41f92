"""The equation of local contrasts at one scale.

For tents w_c with n_c = Σ w_c over the points, let m_c = ∫ w_c z ρ / ∫ w_c ρ. The test function

    g(u) = z(u) − Σ_c w_c(u) m_c

has ∫ g ρ = 0. It nearly keeps that if ρ is multiplied by an effort that is smooth at the scale of
the tents. Σ g = 0 at the maximum of the concave function  t·Σz − Σ_c n_c log ∫ w_c ρ.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyvare.compute.places import Places
from pyvare.datasets.dataset import Dataset
from pyvare.datasets.standard import StandardTerms
from pyvare.integration.integral import NodeRows, Quadrature
from pyvare.integration.tents import Tents
from pyvare.likelihood import levels, newton
from pyvare.likelihood.estimate import Solution
from pyvare.likelihood.integrals import Integrals, integrals

if TYPE_CHECKING:
    from scipy import sparse

INFORMED_FROM = 0.01
"""A coefficient is uninformed if it keeps less than this share of the likelihood's information."""

# So small a share of the likelihood holds a term in place that the tents cannot see at all.
_ANCHOR = 1e-6


class Rung(NamedTuple):
    """The fit at one `scale`. `is_uninformed` has an entry for each of the model's columns."""

    scale: float
    solution: Solution
    is_uninformed: np.ndarray


def centred(information: np.ndarray) -> np.ndarray:
    """The slopes' information, once the constant has been allowed for."""
    return (
        information[1:, 1:] - np.outer(information[0, 1:], information[0, 1:]) / information[0, 0]
    )


def solve(
    dataset: Dataset,
    nodes: Quadrature,
    likelihood: Solution,
    scale: float,
    tents: Tents,
    counts: np.ndarray,
    start: np.ndarray,
) -> Rung:
    """From the slopes in `start`, with the n_c in `counts`.

    The curvature is J = Σ_c n_c Cov_c(z) = ∫ z zᵀ ρ e − Σ_c n_c m_c m_cᵀ, where the apparent
    effort is e(u) = Σ_c w_c(u) n_c / ∫ w_c ρ. A point's influence on the slopes is J⁻¹g.
    """
    terms, strata = likelihood.terms, dataset.model.strata
    anchor = _ANCHOR * centred(likelihood.information)
    blocks = nodes.blocks.map(lambda own: (own, tents.matrix(own.places, own.rows.stratum, strata)))
    blocks = blocks.kept(8 * nodes.size * (len(dataset.model.base) + 10))

    def expand(slopes: np.ndarray) -> newton.Expansion[np.ndarray, np.ndarray]:
        standard = np.append(likelihood.standard[0], slopes)
        sums = _term_sums(terms, blocks.reduce(functools.partial(_base_sums, terms, standard)))
        # A tent that holds no node gets the mean of the whole domain.
        sums += 1e-12 * sums.mean(axis=0)
        mass, m = sums[:, 0], sums[:, 1:] / sums[:, :1]
        weighted = blocks.map(functools.partial(_with_effort, np.repeat(counts / mass, strata)))
        squares = integrals(Quadrature(weighted, nodes.size), terms, standard, True).information
        shift = slopes - likelihood.standard[1:]
        return newton.Expansion(
            slopes @ terms.sums[1:] - counts @ np.log(mass) - shift @ anchor @ shift / 2,
            terms.sums[1:] - counts @ m - anchor @ shift,
            squares[1:, 1:] - (m.T * counts) @ m + anchor,
            m,
        )

    near, step, last = newton.maximise(
        expand,
        start,
        # The last step is still taken, which leaves an error of about its square.
        lambda step, _: bool(step @ step * dataset.size**0.5 < 2e-3),
        lambda slopes: terms.weightiest(np.append(0, slopes)),
    )
    at = integrals(nodes, terms, np.append(likelihood.standard[0], near + step))
    inverse = np.linalg.inv(last.information)
    local_means = functools.partial(_between_tents, tents, last.details)
    influence = levels.influence_with_levels(at.information, local_means, -inverse)
    assert influence.of_extra is not None
    influence.of_terms[:, 1:] = -influence.of_extra
    is_uninformed, allowance = _uninformed(terms, inverse, likelihood.information, at)
    solution = Solution(
        terms,
        at.standard,
        at.information,
        float(at.counts.sum()),
        terms.coefficients(at.standard),
        lambda: influence,
        functools.cache(functools.partial(levels.products_at_points, dataset, terms, influence)),
        allowance,
    )
    return Rung(scale, solution, is_uninformed)


def _base_sums(
    terms: StandardTerms, standard: np.ndarray, block: tuple[NodeRows, sparse.csc_array]
) -> np.ndarray:
    """∫ w_c b ρ in each stratum, shaped (types, base, tents × strata)."""
    nodes, tents = block
    masses = terms.intensity(standard).values(nodes.rows) * nodes.weights
    return np.array([[tents @ (mass * b) for b in nodes.rows.base] for mass in masses])


def _term_sums(terms: StandardTerms, base_sums: np.ndarray) -> np.ndarray:
    """∫ w_c z ρ for all types together, shaped (tents, terms)."""
    types, strata, base, _ = terms.loadings.shape
    by_tent = base_sums.reshape(types, base, -1, strata).transpose(2, 0, 3, 1)
    return by_tent.reshape(len(by_tent), -1) @ terms.loadings.reshape(-1, terms.size)


def _with_effort(by_tent: np.ndarray, block: tuple[NodeRows, sparse.csc_array]) -> NodeRows:
    nodes, tents = block
    return nodes._replace(weights=nodes.weights * (tents.T @ by_tent))


def _between_tents(tents: Tents, by_tent: np.ndarray, places: Places) -> np.ndarray:
    """Σ_c w_c(u) m_c, shaped (slopes, places)."""
    return np.asarray(tents.matrix(places).T @ by_tent).T


def _uninformed(
    terms: StandardTerms, inverse: np.ndarray, likelihood: np.ndarray, at: Integrals
) -> tuple[np.ndarray, np.ndarray | None]:
    """The columns that hardly vary within the tents, and a covariance to add for them.

    Tents reproduce a linear function, so for such a term g is nearly 0 and the sandwich looks
    small, though the term cannot be told from the effort. Its variance is raised by that in J⁻¹,
    and by its own square, since all of it may be effort.
    """
    transform = terms.transform[:, 1:]
    local, whole = (
        (transform @ own * transform).sum(axis=1)
        for own in (inverse, np.linalg.inv(centred(likelihood)))
    )
    # The intercept, and its like in a formula without one, only follow the slopes.
    is_uninformed = (whole < INFORMED_FROM * local) & (np.abs(terms.transform[:, 0]) < 1e-9)
    if not is_uninformed.any():
        return is_uninformed, None
    chosen = transform[is_uninformed] / np.sqrt(local[is_uninformed])[:, None]
    with_level = np.vstack([-at.information[0, 1:] / at.information[0, 0], np.eye(len(inverse))])
    moved = with_level @ inverse @ chosen.T
    regression = moved @ np.linalg.pinv(chosen @ inverse @ chosen.T, 1e-12, True)
    to_zero = regression @ chosen @ at.standard[1:]
    return is_uninformed, regression @ moved.T + np.outer(to_zero, to_zero)
