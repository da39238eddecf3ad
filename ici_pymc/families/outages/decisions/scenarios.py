"""A scenario under loss of supply: outages that are under way, and other damage meanwhile."""

from dataclasses import dataclass, replace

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
from ici_pymc.families.outages.decisions.simulator import Simulator, ancestors
from ici_pymc.families.outages.model.needs import FOLLOWS, KIND, MOST_NEEDS, SWITCHED
from ici_pymc.families.protocol.scenarios import Damage, Failures, Scenario
from ici_pymc.logs.cascades import Cascades


@dataclass(frozen=True, eq=False)
class Opening:
    """The outages that a what-if starts from, in ticks."""

    node: np.ndarray
    start: np.ndarray
    end: np.ndarray  # inf: still down
    named: np.ndarray  # whether the user failed it, and it is not from the log so far

    @property
    def now(self) -> float:
        return float(self.start.max())


def run_scenario(
    simulator: Simulator, draw: int, damage: Damage, scenario: Scenario, window: float, seed: int
) -> Failures:
    network = simulator.protecting(simulator.network(draw), scenario.protected)
    rng, duration = np.random.default_rng(seed), scenario.duration
    if scenario.target is not None:
        matters = ancestors(network, np.array([scenario.target]))
        network = network._replace(protected=network.protected | ~matters)
    if scenario.so_far is None:
        ends = simulator.durations(network, damage.node, damage.level, duration)
        network, hits = network._replace(stop=window), hits_of(damage.run, damage.node, 0.0, ends)
    else:
        opening = _opening(simulator, np.unique(damage.node), scenario.so_far)
        network, hits = _begun(simulator, network, opening, damage.n_runs, duration, window, rng)
    downs = run_forward(network, hits, seed)
    if scenario.leak and len(hits.run):
        downs = _with_leak(simulator.damage_process(draw), network, hits, downs, seed, rng)
    losses = simulator.losses(downs, network.stop)
    failures = Failures(downs.run, downs.node, downs.start, downs.end, downs.via, losses)
    failures = failures.merged(len(network.protected))
    if simulator.timed:
        return failures
    # With no restorations in the log, only the user can have said when something is back.
    said = np.isin(failures.node, damage.node) & (duration is not None)
    return replace(failures, end=np.where(said, failures.end, np.inf), loss=np.ones(len(said)))


def _opening(simulator: Simulator, failing: np.ndarray, so_far: Cascades) -> Opening:
    start, end = (
        np.rint((t - so_far.origin) / simulator.line.tick) for t in (so_far.time, so_far.restored)
    )
    node = so_far.node.astype(np.int64)
    for row in np.flatnonzero(np.isinf(end)):  # one that failed again was back by then
        again = start[(node == node[row]) & (start > start[row])]
        if len(again):
            end[row] = min(again.min() - 1, start[row] + simulator.line.presumed)
    now = start.max(initial=0.0)
    new = np.setdiff1d(failing, node[end > now]).astype(np.int64)
    return Opening(
        np.append(node, new), np.append(start, np.full(len(new), now)),
        np.append(end, np.full(len(new), np.inf)), np.append(np.isin(node, failing), new >= 0),
    )  # fmt: skip


def _begun(
    simulator: Simulator,
    network: SupplyNetwork,
    opening: Opening,
    runs: int,
    duration: float | None,
    window: float,
    rng: np.random.Generator,
) -> tuple[SupplyNetwork, Hits]:
    """An asset that the log so far shows down for want of supply waits for that, not a repair."""
    now, down = opening.now, np.isinf(opening.end)
    since = np.full(len(network.protected), np.inf)
    since[opening.node[opening.end >= now]] = opening.start[opening.end >= now]
    ends, spent = np.tile(opening.end, (runs, 1)), network.spent.copy()
    for row in np.flatnonzero(down):
        node, start = opening.node[row], opening.start[row]
        own = slice(node * MOST_NEEDS, (node + 1) * MOST_NEEDS)
        for need in range(own.start, own.stop) if not opening.named[row] else ():
            began = since[network.needs[need, : network.size[need]].astype(int)]
            lost = len(began) and began.max() <= start + network.laws.reach
            spent[need] = lost and FOLLOWS[int(network.needs[need, KIND])]
        switchable = np.flatnonzero(spent[own] & (network.needs[own, SWITCHED] > 0))
        spent[own.start + switchable[1:]] = False  # only the one that struck keeps it waiting
        if spent[own].any():
            ends[:, row] = now
            continue
        given = duration if opening.named[row] or not opening.named.any() else None
        ends[:, row] = start + simulator.durations(
            network, np.full(runs, node), rng.random(runs), given, int(now - start)
        )
    run = np.repeat(np.arange(runs), len(down))
    hits = hits_of(run, np.tile(opening.node, runs), np.tile(opening.start, runs), ends.ravel())
    protected = network.protected & ~np.isin(np.arange(len(since)), opening.node)
    return network._replace(protected=protected, spent=spent, now=now, stop=now + window), hits


def _with_leak(
    process: DamageProcess,
    network: SupplyNetwork,
    hits: Hits,
    downs: SimulatedOutages,
    seed: int,
    rng: np.random.Generator,
) -> SimulatedOutages:
    """Also what the failure brings down with the help of other damage, such as to a second feed.
    That damage is as in a stretch of the log's span, picked at random."""
    runs = int(hits.run[-1]) + 1
    lasts = np.zeros(runs)
    np.maximum.at(lasts, downs.run, np.minimum(downs.end, network.stop) - network.now)
    first, stop = process.record_at(rng.uniform(process.borders[0], process.borders[-1], runs))
    moment = first + np.floor(rng.random(runs) * np.maximum(stop - first - lasts, 0))
    run, place = process.between(moment + 1, np.minimum(moment + 1 + lasts, stop))
    others = process.hits(run, place, moment[run] - network.now)
    others = others.where(_can_help(network, downs)[others.node] & ~np.isin(others.node, hits.node))
    if not len(others.run):
        return downs
    helped = run_forward(network, joined(hits.where(np.isin(hits.run, others.run)), others), seed)
    n_nodes = len(network.protected)
    new = ~np.isin(helped.run * n_nodes + helped.node, downs.run * n_nodes + downs.node)
    added = helped.where(helped.marked & new)
    return SimulatedOutages(*map(np.concatenate, zip(downs, added, strict=True)))


def _can_help(network: SupplyNetwork, downs: SimulatedOutages) -> np.ndarray:
    """A mask of the assets whose damage could matter: those behind a shared need downstream."""
    reached, nodes = np.zeros(len(network.protected), bool), np.unique(downs.node)
    provider = np.repeat(np.arange(len(reached)), np.diff(network.first_served))
    while len(nodes):
        reached[nodes] = True
        nodes = network.served[reached[provider]] // MOST_NEEDS
        nodes = nodes[~reached[nodes]]
    shared = network.served[reached[provider] & (network.size[network.served] > 1)]
    return ancestors(network, provider[np.isin(network.served, shared)])
