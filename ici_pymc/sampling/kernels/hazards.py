"""The compiled updates of spread, leak, shocks and delays, given the network.

Each failure is first shared out at random among its possible causes. Given those counts, every
hazard is the rate of a Poisson count with a known exposure, and one update serves them all.
"""

import math
from typing import Any

import numpy as np

from ici_pymc.cascades.dynamics import STEP, Clock, Rates, delay_cdf, delay_log_pdf
from ici_pymc.cascades.evidence import Evidence
from ici_pymc.cascades.likelihood import failure_hazards, pair_density
from ici_pymc.compiled import kernel, kernel_part, normal, softplus, uniform
from ici_pymc.sampling.kernels.slicing import slice_shift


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

    The counts by node and cascade are the leak's. In steps, a node may take several blows at once,
    and lags are not counted.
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
    by_node, by_cascade = np.zeros(len(rates.leak)), np.zeros(len(rates.shock))
    for failure in range(len(hazard)):
        if blows[failure]:
            node, cascade = evidence.failure_node[failure], evidence.failure_cascade[failure]
            leak = rates.leak[node] * rates.shock[cascade]
            count = _binomial(blows[failure], leak / (leak + extra_leak), random)
            by_node[node] += count
            by_cascade[cascade] += count
    return by_link, by_lag, by_node, by_cascade


@kernel_part
def _log_prior(value: float, prior: np.ndarray) -> float:
    return -0.5 * ((value - prior[0]) / prior[1]) ** 2


@kernel_part
def _poisson(shift: float, arguments: Any) -> float:
    count, expected, from_mean, sd = arguments
    return count * shift - expected * math.exp(shift) - 0.5 * ((from_mean + shift) / sd) ** 2


@kernel_part
def _poisson_shift(
    count: float, expected: float, from_mean: float, sd: float, random: np.ndarray
) -> float:
    width = 4 / math.sqrt(count + sd**-2)
    return slice_shift(_poisson, (count, expected, from_mean, sd), width, 4.0, random)


@kernel_part
def _along_covariate(shift: float, arguments: Any) -> float:
    """`slope` and `curvature` are the log prior's along the line."""
    counts, expected, covariate, (slope, curvature), stretch = arguments
    factor = math.expm1(shift) if stretch else shift
    total = shift * (slope - 0.5 * curvature * shift)
    for unit in range(len(counts)):
        change = factor * covariate[unit]
        total += counts[unit] * change - expected[unit] * math.exp(change)
    return total


@kernel_part
def _covariate_shift(arguments: Any, width: float, reach: float, random: np.ndarray) -> float:
    return slice_shift(_along_covariate, arguments, width, reach, random)


@kernel_part
def _pull(value: float, prior: np.ndarray) -> tuple[float, float]:
    """The slope and the curvature of a normal log prior."""
    return (prior[0] - value) / prior[1] ** 2, prior[1] ** -2


@kernel
def _update_effect(
    scalars: np.ndarray, priors: np.ndarray, covariate: np.ndarray, counts: np.ndarray,
    expected: np.ndarray, random: np.ndarray,
) -> None:  # fmt: skip
    """Turning about the blows' own average keeps the effect and the common value apart."""
    pivot, (slope, curvature) = 0.0, _pull(scalars[1], priors[1])
    if priors[0, 1]:
        pivot = (counts * covariate).sum() / (counts.sum() + 1)
        common_slope, common_curvature = _pull(scalars[0], priors[0])
        slope, curvature = slope - pivot * common_slope, curvature + pivot**2 * common_curvature
    direction = covariate - pivot
    width = 4 / math.sqrt((counts * direction**2).sum() + curvature)
    shift = _covariate_shift(
        (counts, expected, direction, (slope, curvature), 0.0), width, 2.0, random
    )
    scalars[0], scalars[1] = scalars[0] - pivot * shift, scalars[1] + shift
    expected *= np.exp(shift * direction)


@kernel_part
def _pooled_log_sd(shift: float, arguments: Any) -> float:
    size, squares, value, prior = arguments
    moved = value + shift
    return _log_prior(moved, prior) - size * moved - 0.5 * squares * math.exp(-2 * moved)


@kernel
def _trade_with_offsets(
    value: float, prior: np.ndarray, covariate: np.ndarray, offsets: np.ndarray, sd: float,
    random: np.ndarray,
) -> float:  # fmt: skip
    """Shift a coefficient and take the change out of the offsets, so that no hazard changes."""
    precision = prior[1] ** -2 + (covariate**2).sum() / sd**2
    pull = (prior[0] - value) / prior[1] ** 2 + (covariate * offsets).sum() / sd**2
    shift = pull / precision + normal(random) / math.sqrt(precision)
    offsets -= shift * covariate
    return shift


@kernel
def update_log_linear(
    scalars: np.ndarray,
    priors: np.ndarray,
    covariate: np.ndarray,
    all_offsets: np.ndarray,
    all_counts: np.ndarray,
    exposure: np.ndarray,
    random: np.ndarray,
) -> None:
    """Update (common, effect, log sd) and the offsets in place. A prior sd of 0 marks a scalar
    that is fixed or absent. Units with no exposure are left out, then redrawn from the prior."""
    seen = np.flatnonzero((exposure > 0) | (all_counts > 0))
    counts, covariate, offsets = all_counts[seen], covariate[seen], all_offsets[seen]
    expected = exposure[seen] * np.exp(scalars[0] + scalars[1] * covariate + offsets)
    if priors[0, 1]:
        from_mean = scalars[0] - priors[0, 0]
        shift = _poisson_shift(counts.sum(), expected.sum(), from_mean, priors[0, 1], random)
        scalars[0] += shift
        expected *= math.exp(shift)
    if priors[1, 1]:
        _update_effect(scalars, priors, covariate, counts, expected, random)
    if not priors[2, 1]:
        return
    for unit in range(len(seen)):
        sd = math.exp(scalars[2])
        shift = _poisson_shift(counts[unit], expected[unit], offsets[unit], sd, random)
        offsets[unit] += shift
        expected[unit] *= math.exp(shift)
    # The sd moves once with the offsets stretched along and once on its own.
    stretched = counts, expected, offsets, _pull(scalars[2], priors[2]), 1.0
    shift = _covariate_shift(stretched, 0.25, 0.5, random)
    scalars[2] += shift
    offsets *= math.exp(shift)
    spread = float(len(seen)), (offsets**2).sum(), scalars[2], priors[2]
    scalars[2] += slice_shift(_pooled_log_sd, spread, 0.5, 1.0, random)
    sd = math.exp(scalars[2])
    for i in range(2):
        if priors[i, 1]:
            column = covariate if i else np.ones(len(seen))
            scalars[i] += _trade_with_offsets(scalars[i], priors[i], column, offsets, sd, random)
    for unit in range(len(all_offsets)):
        all_offsets[unit] = sd * normal(random)
    for i in range(len(seen)):
        all_offsets[seen[i]] = offsets[i]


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
    total = _log_prior(moved[0], priors[0]) + _log_prior(moved[1], priors[1])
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
    return successes * moved - trials * softplus(moved) + _log_prior(moved, prior)


@kernel
def update_logit(
    value: float, prior: np.ndarray, successes: float, trials: float, random: np.ndarray
) -> float:
    width = 4 / math.sqrt(successes * (1 - successes / max(trials, 1.0)) + prior[1] ** -2)
    return value + slice_shift(
        _binomial_logit, (successes, trials, value, prior), width, 4.0, random
    )
