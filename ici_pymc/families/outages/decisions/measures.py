"""What can be done to harden a system, and what each measure makes of one draw."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.decisions.forward import Plant, wired
from ici_pymc.families.outages.model.needs import KIND, MOST_NEEDS, MOST_PROVIDERS
from ici_pymc.sampling.posterior import Posterior

PROTECT_NODE, PROTECT_LINK, LONGER_BACKUP, SECOND_FEED = (
    "protect node", "protect link", "longer backup", "second feed",
)  # fmt: skip
LEAST_PROBABILITY = 0.2  # of a link that is worth a measure
MOST_FEEDS = 3  # that are tried beside each provider


class Measure(NamedTuple):
    """But for a node's protection, it is done to the need in which `source` serves `target`."""

    kind: str
    target: int
    source: int = -1
    feed: int = -1
    ticks: float = np.inf  # more of backup


def options(
    fit: Posterior, links: bool, backup: float | None, feeds: bool, outages: np.ndarray
) -> list[Measure]:
    """The kinds that were asked for compete. `outages` are counted per asset."""
    if not (links or feeds) and backup is None:
        return [Measure(PROTECT_NODE, node) for node in range(len(fit.system.nodes))]
    candidates, found = fit.system.candidates, []
    likely = np.flatnonzero((fit.probability >= LEAST_PROBABILITY) & fit.is_link)
    sources, targets = candidates.source[likely], candidates.target[likely]
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        if links:
            found.append(Measure(PROTECT_LINK, target, source))
        if backup is not None:
            found.append(Measure(LONGER_BACKUP, target, source, ticks=backup))
        if feeds:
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


def need_of(plant: Plant, measure: Measure) -> int:
    """Or -1, if this draw lacks the link."""
    first = measure.target * MOST_NEEDS
    holds = (plant.needs[first : first + MOST_NEEDS, :KIND] == measure.source).any(axis=1)
    return first + int(holds.argmax()) if holds.any() else -1


def hardened(plant: Plant, measures: Sequence[Measure]) -> Plant:
    for measure in measures:
        if measure.kind == PROTECT_NODE:
            plant = plant._replace(protected=plant.protected.copy())
            plant.protected[measure.target] = True
        elif (need := need_of(plant, measure)) < 0:
            continue
        elif measure.kind != SECOND_FEED:
            plant = plant._replace(extra=plant.extra.copy())
            plant.extra[need] += measure.ticks
        elif plant.size[need] < MOST_PROVIDERS and measure.feed not in plant.needs[need, :KIND]:
            needs = plant.needs.copy()
            needs[need, plant.size[need]] = measure.feed
            plant = Plant._make((*wired(needs), *plant[4:]))
    return plant
