"""The likelihood under independent causes, from the evidence.

    log p = sum over failures of log f(hazard) - the hazard summed over all that nodes survived

f(H) is 1 - exp(-H) in steps and H in continuous time.
"""

import math

import numpy as np

from ici_pymc.families.cascades.model.delays.tables import delay_tables
from ici_pymc.families.cascades.model.evidence import Evidence, pairs_of_link
from ici_pymc.logs.dynamics import Clock, Rates, background
from ici_pymc.runtime.compiled import hot_kernel, kernel, log1mexp


@kernel
def link_exposure(evidence: Evidence, mass: np.ndarray, n_nodes: int) -> np.ndarray:
    """Per candidate, the mass of its source's failures that its target survived."""
    sent, exposure = np.zeros((len(evidence.event_reach), n_nodes)), np.empty(len(evidence.source))
    for kind, reach in enumerate(evidence.event_reach):
        for event, node in enumerate(evidence.event_node):
            sent[kind, node] += mass[reach[event]]
    for link, source in enumerate(evidence.source):
        exposure[link] = sent[evidence.link_kind[link], source]
        for i in range(evidence.overlap_start[link], evidence.overlap_start[link + 1]):
            exposure[link] -= mass[evidence.overlap_to[i]] - mass[evidence.overlap_from[i]]
        exposure[link] = max(exposure[link], 0.0)
    return exposure


def node_exposure(evidence: Evidence, shock: np.ndarray, n_nodes: int) -> np.ndarray:
    """Per node, the time that it survived, weighted by each cascade's shock."""
    exposure = np.full(n_nodes, (shock * evidence.window).sum())
    _take_off(exposure, evidence.event_node, shock, evidence.event_cascade, evidence.event_down)
    return exposure


def cascade_exposure(evidence: Evidence, leak: np.ndarray) -> np.ndarray:
    """Per cascade, the time that nodes survived, weighted by each node's leak."""
    exposure = evidence.window * leak.sum()
    _take_off(exposure, evidence.event_cascade, leak, evidence.event_node, evidence.event_down)
    return exposure


@hot_kernel
def _take_off(
    exposure: np.ndarray, unit: np.ndarray, weight: np.ndarray, other: np.ndarray, down: np.ndarray
) -> None:
    """Each event's time down comes off its `unit`, at the weight of its `other`."""
    current, left = 0, exposure[0] if len(down) else 0.0
    for event in range(len(down)):
        if unit[event] != current:  # a run of events on one unit need not wait for memory
            exposure[np.uint32(current)] = max(left, 0.0)
            current = unit[event]
            left = exposure[np.uint32(current)]
        left -= weight[np.uint32(other[event])] * down[event]
    if len(down):
        exposure[current] = max(left, 0.0)


def background_exposure(evidence: Evidence, rates: Rates) -> np.ndarray:
    """Per cascade, the background's hazard over the time that nodes survived."""
    total = rates.shock * cascade_exposure(evidence, rates.leak)
    if len(rates.frailty):
        total += rates.storm * cascade_exposure(evidence, rates.frailty)
    return total


@kernel
def pair_densities(evidence: Evidence, density: np.ndarray) -> np.ndarray:
    """Per pair, the delay's density summed over the source's events that could be the cause."""
    summed = np.empty(len(evidence.pair_failure))
    for pair in range(len(summed)):
        total = 0.0
        for lag in evidence.hit_lag[evidence.hit_start[pair] : evidence.hit_start[pair + 1]]:
            total += density[np.uint32(lag)]
        summed[pair] = total
    return summed


@kernel
def link_hazards(
    evidence: Evidence, edges: np.ndarray, strength: np.ndarray, summed: np.ndarray
) -> np.ndarray:
    """Per failure, the hazard that its node was under from every present cause."""
    hazard = np.zeros(len(evidence.failure_node))
    for link in range(len(edges)):
        if edges[link]:
            own = strength[link]
            for pair in pairs_of_link(evidence, link):
                hazard[np.uint32(evidence.pair_failure[pair])] += own * summed[pair]
    return hazard


@kernel
def failure_hazards(
    evidence: Evidence, edges: np.ndarray, rates: Rates, summed: np.ndarray
) -> np.ndarray:
    """Per failure, the hazard that its node was under: the background and every present cause."""
    hazard = link_hazards(evidence, edges, rates.strength, summed)
    for failure, node in enumerate(evidence.failure_node):
        cascade = evidence.failure_cascade[failure]
        hazard[failure] += background(rates, np.uint32(node), np.uint32(cascade))
    return hazard


@kernel
def log_link_survival(
    evidence: Evidence, edges: np.ndarray, rates: Rates, mass: np.ndarray
) -> np.ndarray:
    """Per cascade, the log-probability that present causes spared what they did."""
    total = np.zeros(len(evidence.window))
    sent = np.zeros((len(evidence.event_reach), len(rates.leak)))
    for link in range(len(edges)):
        if edges[link]:
            sent[evidence.link_kind[link], evidence.source[link]] += rates.strength[link]
            for i in range(evidence.overlap_start[link], evidence.overlap_start[link + 1]):
                spared = mass[evidence.overlap_to[i]] - mass[evidence.overlap_from[i]]
                total[evidence.overlap_cascade[i]] += rates.strength[link] * spared
    for kind, reach in enumerate(evidence.event_reach):
        for event, node in enumerate(evidence.event_node):
            total[evidence.event_cascade[event]] -= sent[kind, node] * mass[reach[event]]
    return total


def log_likelihood(evidence: Evidence, clock: Clock, edges: np.ndarray, rates: Rates) -> np.ndarray:
    """Per cascade, the log-probability of what followed its first failures."""
    density, mass = delay_tables(clock, rates.delay, evidence)
    total = log_link_survival(evidence, edges, rates, mass) - background_exposure(evidence, rates)
    hazard = failure_hazards(evidence, edges, rates, pair_densities(evidence, density))
    _add_failures(total, evidence.failure_cascade, hazard, clock.continuous)
    return total


@hot_kernel
def _add_failures(
    total: np.ndarray, cascade: np.ndarray, hazards: np.ndarray, continuous: bool
) -> None:
    for failure, hazard in enumerate(hazards):
        total[cascade[failure]] += math.log(hazard) if continuous else log1mexp(-hazard)


def exposures_survived(evidence: Evidence, clock: Clock, n_nodes: int) -> np.ndarray:
    """Per candidate, how often the source was a cause and the target stayed up.

    In steps this counts steps. In continuous time it counts the source's failures that found the
    target up, less the failures that the candidate could explain.
    """
    if not clock.continuous:
        return link_exposure(evidence, evidence.lags, n_nodes).round().astype(np.int64)
    met = link_exposure(evidence, (evidence.lags != 0).astype(float), n_nodes)
    return np.maximum(met.round().astype(np.int64) - evidence.explains, 0)
