"""Made-up node tables, for simulations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.system.limits import MAX_NODES, Limit, check_limits
from ici_pymc.system.nodes import LEVELS, Nodes

SECTORS = ("water", "power", "gas")
SIDE = 20.0  # of a region


def layered_nodes(
    sizes: Sequence[int] = (2, 3, 5),
    sectors: Sequence[str] = SECTORS,
    levels: Sequence[str] = LEVELS,
) -> Nodes:
    """Sectors of equal shape, with `sizes` nodes per level, named like `water-s1`."""
    if len(sizes) != len(levels):
        raise InputError(f"Give one size for each level of {', '.join(levels)}.")
    for size in sizes:
        check_limits(sizes=size)
    Limit(2, MAX_NODES).check("The number of nodes", len(sectors) * sum(map(int, sizes)))
    short = len({level[0] for level in levels}) == len(levels)
    rows = [
        (f"{sector}-{level[0] if short else level}{number + 1}", s, v)
        for s, sector in enumerate(sectors)
        for v, level in enumerate(levels)
        for number in range(sizes[v])
    ]
    _, sector, level = (np.array([row[i] for row in rows]) for i in range(3))
    names = tuple(row[0] for row in rows)
    return Nodes(
        names, tuple(sectors), tuple(levels), sector.astype(np.int32), level.astype(np.int32)
    )


def scattered(nodes: Nodes, rng: np.random.Generator) -> Nodes:
    return replace(nodes, position=(SIDE * rng.random((len(nodes), 2))).round(2))
