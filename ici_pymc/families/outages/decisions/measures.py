"""What can be done to harden a system, and what each measure makes of one draw."""

from collections.abc import Sequence

import numpy as np

from ici_pymc.families.outages.decisions.forward import SupplyNetwork, wired
from ici_pymc.families.outages.model.needs import KIND, MOST_NEEDS, MOST_PROVIDERS
from ici_pymc.families.protocol.scenarios import (
    LONGER_BACKUP,
    PROTECT_LINK,
    PROTECT_NODE,
    SECOND_FEED,
    Measure,
    Options,
)
from ici_pymc.sampling.posterior import Posterior

LEAST_PROBABILITY = 0.2  # of a link that is worth a measure
MOST_FEEDS = 3  # that are tried beside each provider


def measures_for(fit: Posterior, options: Options, outages: np.ndarray) -> list[Measure]:
    """The kinds that were asked for compete. `outages` are counted per asset."""
    links, backup, feeds = options
    if not (links or feeds) and backup is None:
        return [Measure(PROTECT_NODE, node) for node in range(len(fit.system.nodes.own))]
    candidates, found = fit.system.candidates, []
    is_own = ~fit.system.nodes.is_supplier
    likely = np.flatnonzero((fit.probability >= LEAST_PROBABILITY) & is_own[candidates.target])
    sources, targets = candidates.source[likely], candidates.target[likely]
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        if links and is_own[source]:  # of a made-up supplier's links, the user has only the backup
            found.append(Measure(PROTECT_LINK, target, source))
        if backup is not None:
            found.append(Measure(LONGER_BACKUP, target, source, ticks=backup))
        if feeds and is_own[source]:
            others = _like(fit, source, target, sources[targets == target], outages)
            found += [Measure(SECOND_FEED, target, source, feed) for feed in others]
    return found


def _like(
    fit: Posterior, source: int, target: int, providers: np.ndarray, outages: np.ndarray
) -> list[int]:
    """Other assets of the source's sector and level: the nearest, or else the most reliable."""
    nodes = fit.system.nodes
    alike = nodes.block == nodes.block[source]
    alike[providers] = alike[target] = False
    others = np.flatnonzero(alike)
    if nodes.points is None:
        cost = outages[others]
    else:
        cost = np.square(nodes.points[others] - nodes.points[target]).sum(axis=1)
    return others[np.argsort(cost, kind="stable")[:MOST_FEEDS]].tolist()


def need_of(network: SupplyNetwork, measure: Measure) -> int:
    """The need in which the measure's source serves its target, or -1 if this draw has none."""
    first = measure.target * MOST_NEEDS
    holds = (network.needs[first : first + MOST_NEEDS, :KIND] == measure.source).any(axis=1)
    return first + int(holds.argmax()) if holds.any() else -1


def hardened(network: SupplyNetwork, measures: Sequence[Measure]) -> SupplyNetwork:
    for measure in measures:
        if measure.kind == PROTECT_NODE:
            network = network._replace(protected=network.protected.copy())
            network.protected[measure.target] = True
        elif (need := need_of(network, measure)) < 0:
            continue
        elif measure.kind != SECOND_FEED:
            network = network._replace(extra=network.extra.copy())
            network.extra[need] += measure.ticks
        elif network.size[need] < MOST_PROVIDERS and measure.feed not in network.needs[need, :KIND]:
            needs = network.needs.copy()
            needs[need, network.size[need]] = measure.feed
            network = SupplyNetwork._make((*wired(needs), *network[4:]))
    return network
