"""What the updates of hazards start from, and those of delays and noise, given the network.

Each failure is first shared out at random among its possible causes. Given those counts, every
hazard is the rate of a Poisson count with a known exposure, and `log_linear` updates them all.
"""

import math
from typing import Any

import numpy as np

from ici_pymc.cascades.dynamics import STEP, Clock, Rates, background, delay_cdf, delay_log_pdf
from ici_pymc.cascades.evidence import Evidence
from ici_pymc.compiled import kernel, kernel_part, softplus, uniform
from ici_pymc.model.mechanisms.likelihood import failure_hazards, pair_density
from ici_pymc.model.slicing import log_prior, slice_shift


@kernel_part
def _positive_poisson(mean: float, random: np.ndarray) -> int:
    mean = min(mean, 500.0)
    count, mass, left = 1, mean, uniform(random) * math.expm1(mean)
    while left > mass > 0:
        left -= mass
        count += 1
        mass *= mean / count
    return count


@kernel_part
def _binomial(trials: int, chance: float, random: np.ndarray) -> int:
    count = 0
    for _ in range(trials):
        count += uniform(random) < chance
    return count


@kernel_part
def _lag_of_blow(evidence: Evidence, density: np.ndarray, pair: int, left: float) -> int:
    hit = evidence.hit_start[pair + 1] - 1
    while hit > evidence.hit_start[pair] and left > density[evidence.hit_lag[hit]]:
        left -= density[evidence.hit_lag[hit]]
        hit -= 1
    return evidence.hit_lag[hit]


@kernel
def attribute(
    evidence: Evidence,
    clock: Clock,
    edges: np.ndarray,
    rates: Rates,
    density: np.ndarray,
    extra_leak: float,
    random: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Draw the blows behind every failure: their counts by link, lag, node and cascade.

    The counts by node and cascade have a row for each term of the background. In steps, a node
    may take several blows at once, and lags are not counted.
    """
    hazard = failure_hazards(evidence, edges, rates, density) + extra_leak
    blows = np.ones(len(hazard), np.int32)
    if clock.kind == STEP:
        for failure in range(len(hazard)):
            blows[failure] = _positive_poisson(hazard[failure], random)
    by_link, by_lag = np.zeros(len(edges)), np.zeros(len(density))
    for link in range(len(edges)):
        if not edges[link]:
            continue
        for pair in range(evidence.pair_start[link], evidence.pair_start[link + 1]):
            failure = evidence.pair_failure[pair]
            if not blows[failure]:
                continue
            summed = pair_density(evidence, density, pair)
            weight = rates.strength[link] * summed
            count = _binomial(blows[failure], weight / max(hazard[failure], weight), random)
            blows[failure] -= count
            hazard[failure] -= weight
            by_link[link] += count
            if count and clock.kind != STEP:
                by_lag[_lag_of_blow(evidence, density, pair, summed * uniform(random))] += 1
    n_terms = 2 if len(rates.frailty) else 1
    by_node = np.zeros((n_terms, len(rates.leak)))
    by_cascade = np.zeros((n_terms, len(rates.shock)))
    for failure in range(len(hazard)):
        node, cascade = evidence.failure_node[failure], evidence.failure_cascade[failure]
        everyday, whole = rates.leak[node] * rates.shock[cascade], background(rates, node, cascade)
        for _ in range(blows[failure]):
            share = uniform(random) * (whole + extra_leak)
            if share < whole:
                term = int(share >= everyday)
                by_node[term, node] += 1
                by_cascade[term, cascade] += 1
    return by_link, by_lag, by_node, by_cascade


@kernel
def _moved_delay(logs: np.ndarray, shift: float, line: int, pivot: float) -> np.ndarray:
    """Line 0 moves the scale and line 1 the shape. Line 2 widens the delay while it keeps its
    slope at `pivot`, which follows the ridge that cutting it at the horizon makes."""
    if line == 0:
        return np.array([logs[0] + shift, logs[1]])
    scale = logs[0] if line == 1 else pivot + (logs[0] - pivot) * math.exp(2 * shift)
    return np.array([scale, logs[1] + shift])


@kernel
def _along_delay(shift: float, arguments: Any) -> float:
    clock, logs, priors, line, pivot, lags, counts, exposure = arguments
    moved = _moved_delay(logs, shift, line, pivot)
    delay = np.exp(moved)
    whole = delay_cdf(clock.kind, delay, clock.horizon)
    total = log_prior(moved[0], priors[0]) + log_prior(moved[1], priors[1])
    total += 2 * shift * (line == 2)  # the Jacobian
    total -= counts.sum() * math.log(whole)
    for i, lag in enumerate(lags):
        if counts[i]:
            total += counts[i] * delay_log_pdf(clock.kind, delay, lag)
        if exposure[i]:
            total -= exposure[i] * delay_cdf(clock.kind, delay, lag) / whole
    return total if whole > 1e-200 else -np.inf


@kernel
def exposure_by_lag(evidence: Evidence, strength: np.ndarray, n_nodes: int) -> np.ndarray:
    """Times the delay's mass, this sums to the expected blows. Absent links have strength 0."""
    exposure, sent = np.zeros(len(evidence.lags)), np.zeros(n_nodes)
    for link in np.flatnonzero(strength):
        sent[evidence.source[link]] += strength[link]
        for i in range(evidence.overlap_start[link], evidence.overlap_start[link + 1]):
            exposure[evidence.overlap_to[i]] -= strength[link]
            exposure[evidence.overlap_from[i]] += strength[link]
    for event, node in enumerate(evidence.event_node):
        exposure[evidence.event_reach[event]] += sent[node]
    return exposure


@kernel
def update_delay(
    logs: np.ndarray,
    priors: np.ndarray,
    n_learned: int,
    clock: Clock,
    lags: np.ndarray,
    by_lag: np.ndarray,
    exposure: np.ndarray,
    random: np.ndarray,
) -> None:
    """Update the logs of a delay's scale and shape in place."""
    width = 4 / math.sqrt(by_lag.sum() + 1)
    pivot = 0.0
    for i in np.flatnonzero(by_lag):
        pivot += by_lag[i] * math.log(lags[i])
    pivot /= max(by_lag.sum(), 1.0)
    for line in range(2 * n_learned - 1):
        arguments = clock, logs, priors, line, pivot, lags, by_lag, exposure
        shift = slice_shift(_along_delay, arguments, width, 1.0, random)
        logs[0], logs[1] = _moved_delay(logs, shift, line, pivot)


@kernel_part
def _binomial_logit(shift: float, arguments: Any) -> float:
    successes, trials, value, prior = arguments
    moved = value + shift
    return successes * moved - trials * softplus(moved) + log_prior(moved, prior)


@kernel
def update_logit(
    value: float, prior: np.ndarray, successes: float, trials: float, random: np.ndarray
) -> float:
    width = 4 / math.sqrt(successes * (1 - successes / max(trials, 1.0)) + prior[1] ** -2)
    return value + slice_shift(
        _binomial_logit, (successes, trials, value, prior), width, 4.0, random
    )
