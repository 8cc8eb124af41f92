"""Dummy points: integration nodes that the user chooses, as in the paper's tables."""

import numpy as np

from pyvare import limits, options
from pyvare.compute.blocks import LocalBlocks
from pyvare.compute.places import Places
from pyvare.data import globe, screening
from pyvare.data.arrays import numbers
from pyvare.data.cover import Edges
from pyvare.data.hooks import points_of
from pyvare.errors import InputError
from pyvare.integration import bins, lattice, rules, survey
from pyvare.integration.domain import Domain
from pyvare.integration.rules import Nodes, Rule


def dummy_rule(domain: Domain, dummy: object, count: int, seed: options.Seed) -> Rule:
    """About `count` nodes on a "grid", `count` "random" ones, or the given (m, d) array."""
    if isinstance(dummy, str):
        options.choice("dummy", dummy, ("grid", "random"))
        limits.check("n_dummy", count, limits.DUMMY_POINTS, "Use fewer dummy points.")
        if dummy == "grid":
            return rules.lattice_rule(domain, domain.cover(_grid(domain, count)))
        nodes = uniform_points(domain, count, options.generator(seed))
    else:
        nodes = _given(domain, dummy)
    weight = survey.area_of(domain) / len(nodes)

    def of_block(points: np.ndarray) -> Nodes:
        places = domain.locate(points)[1] if domain.regions else Places(points)
        return Nodes(places, np.full(len(places), weight))

    return Rule(LocalBlocks.of_rows(nodes).map(of_block), len(nodes))


def _grid(domain: Domain, count: int) -> Edges:
    if domain.is_sparse:
        return domain.lattice(count)
    sides = (domain.upper - domain.lower) if domain.on_globe else bins.sides(domain)
    counts = lattice.square_counts(sides, count / lattice.filled_share(domain.window))
    return list(map(np.linspace, domain.lower, domain.upper, np.add(counts, 1)))


def _given(domain: Domain, dummy: object) -> np.ndarray:
    nodes = numbers("dummy", points_of(dummy, domain.dimension)[0])
    if nodes.shape[1:] != (domain.dimension,) or not len(nodes):
        raise InputError(
            f"dummy must be 'grid', 'random' or an (m, {domain.dimension}) array, "
            f"not {dummy!r:.60}."
        )
    is_outside = np.ones(len(nodes), bool)
    is_outside[domain.locate(nodes)[0]] = False
    outside = screening.Flagged.among(nodes, is_outside)
    if outside.total:
        raise InputError(
            f"dummy: {outside.total} points lie outside the window, or where it is not used: "
            f"{outside.examples()}."
        )
    return nodes


def uniform_points(domain: Domain, count: int, random: np.random.Generator) -> np.ndarray:
    """Points drawn evenly over the domain's area."""
    lower, upper = domain.lower[None], domain.upper[None]
    if domain.is_sparse:
        lower, upper = bins.bins_over(domain).corners
    areas = np.cumsum((upper - lower).prod(axis=1))
    accepted = [np.empty((0, domain.dimension))]
    while (wanted := count - sum(map(len, accepted))) > 0:
        shape = max(wanted, 4096), domain.dimension
        box = np.searchsorted(areas, random.random(shape[0]) * areas[-1]) if len(areas) > 1 else 0
        tried = random.uniform(lower[box], upper[box], shape)
        if domain.on_globe:
            widest = globe.square_metres(np.linspace(domain.lower[1], domain.upper[1], 999)).max()
            tried = tried[random.random(len(tried)) * widest < globe.square_metres(tried[:, 1])]
        accepted.append(tried[domain.locate(tried)[0]][:wanted])
    return np.concatenate(accepted)
