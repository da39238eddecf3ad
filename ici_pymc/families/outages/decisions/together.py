"""What else fails with an asset, or while it is out, when it is seen to fail for whatever cause.

Every outage goes back to one blow. So blows are drawn from the damage to the asset and to all that
it depends on, each is added to the other damage around its time, and those that bring the asset
down are kept. By Mecke's formula they are a fair sample of its outages, with their circumstances.
"""

from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.decisions.damage import Threat
from ici_pymc.families.outages.decisions.forward import (
    Damages,
    Downs,
    Plant,
    blows_of,
    joined,
    run_forward,
)
from ici_pymc.families.outages.decisions.outlook import Outlook, ancestors, first_outages, new_seed

MOST_DRAWS = 100
MOST_TRIES = 6_000  # blows, over all draws
FEWEST_TRIES = 4  # in a draw
WORK = 500_000  # outages


class Sightings(NamedTuple):
    """The runs in which the added blow brought an asset down."""

    run: np.ndarray
    time: np.ndarray  # when it went down
    root: np.ndarray  # the asset that the blow struck
    struck: np.ndarray  # when, with the fraction of a tick
    repaired: np.ndarray
    follows: np.ndarray  # whether the outage lasts as long as that damage
    rate: float  # how many outages in the log's span each of these stands for


class _Watch(NamedTuple):
    """Per sighting, the ticks in which an outage counts as together with it."""

    plant: Plant
    first: np.ndarray
    last: np.ndarray


class _Question(NamedTuple):
    outlook: Outlook
    failing: np.ndarray
    duration: float | None
    window: float
    rng: np.random.Generator


def together(
    outlook: Outlook,
    failing: np.ndarray,
    protected: tuple[np.ndarray, np.ndarray],
    duration: float | None,
    window: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Per asset. Of several `failing`, the rest are seen to fail with one, or during it."""
    question, draws = _Question(outlook, failing, duration, window, rng), outlook.spaced(MOST_DRAWS)
    hits, total = np.zeros(outlook.line.n_nodes), 0.0
    tries = max(MOST_TRIES // (len(draws) * len(failing)), FEWEST_TRIES)
    for number, draw in enumerate(draws):
        plant = outlook.protecting(outlook.plant(draw), *protected)
        slack = outlook.model.laws(outlook.draws[draw].values).slack
        plant = plant._replace(laws=plant.laws._replace(slack=slack), stop=np.inf)
        found, weight, work = _in_draw(question, plant, outlook.threat(draw), tries, number)
        hits, total = hits + found, total + weight
        if work > 2 * WORK / len(draws):
            tries = max(tries // 2, FEWEST_TRIES)
    chance = hits / total if total else np.full(len(hits), np.nan)
    chance[failing] = 1.0
    return np.minimum(chance, 1.0)


def _in_draw(
    question: _Question, plant: Plant, threat: Threat, tries: int, turn: int
) -> tuple[np.ndarray, float, int]:
    """Per asset the weight of the sightings that it is in, that of all, and the outages it took."""
    outlook, failing, duration, window, rng = question
    n_nodes, seed = len(plant.protected), new_seed(rng)
    failing = np.roll(failing, -turn)  # they take turns to be the first
    seen = _sightings(plant, threat, failing[0], tries * len(failing), seed, rng)
    if not len(seen.run):
        return np.zeros(n_nodes), 0.0, 0
    error = plant.laws.slack if plant.laws.reach else 0
    lasts = outlook.durations(
        plant, np.full(len(seen.run), failing[0]), rng.random(len(seen.run)), duration
    )
    last = seen.time + np.maximum(np.minimum(lasts, window), error)
    watch, weight = _Watch(plant, seen.time - error, last), np.full(len(seen.run), seen.rate)
    run, place = _around(plant, threat, seen.struck, last)
    others = threat.blows(seen.run[run], place)._replace(marked=threat.span.in_storm[place])
    blows = _own_blows(seen, failing[0], seen.time + lasts, others)

    def watched() -> Downs:
        downs = run_forward(plant, blows, seed)
        at = np.searchsorted(seen.run, downs.run)
        return downs.where((watch.first[at] <= downs.start) & (downs.start <= last[at]))

    for node in failing[1:]:
        downs = watched()
        shared = downs.where(blows.marked[downs.root])
        more, chance = _with_another(question, threat, seen, watch, shared, node)
        blows, weight = joined(blows, more), weight * chance
    downs = first_outages(watched(), n_nodes)
    found = np.bincount(downs.node, weight[np.searchsorted(seen.run, downs.run)], n_nodes)
    return found, weight.sum(), len(downs.run) + len(blows.run)


def _sightings(
    plant: Plant, threat: Threat, node: int, tries: int, seed: int, rng: np.random.Generator
) -> Sightings:
    upstream = ancestors(plant, np.array([node])) & ~plant.protected
    strikes, expected = threat.strikes(np.flatnonzero(upstream), tries, rng)
    others = threat.blows(*_around(plant, threat, strikes.time, strikes.time + plant.laws.horizon))
    added = Damages(np.arange(tries), *strikes[:3], np.ones(tries, bool))
    blows = joined(added, others.where(upstream[others.node]))
    downs = run_forward(plant._replace(protected=~upstream), blows, seed)
    downs = downs.where((downs.node == node) & blows.marked[downs.root])
    downs = first_outages(downs, len(upstream))
    downs = downs.where(downs.start < threat.record_at(strikes.time[downs.run])[1])
    root, struck, repaired, _ = (column[downs.run] for column in strikes)
    return Sightings(
        downs.run, downs.start, root, struck, repaired, downs.follows, expected / tries
    )


def _around(
    plant: Plant, threat: Threat, time: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The span's blows that can bear on the ticks from `time` to `last`, in the same record."""
    first, stop = threat.record_at(time)
    first = np.maximum(first, np.floor(time) - plant.laws.horizon // 3)
    recent, earlier = threat.between(first, np.minimum(last + 1, stop)), threat.unrepaired(first)
    return np.append(recent[0], earlier[0]), np.append(recent[1], earlier[1])


def _own_blows(seen: Sightings, node: int, end: np.ndarray, others: Damages) -> Damages:
    """The outage lasts until `end`, and so does its cause if it follows that."""
    marked = np.ones(len(end), bool)
    cause = Damages(
        seen.run, seen.root, seen.struck, np.where(seen.follows, end, seen.repaired), marked
    )
    return joined(cause, Damages(seen.run, np.full(len(end), node), seen.time, end, marked), others)


def _with_another(
    question: _Question, threat: Threat, seen: Sightings, watch: _Watch, downs: Downs, node: int
) -> tuple[Damages, np.ndarray]:
    """Blows under which another asset fails too, and per sighting the chance of that.

    It is 1 where the same cause or a storm brings it down, as in `downs`. Elsewhere it gets a cause
    of its own, with the chance of such a coincidence, which sampling alone would seldom meet.
    """
    outlook, _, duration, _, rng = question
    nodes, chance = np.full(len(seen.run), node), np.ones(len(seen.run))
    downs, time, apart = downs.where(downs.node == node), seen.time.copy(), chance > 0
    time[at := np.searchsorted(seen.run, downs.run)], apart[at] = downs.start, False
    end = time + outlook.durations(watch.plant, nodes, rng.random(len(time)), duration)
    blows = blows_of(seen.run, nodes, time, end)

    own = _sightings(watch.plant, threat, node, 4 * FEWEST_TRIES, new_seed(rng), rng)
    ticks = watch.first, np.minimum(watch.last + 1, threat.record_at(seen.time)[1])
    before, after = np.interp(ticks, threat.stretches, threat.exposure) / threat.exposure[-1]
    chance[apart] = -np.expm1(-own.rate * max(len(own.run), 0.5) * (after - before)[apart])
    if len(own.run):
        like = rng.integers(len(own.run), size=apart.sum())
        shift = time[apart] - own.time[like]
        repaired = np.where(own.follows[like], end[apart], own.repaired[like] + shift)
        causes = blows_of(seen.run[apart], own.root[like], own.struck[like] + shift, repaired)
        blows = joined(blows, causes)
    return blows, chance
