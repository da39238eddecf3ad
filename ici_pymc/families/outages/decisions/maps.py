"""Maps under loss of supply, where a link may have no direction, or be one of two feeds."""

import numpy as np

from ici_pymc.families.outages.analysis.drawn_needs import drawn_needs, losses_of, model_of
from ici_pymc.families.outages.model.needs import FOLLOWS
from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.sampling.posterior import Posterior

OPEN_DIRECTION = 0.05  # the share of a pair's probability that keeps a direction in question


def map_beliefs(fit: Posterior) -> np.ndarray:
    """Two assets that are probably linked, one way or the other, get the likelier direction."""
    probability = fit.probability
    tight, back = _mostly_tight(fit), _opposite(fit)
    rival = np.where(tight & tight[back] & (back >= 0), probability[back], 0.0)
    leads = (probability > rival) | ((probability == rival) & (np.arange(len(back)) < back))
    return np.where(leads, np.minimum(probability + rival, 1), np.minimum(probability, 0.49))


def without_cycles(fit: Posterior, present: np.ndarray) -> np.ndarray:
    """A cycle that no draw could hold loses its least probable link."""
    import networkx as nx  # slow to import

    candidates, constraints = fit.system.candidates, fit.system.constraints
    present, probability, tight = present.copy(), fit.probability, _mostly_tight(fit)
    graph = nx.DiGraph()
    for link in np.flatnonzero(present & tight & fit.is_link).tolist():
        graph.add_edge(int(candidates.source[link]), int(candidates.target[link]), link=link)
    for part in list(nx.strongly_connected_components(graph)):
        tangle = graph.subgraph(part).copy()
        while not nx.is_directed_acyclic_graph(tangle):
            ends = min(
                nx.find_cycle(tangle),
                key=lambda e: (constraints.pinned[k := graph.edges[e]["link"]], probability[k]),
            )
            present[graph.edges[ends]["link"]] = False
            tangle.remove_edge(*ends)
    return present


def undecidable(
    fit: Posterior, source: np.ndarray, target: np.ndarray, mapped: set[tuple[int, int]]
) -> np.ndarray:
    """The log cannot tell a link's direction among assets that fail together, nor whether an asset
    has a feed that would only be missed with another."""
    system, line, back = fit.system, model_of(fit).timeline, _opposite(fit)
    links, found = system.candidates.find(source, target), np.zeros(len(source), bool)
    tight, given = _mostly_tight(fit), system.constraints.pinned | system.constraints.forbidden
    for row, (k, j, link) in enumerate(zip(source.tolist(), target.tolist(), links, strict=True)):
        if link < 0 or given[link]:
            continue
        pair = [link, back[link]]
        either = fit.probability[pair] if back[link] >= 0 and tight[pair].all() else np.zeros(2)
        if either.sum() >= THRESHOLD and either.min() >= OPEN_DIRECTION * either.sum():
            found[row] = bool({(k, j), (j, k)} & mapped)
        elif (k, j) in mapped:
            # A provider that the asset has done without may be this one's partner.
            partners = [m for m, to in mapped if to == j and m != k]
            found[row] = any(
                (alone := losses_of(line, j, [m])).survived > alone.followed
                and not losses_of(line, j, [k, m]).survived
                and system.nodes.block[m] == system.nodes.block[k]
                for m in partners
            )
    return found


def _opposite(fit: Posterior) -> np.ndarray:
    candidates = fit.system.candidates
    return candidates.find(candidates.target, candidates.source)


def _mostly_tight(fit: Posterior) -> np.ndarray:
    """Per candidate, whether most draws that hold it have it in a need that can lie on no cycle."""
    drawn, candidates = drawn_needs(fit), fit.system.candidates
    tight = FOLLOWS[drawn.kind] | (drawn.backup <= 2 * model_of(fit).records.reach)
    votes = np.bincount(drawn.distinct, 2.0 * tight - 1, len(drawn.target))
    need, place = np.nonzero(drawn.providers >= 0)
    links = candidates.find(drawn.providers[need, place], drawn.target[need])
    return np.bincount(links, votes[need], len(candidates)) > 0
