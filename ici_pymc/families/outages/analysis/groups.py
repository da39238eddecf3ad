"""Assets that fail together with no direction to be seen.

Two assets are *tied* in a draw if links with no delay join them, directly or not. They are in one
group if they are tied in most draws, and either neither ever failed without the other, or they
share most of their outages and each is upstream of the other in some draws.
"""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ici_pymc.families.outages.analysis.drawn_needs import drawn_needs, model_of
from ici_pymc.families.outages.model.needs import KINDS
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.protocol.thresholds import SURE, THRESHOLD
from ici_pymc.sampling.posterior import Posterior

MOST_DRAWS = 200
SELDOM = np.array([kind.chance < 0.5 for kind in KINDS])  # such a link ties nothing together
NO_DELAY_MINUTES = 1.5  # where clocks may disagree, so short a backup cannot be told from none


def group_table(fit: Posterior) -> pd.DataFrame:
    """A row per member. The groups with most shared outages come first."""
    model, n_nodes = model_of(fit), len(fit.system.nodes)
    graphs, outages = _prompt_links(fit), np.diff(model.timeline.outages.first_row)
    parts = np.array([connected_components(graph, directed=False)[1] for graph in graphs])
    one, other = sum(graphs[1:], graphs[0]).nonzero()
    shared = model.coincidences.tied[fit.system.candidates.find(one, other)]
    most = np.maximum(outages[one], outages[other])
    close = (2 * shared > most) & ((parts[:, one] == parts[:, other]).mean(axis=0) >= THRESHOLD)
    one, other, mutual = one[close], other[close], (shared == most)[close]
    if not mutual.all():
        mutual[~mutual] = _either_way(graphs, one[~mutual], other[~mutual])
    group = connected_components(_graph(one[mutual], other[mutual], n_nodes), directed=False)[1]
    members = np.flatnonzero(np.bincount(group)[group] > 1)
    probability, together = np.zeros(n_nodes), np.zeros(n_nodes, np.int64)
    for number in np.unique(group[members]):
        own = members[group[members] == number]
        probability[own] = _tied_to_most(parts[:, own])
        together[own] = _shared_with_most(model.timeline, own)
    weight = np.bincount(group, together) / np.bincount(group)
    members = members[np.lexsort((group[members], -weight[group[members]]))]
    return pd.DataFrame(
        {
            "group": pd.factorize(group[members])[0] + 1,
            "node": np.array(fit.system.nodes.names, object)[members],
            "probability": probability[members],
            "shared_outages": together[members],
            "outages": outages[members],
        }
    )


def _graph(source: np.ndarray, target: np.ndarray, n_nodes: int) -> csr_array:
    return csr_array((np.ones(len(source), bool), (source, target)), shape=(n_nodes, n_nodes))


def _prompt_links(fit: Posterior) -> list[csr_array]:
    """Per draw, the links by which one provider alone brings an asset down at once."""
    model, drawn = model_of(fit), drawn_needs(fit, MOST_DRAWS)
    brief = NO_DELAY_MINUTES * max(model.timeline.hour / 60, 1) * (model.records.reach > 0)
    providers, target = drawn.providers[drawn.distinct], drawn.target[drawn.distinct]
    prompt = (providers[:, 1] < 0) & (drawn.backup <= brief) & ~SELDOM[drawn.kind]
    prompt &= ~fit.system.nodes.is_supplier[providers[:, 0]]
    cuts = np.searchsorted(drawn.draw[prompt], np.arange(1, drawn.n_draws))
    ends = zip(np.split(providers[prompt, 0], cuts), np.split(target[prompt], cuts), strict=True)
    return [_graph(*pair, len(fit.system.nodes)) for pair in ends]


def _either_way(graphs: list[csr_array], one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Per pair, whether neither direction is settled."""
    upstream = np.zeros((2, len(one)))
    for reach in graphs:
        while (further := reach + reach @ reach).nnz > reach.nnz:
            reach = further
        upstream += [reach[one, other], reach[other, one]]
    return upstream.min(axis=0) > (1 - SURE) * upstream.sum(axis=0)


def _tied_to_most(parts: np.ndarray) -> np.ndarray:
    """Per member, the share of draws that tie it to at least half of the others."""
    lanes = parts + np.arange(len(parts))[:, None] * (int(parts.max()) + 1)
    _, part, size = np.unique(lanes, return_inverse=True, return_counts=True)
    return (2 * (size[part].reshape(parts.shape) - 1) >= parts.shape[1] - 1).mean(axis=0)


def _shared_with_most(line: Timeline, members: np.ndarray) -> np.ndarray:
    """Per member, its outages that began with those of at least half of the others."""
    rows = line.outages
    starts = [rows.start[rows.first_row[j] : rows.first_row[j + 1]] for j in members]
    stamps = np.unique(np.concatenate(starts))
    failing = np.zeros(len(stamps), np.int64)
    for own in starts:
        until = np.searchsorted(own, stamps + line.reach, "right")
        failing += until > np.searchsorted(own, stamps - line.reach)
    shared = 2 * (failing - 1) >= len(members) - 1
    return np.array([shared[np.searchsorted(stamps, own)].sum() for own in starts])
