"""What the chains learn from each other between stretches."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ici_pymc.families.outages.model.needs import KIND, NONE, has_tight_cycle
from ici_pymc.families.outages.sampling.need_moves import Scene, move_needs
from ici_pymc.families.outages.sampling.shortlist import WORST, add_rivals
from ici_pymc.system.candidates import Candidates

# Log odds. Needs that lose by less are a real rival, and R-hat must get to see them.
FAR_BETTER = 10.0


def pooled_scores(
    scores: list[np.ndarray], needs: list[np.ndarray], slow: np.ndarray, candidates: Candidates
) -> np.ndarray:
    """All chains' shortlists as one, led by the needs that any holds with a `slow` link."""
    pooled, is_slow = scores[0].copy(), np.zeros(len(candidates), bool)
    is_slow[slow] = True
    for own in scores[1:]:
        add_rivals(pooled, np.ascontiguousarray(own))
    for own in needs:
        held = np.concatenate((own[..., :KIND], np.full((*own.shape[:2], 1), WORST)), axis=2)
        node, slot, place = np.nonzero(own[..., :KIND] != NONE)
        leads = is_slow[candidates.find(own[node, slot, place].astype(np.int64), node)]
        held[node[leads], slot[leads], KIND] = 0.0
        add_rivals(pooled, held)
    return pooled


def adopt_far_better(
    needs: np.ndarray, other: np.ndarray, disputed: np.ndarray, scene: Scene
) -> None:
    """Take over another chain's needs, branch by branch among the `disputed` assets.

    That does not keep the posterior, so it ends with warm-up.
    """
    for nodes in _branches(needs, other, disputed):
        kept, (_, before) = needs[nodes], move_needs(needs, nodes, 0 * nodes, scene)
        needs[nodes] = other[nodes]
        better = move_needs(needs, nodes, 0 * nodes, scene)[1] > before + FAR_BETTER
        if not better or has_tight_cycle(needs, scene.given.laws.reach):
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
