"""What a chain takes from the others in warm-up."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ici_pymc.families.outages.model.needs import KIND, has_tight_cycle
from ici_pymc.families.outages.sampling.need_moves import move_needs
from ici_pymc.families.outages.sampling.scene import Scene

# Log odds. Needs that lose by less are a real rival, and R-hat must get to see them.
FAR_BETTER = 10.0


def adopt_far_better(
    needs: np.ndarray, other: np.ndarray, disputed: np.ndarray, scenes: tuple[Scene, Scene]
) -> None:
    """Take over another chain's needs, branch by branch among the `disputed` assets.

    Each chain's rates and unlogged outages have come to fit its own needs, so the two are judged in
    the `scenes` of both. That does not keep the posterior, so it ends with warm-up.
    """

    def score(nodes: np.ndarray) -> float:
        return sum(move_needs(needs, nodes, 0, scene) for scene in scenes) / 2

    for nodes in _branches(needs, other, disputed):
        kept, before, laws = needs[nodes], score(nodes), scenes[0].given.laws
        needs[nodes] = other[nodes]
        if not score(nodes) > before + FAR_BETTER or has_tight_cycle(
            needs, laws.reach, laws.changes
        ):
            needs[nodes] = kept


def _branches(needs: np.ndarray, other: np.ndarray, disputed: np.ndarray) -> Iterator[np.ndarray]:
    """The disputed assets whose providers differ, in groups that either chain links."""
    ours, theirs = needs[disputed, :, :KIND], other[disputed, :, :KIND]
    differ = (ours != theirs).any(axis=(1, 2))
    nodes, providers = disputed[differ], np.concatenate((ours, theirs), axis=1)[differ]
    places = np.nonzero(np.isin(providers, nodes))
    ends = places[0], np.searchsorted(nodes, providers[places])
    links = coo_array((np.ones(len(ends[0])), ends), shape=(len(nodes),) * 2)
    count, branch = connected_components(links, directed=False)
    for number in range(count):
        yield nodes[branch == number]
