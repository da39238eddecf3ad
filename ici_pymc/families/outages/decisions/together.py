"""What else fails with an asset, or while it is out, when it is seen to fail for whatever cause.

Every outage goes back to one hit. So hits are drawn from the damage to the asset and to all that
it depends on, each is added to the other damage around its time, and those that bring the asset
down are kept. By Mecke's formula they are a fair sample of its outages, with their circumstances.
"""

from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.decisions.damage import DamageProcess
from ici_pymc.families.outages.decisions.forward import (
    Hits,
    SimulatedOutages,
    SupplyNetwork,
    hits_of,
    joined,
    run_forward,
)
from ici_pymc.families.outages.decisions.simulator import (
    Simulator,
    ancestors,
    first_outages,
)
from ici_pymc.families.outages.model.needs import SWITCHED
from ici_pymc.families.outages.model.record import for_another_log
from ici_pymc.families.protocol.budget import new_seed, spaced
from ici_pymc.families.protocol.scenarios import Protection

MOST_DRAWS = 100
MOST_TRIES = 6_000  # hits, over all draws
FEWEST_TRIES = 4  # in a draw
WORK = 500_000  # outages


class Sightings(NamedTuple):
    """The runs in which the added hit brought an asset down."""

    run: np.ndarray
    time: np.ndarray  # when it went down
    root: np.ndarray  # the asset that the hit struck
    struck: np.ndarray  # when, with the fraction of a tick
    repaired: np.ndarray
    follows: np.ndarray  # whether the outage waits for that damage to be repaired
    rate: float  # how many outages in the log's span each of these stands for
    between: SimulatedOutages  # on the way from the root to an outage that waits, if switchable


class _Watch(NamedTuple):
    """Per sighting, the ticks in which an outage counts as together with it."""

    network: SupplyNetwork
    first: np.ndarray
    last: np.ndarray


class _Question(NamedTuple):
    simulator: Simulator
    failing: np.ndarray
    duration: float | None
    window: float
    rng: np.random.Generator


def together(
    simulator: Simulator,
    failing: np.ndarray,
    protected: Protection,
    duration: float | None,
    window: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Per asset. Of several `failing`, the rest are seen to fail with one, or during it."""
    question = _Question(simulator, failing, duration, window, rng)
    draws = spaced(simulator.fit, MOST_DRAWS)
    hits, total = np.zeros(simulator.line.n_nodes), 0.0
    tries = max(MOST_TRIES // (len(draws) * len(failing)), FEWEST_TRIES)
    for number, draw in enumerate(draws):
        network = simulator.protecting(simulator.network(draw), protected)
        slack = simulator.model.laws(for_another_log(simulator.draws[draw].values)).slack
        network = network._replace(laws=network.laws._replace(slack=slack), stop=np.inf)
        found, weight, work = _in_draw(
            question, network, simulator.damage_process(draw), tries, number
        )
        hits, total = hits + found, total + weight
        if work > 2 * WORK / len(draws):
            tries = max(tries // 2, FEWEST_TRIES)
    chance = hits / total if total else np.full(len(hits), np.nan)
    chance[failing] = 1.0
    return np.minimum(chance, 1.0)


def _in_draw(
    question: _Question, network: SupplyNetwork, process: DamageProcess, tries: int, turn: int
) -> tuple[np.ndarray, float, int]:
    """Per asset the weight of the sightings that it is in, that of all, and the outages it took."""
    simulator, failing, duration, window, rng = question
    n_nodes, seed = len(network.protected), new_seed(rng)
    failing = np.roll(failing, -turn)  # they take turns to be the first
    seen = _sightings(network, process, failing[0], tries * len(failing), seed, rng)
    if not len(seen.run):
        return np.zeros(n_nodes), 0.0, 0
    error = network.laws.slack if network.laws.reach else 0
    lasts = simulator.durations(
        network, np.full(len(seen.run), failing[0]), rng.random(len(seen.run)), duration
    )
    last = seen.time + np.maximum(np.minimum(lasts, window), error)
    watch, weight = _Watch(network, seen.time - error, last), np.full(len(seen.run), seen.rate)
    run, place = _around(network, process, seen.struck, last)
    others = process.hits(seen.run[run], place)._replace(marked=process.span.in_storm[place])
    hits = _own_hits(seen, failing[0], seen.time + lasts, others)

    def watched() -> SimulatedOutages:
        downs = run_forward(network, hits, seed)
        at = np.searchsorted(seen.run, downs.run)
        return downs.where((watch.first[at] <= downs.start) & (downs.start <= last[at]))

    for node in failing[1:]:
        downs = watched()
        shared = downs.where(hits.marked[downs.root])
        more, chance = _with_another(question, process, seen, watch, shared, node)
        hits, weight = joined(hits, more), weight * chance
    downs = first_outages(watched(), n_nodes)
    found = np.bincount(downs.node, weight[np.searchsorted(seen.run, downs.run)], n_nodes)
    return found, weight.sum(), len(downs.run) + len(hits.run)


def _sightings(
    network: SupplyNetwork,
    process: DamageProcess,
    node: int,
    tries: int,
    seed: int,
    rng: np.random.Generator,
) -> Sightings:
    upstream = ancestors(network, np.array([node])) & ~network.protected
    drawn, expected = process.draw(np.flatnonzero(upstream), tries, rng)
    others = process.hits(*_around(network, process, drawn.time, drawn.time + network.laws.horizon))
    added = Hits(np.arange(tries), *drawn[:3], np.ones(tries, bool))
    hits = joined(added, others.where(upstream[others.node]))
    downs = run_forward(network._replace(protected=~upstream), hits, seed)
    own = np.flatnonzero((downs.node == node) & hits.marked[downs.root])
    own = own[np.unique(downs.run[own], return_index=True)[1]]
    own = own[downs.start[own] < process.record_at(drawn.time[downs.run[own]])[1]]
    seen, between = downs.where(own), _switchable_causes(network, downs, own[downs.follows[own]])
    root, struck, repaired, _ = (column[seen.run] for column in drawn)
    return Sightings(
        seen.run, seen.start, root, struck, repaired, seen.follows, expected / tries, between
    )


def _switchable_causes(
    network: SupplyNetwork, downs: SimulatedOutages, rows: np.ndarray
) -> SimulatedOutages:
    """The outages between these and their roots that switching could end."""
    found = np.zeros(len(downs.run), bool)
    while len(rows := rows[downs.need[rows] >= 0]):
        rows = downs.parents[rows].max(axis=1)
        found[rows] = True
    return downs.where(found & (downs.need >= 0) & (network.needs[downs.need, SWITCHED] > 0))


def _around(
    network: SupplyNetwork, process: DamageProcess, time: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The span's hits that can bear on the ticks from `time` to `last`, in the same record."""
    first, stop = process.record_at(time)
    first = np.maximum(first, np.floor(time) - network.laws.horizon // 3)
    recent, earlier = process.between(first, np.minimum(last + 1, stop)), process.unrepaired(first)
    return np.append(recent[0], earlier[0]), np.append(recent[1], earlier[1])


def _own_hits(seen: Sightings, node: int, end: np.ndarray, others: Hits) -> Hits:
    """The outage lasts until `end`, and so does its cause if it waits for that. No asset on the
    way can then have been switched any sooner."""
    marked = np.ones(len(end), bool)
    cause = Hits(
        seen.run, seen.root, seen.struck, np.where(seen.follows, end, seen.repaired), marked
    )
    own, between = Hits(seen.run, np.full(len(end), node), seen.time, end, marked), seen.between
    waiting = hits_of(
        between.run, between.node, between.start, end[seen.run.searchsorted(between.run)]
    )
    return joined(cause, waiting, own, others)


def _with_another(
    question: _Question,
    process: DamageProcess,
    seen: Sightings,
    watch: _Watch,
    downs: SimulatedOutages,
    node: int,
) -> tuple[Hits, np.ndarray]:
    """Hits under which another asset fails too, and per sighting the chance of that.

    It is 1 where the same cause or a storm brings it down, as in `downs`. Elsewhere it gets a cause
    of its own, with the chance of such a coincidence, which sampling alone would seldom meet.
    """
    simulator, _, duration, _, rng = question
    nodes, chance = np.full(len(seen.run), node), np.ones(len(seen.run))
    downs, time, apart = downs.where(downs.node == node), seen.time.copy(), chance > 0
    time[at := np.searchsorted(seen.run, downs.run)], apart[at] = downs.start, False
    end = time + simulator.durations(watch.network, nodes, rng.random(len(time)), duration)
    hits = hits_of(seen.run, nodes, time, end)

    own = _sightings(watch.network, process, node, 4 * FEWEST_TRIES, new_seed(rng), rng)
    ticks = watch.first, np.minimum(watch.last + 1, process.record_at(seen.time)[1])
    before, after = np.interp(ticks, process.stretches, process.exposure) / process.exposure[-1]
    chance[apart] = -np.expm1(-own.rate * max(len(own.run), 0.5) * (after - before)[apart])
    if len(own.run):
        like = rng.integers(len(own.run), size=apart.sum())
        shift = time[apart] - own.time[like]
        repaired = np.where(own.follows[like], end[apart], own.repaired[like] + shift)
        causes = hits_of(seen.run[apart], own.root[like], own.struck[like] + shift, repaired)
        hits = joined(hits, causes)
    return hits, chance
