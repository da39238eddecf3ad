"""What can be done to harden a system, and what each measure makes of one draw."""

import numpy as np

from ici_pymc.families.outages.decisions.forward import SupplyNetwork, wired
from ici_pymc.families.outages.decisions.simulator import needs_of
from ici_pymc.families.outages.model.needs import KIND, MOST_PROVIDERS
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
    candidates, kinds, found = fit.system.candidates, options.costs, []
    if PROTECT_NODE in kinds:
        found += [Measure(PROTECT_NODE, node) for node in range(len(fit.system.nodes.own))]
    is_own = ~fit.system.nodes.is_supplier
    likely = np.flatnonzero((fit.probability >= LEAST_PROBABILITY) & is_own[candidates.target])
    sources, targets = candidates.source[likely], candidates.target[likely]
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        # Of a made-up supplier's links, the user has only the backup.
        if PROTECT_LINK in kinds and is_own[source]:
            found.append(Measure(PROTECT_LINK, target, source))
        if options.backup is not None:
            found.append(Measure(LONGER_BACKUP, target, source, ticks=options.backup))
        if SECOND_FEED in kinds and is_own[source]:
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


def hardened(network: SupplyNetwork, measure: Measure) -> SupplyNetwork:
    """After a measure on a link."""
    (need,) = needs_of(network, np.array([measure.source]), np.array([measure.target]))
    if need < 0:
        return network
    if measure.kind != SECOND_FEED:
        network = network._replace(extra=network.extra.copy())
        network.extra[need] += measure.ticks
    elif network.size[need] < MOST_PROVIDERS and measure.feed not in network.needs[need, :KIND]:
        needs = network.needs.copy()
        needs[need, network.size[need]] = measure.feed
        network = SupplyNetwork._make((*wired(needs), *network[4:]))
    return network
