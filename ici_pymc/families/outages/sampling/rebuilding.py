"""Warm-up's way out of an upside-down branch.

A wrong need can stand in the way of the right ones, with which it would close a cycle. So needs
are taken out, their providers choose again first, and the better of old and new is kept. That
does not keep the posterior, so it ends with warm-up.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ici_pymc.families.outages.model.needs import EMPTY, FOLLOWS, KIND, needs_listed
from ici_pymc.families.outages.sampling.need_moves import move_needs
from ici_pymc.families.outages.sampling.scene import Scene

PROPOSALS = 120  # per asset
MOST_DEPENDANTS = 4  # a provider of more is not tried as their dependant


def rebuild(needs: np.ndarray, scene: Scene) -> None:
    for providers, dependants in _neighbourhoods(needs):
        nodes = np.array([*providers, *dependants])
        kept, before = needs[nodes], move_needs(needs, nodes, 0, scene)
        for node in dependants:
            others = needs[node][~np.isin(needs[node, :, :KIND], providers).any(axis=1)]
            needs[node], needs[node, : len(others)] = EMPTY, others
        if move_needs(needs, nodes, PROPOSALS, scene) < before:
            needs[nodes] = kept


def _neighbourhoods(needs: np.ndarray) -> Iterator[tuple[list[int], list[int]]]:
    """Providers, and dependants whose needs of them go: need by need, then provider by provider."""
    served = defaultdict(list)
    for need in needs_listed(needs):
        if FOLLOWS[need.kind] or not need.backup:
            yield list(need.providers), [need.target]
            for provider in need.providers:
                served[provider].append(need.target)
    for provider, dependants in served.items():
        if 1 < len(dependants) <= MOST_DEPENDANTS:
            yield [provider], dependants
