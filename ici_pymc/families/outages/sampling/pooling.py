"""What a chain takes from the others in warm-up."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ici_pymc.families.outages.model.needs import FOLLOWS, KIND, NONE, has_tight_cycle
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
    """The disputed assets whose providers differ, in groups that either chain links.

    A false need can close a cycle if a true one on it is taken for one with its own restart. Each
    then holds the other in place, so that asset goes with the group.
    """
    ours, theirs = needs[:, :, :KIND], other[:, :, :KIND]
    nodes = disputed[(ours != theirs)[disputed].any(axis=(1, 2))]
    links = _links(ours)
    count, branch = connected_components((links + _links(theirs))[nodes][:, nodes], directed=False)
    _, cycle = connected_components(links, connection="strong")
    loose = np.flatnonzero(_own_restarts(needs) > _own_restarts(other))
    for number in range(count):
        group = nodes[branch == number]
        yield np.union1d(group, loose[np.isin(cycle[loose], cycle[group])])


def _links(providers: np.ndarray) -> csr_array:
    places = np.nonzero(providers != NONE)
    ends = places[0], providers[places].astype(np.int64)
    return csr_array((np.ones(len(ends[0])), ends), shape=(len(providers),) * 2)


def _own_restarts(needs: np.ndarray) -> np.ndarray:
    """Per asset, its needs whose supply it does not come back with."""
    return (~FOLLOWS[needs[:, :, KIND].astype(np.int64)]).sum(axis=1)
