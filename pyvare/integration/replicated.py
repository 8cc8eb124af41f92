"""The integral over replicated patterns: the sum of one over each pattern's own domain."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from pyvare.compute import settings
from pyvare.compute.blocks import Blocks, Chained, merged
from pyvare.compute.places import Places
from pyvare.integration.integral import Gauge, NodeRows, Quadrature, joined_nodes
from pyvare.integration.joint import in_pattern

# More than for one pattern, since each small part costs a fixed time whenever it is read again.
_HELD_BYTES = 4 * settings.KEPT_BYTES


def joined_quadrature(parts: Sequence[Quadrature], base_size: int) -> Quadrature:
    """Its nodes carry their pattern's number."""
    each = [own.blocks.map(functools.partial(_labelled, k)) for k, own in enumerate(parts)]
    blocks: Blocks = Chained(each)
    size, is_exact = sum(own.size for own in parts), not any(own.refine for own in parts)
    if 8 * size * (base_size + 4) <= _HELD_BYTES:
        held = blocks.collect()
        blocks = merged(held, [len(own.weights) for own in held], joined_nodes)
    if is_exact:
        return Quadrature(blocks, size, parts[0].note)

    def fall_back() -> Quadrature:
        return joined_quadrature(
            [own.fall_back() if own.fall_back else own for own in parts], base_size
        )

    return Quadrature(
        blocks,
        size,
        f"The integral is a sum over {size:,} nodes.",
        functools.partial(_refined, parts),
        fall_back if any(own.fall_back for own in parts) else None,
    )


def _refined(parts: Sequence[Quadrature], gauge: Gauge) -> tuple[float, Quadrature | None]:
    """Like windows err alike, so errors add up. Each is judged as if all were like it."""
    for_all = gauge._replace(intensity=gauge.intensity.times(len(parts)))
    errors, finer = zip(
        *(own.refine(for_all) if own.refine else (0.0, None) for own in parts), strict=True
    )
    if not any(finer):
        return float(np.mean(errors)), None
    chosen = [new or old for new, old in zip(finer, parts, strict=True)]
    return float(np.mean(errors)), joined_quadrature(chosen, gauge.intensity.table.shape[2])


def _labelled(number: int, nodes: NodeRows) -> NodeRows:
    return nodes._replace(places=in_pattern(number, Places(nodes.places.points)))
