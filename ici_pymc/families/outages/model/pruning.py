"""Candidates for a large system: each asset's likeliest suspects, and its nearest neighbours.

A suspect was down when the asset failed. So is each provider of a redundant need, though it
explains nothing alone, which keeps pairs in reach. Every pair left out counts as absent.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ici_pymc.families.outages.model.coincidences import likeliest, suspects
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.system import System

PRUNE_ABOVE = 100_000  # allowed pairs
MOST_SUSPECTS = 48
NEAREST = 8  # of each block


@dataclass(frozen=True, eq=False)
class Screening:
    system: System  # with its candidates chosen
    far: np.ndarray  # per candidate: kept on suspicion alone
    last_half: np.ndarray  # per candidate: only just kept, from a list of suspects that was cut

    def report(self, fit: Posterior) -> dict[str, Any]:
        """The suspects that were cut are taken to hold as many links as the last that were kept."""
        allowed = int(self.system.block_pairs.size.sum())
        located = self.system.nodes.points is not None
        probability = fit.probability[fit.is_link]
        return {
            "allowed_pairs": allowed,
            "pairs_left_out": allowed - len(probability),
            "kept_on_evidence_alone": int(self.far.sum()),
            "nearest_neighbours": dict.fromkeys(self.system.block_pairs.names, NEAREST * located),
            "estimated_links_lost": float(probability[self.last_half].sum()),
            "caveat": "That leaves aside remote links that never passed a failure on.",
        }


def screen(system: System, timeline: Timeline) -> Screening | None:
    """None where the system is small enough to keep every pair, or its candidates are chosen."""
    if system.chosen is not None or system.block_pairs.size.sum() <= PRUNE_ABOVE:
        return None
    n_nodes, kept, last_half = len(system.nodes), [], [np.empty((2, 0), np.int64)]
    for node, found, suspicion in suspects(timeline):
        allowed = system.block_pair_of(found, np.array([node])) >= 0
        ranked = likeliest(found[allowed], suspicion[allowed], MOST_SUSPECTS)
        kept.append(np.stack((ranked, np.full(len(ranked), node))))
        if np.count_nonzero(allowed) > MOST_SUSPECTS:
            last_half.append(kept[-1][:, MOST_SUSPECTS // 2 :])
    near = _near_pairs(system)
    source, target = np.concatenate((*kept, near), axis=1)
    chosen = Candidates.of(source, target, n_nodes)
    far, marginal = np.ones(len(chosen), bool), np.zeros(len(chosen), bool)
    far[chosen.find(*near)] = False
    marginal[chosen.find(*np.concatenate(last_half, axis=1))] = True
    return Screening(replace(system, chosen=chosen), far, marginal & far)


def _near_pairs(system: System) -> np.ndarray:
    """(source, target) rows: neighbours, known and mapped links, and one pair in any case."""
    nodes, pairs = system.nodes, system.block_pairs
    senders, receivers = (
        np.flatnonzero(nodes.block == b[0]) for b in (pairs.sender, pairs.receiver)
    )
    found = [np.array([[senders[0]], [receivers[-1]]])]
    found.append(system.mapped_pairs)
    if system.known is not None:
        found.append(np.stack((system.known.source, system.known.target)))
    for block in np.unique(pairs.sender) if nodes.points is not None else ():
        assert nodes.points is not None
        members = np.flatnonzero(nodes.block == block)
        ranks = np.arange(min(NEAREST + 1, len(members))) + 1
        _, nearest = KDTree(nodes.points[members]).query(nodes.points, k=ranks)
        found.append(
            np.stack((members[nearest].ravel(), np.repeat(np.arange(len(nodes)), len(ranks))))
        )
    both = np.concatenate(found, axis=1).astype(np.int64)
    return both[:, system.block_pair_of(*both) >= 0]
