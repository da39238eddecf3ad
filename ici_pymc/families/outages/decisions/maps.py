"""Maps under loss of supply, where a link may have no direction, or be one of two feeds."""

import math
from collections import defaultdict

import numpy as np
from scipy.special import ndtr

from ici_pymc.families.outages.analysis.drawn_needs import (
    drawn_needs,
    losses_of,
    model_of,
    tests_of,
)
from ici_pymc.families.outages.analysis.links import share_left
from ici_pymc.families.outages.model.need_prior import BACKUP_SD
from ici_pymc.families.outages.model.needs import FOLLOWS
from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.sampling.posterior import Posterior

OPEN_DIRECTION = 0.05  # the share of a pair's probability that keeps a direction in question
LEAST_TESTED = 0.05  # a rarer need is not looked up in the log
UNMAPPED_PARTNER = 0.1  # the chance that a map omits a second feed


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
    """The log cannot tell a link's direction among assets that fail together."""
    system, back, tight = fit.system, _opposite(fit), _mostly_tight(fit)
    links = system.candidates.find(source, target)
    given = system.constraints.pinned | system.constraints.forbidden
    pair = np.array([links, back[links]])
    is_tie = ((pair >= 0) & tight[pair]).all(axis=0) & ~given[links]
    either = fit.probability[pair].sum(axis=0)
    is_open = (either >= THRESHOLD) & (fit.probability[pair].min(axis=0) >= OPEN_DIRECTION * either)
    ends = zip(source.tolist(), target.tolist(), strict=True)
    is_mapped = np.array([(k, j) in mapped or (j, k) in mapped for k, j in ends], bool)
    return is_tie & is_open & is_mapped


def support_of_records(
    fit: Posterior, links: np.ndarray, mapped: set[tuple[int, int]], by_draws: np.ndarray
) -> np.ndarray:
    """A provider that its asset has done without may be behind a long backup, or be the partner of
    another on the map which the log does not show in some other need. Draws that give it a partner
    which the map lacks count for little."""
    model, drawn, system = model_of(fit), drawn_needs(fit), fit.system
    idle = tests_of(fit, model.timeline, drawn, drawn.probability > LEAST_TESTED).idle
    is_shown = ~idle | (drawn.providers[drawn.distinct, 1] < 0)
    shown = np.bincount(drawn.distinct, is_shown, len(drawn.target)) / drawn.n_draws
    need, place = np.nonzero(drawn.providers >= 0)
    held = system.candidates.find(drawn.providers[need, place], drawn.target[need])
    taken, on_map = np.bincount(held, shown[need], len(system.candidates)), defaultdict(list)
    for k, j in sorted(mapped):
        on_map[j, system.nodes.block[k]].append(k)
    prior = model.parts.mechanism.prior(fit.draws(1)[0].values)
    support = share_left(fit, UNMAPPED_PARTNER)[links]
    for row in np.flatnonzero(fit.probability[links] < THRESHOLD):
        k, j = int(system.candidates.source[links[row]]), int(system.candidates.target[links[row]])
        for partner in on_map[j, system.nodes.block[k]] if prior.most_providers > 1 else ():
            both, left = losses_of(model.timeline, j, sorted({k, partner})), 1.0
            if both.survived:
                beyond = (math.log(both.longest_survived + 1) - prior.log_backup) / BACKUP_SD
                left = (1 - prior.instant) * ndtr(-beyond)
            link = system.candidates.find(np.array(partner), np.array(j))
            support[row] += (partner != k and link >= 0) * left * (1 - taken[link])
    ends = zip(drawn.providers[need, place].tolist(), drawn.target[need].tolist(), strict=True)
    lacking = np.bincount(need, [pair not in mapped for pair in ends], len(drawn.target))
    weights = drawn.probability, drawn.probability * UNMAPPED_PARTNER**lacking
    every, kept = (np.bincount(held, own[need], len(taken))[links] for own in weights)
    return np.maximum(support.clip(max=1), by_draws * kept / every.clip(1e-9))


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
