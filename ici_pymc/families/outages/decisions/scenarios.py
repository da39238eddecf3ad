"""A scenario under loss of supply: outages that are under way, and other damage meanwhile."""

from dataclasses import replace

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
from ici_pymc.families.outages.decisions.simulator import Simulator, ancestors, descendants
from ici_pymc.families.outages.decisions.under_way import continued
from ici_pymc.families.protocol.scenarios import Damage, Failures, Scenario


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
        network, hits = continued(simulator, network, scenario.so_far, damage, duration, rng)
        network = network._replace(stop=network.now + window)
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
    reached = descendants(network, np.unique(downs.node))
    provider = np.repeat(np.arange(len(reached)), np.diff(network.first_served))
    shared = network.served[reached[provider] & (network.size[network.served] > 1)]
    return ancestors(network, provider[np.isin(network.served, shared)])
