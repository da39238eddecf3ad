"""What the updates of hazards start from: the blows behind each failure, and the exposures.

A blow is one event of a cause's Poisson process, and a node fails at the first that it takes. Each
failure is first shared out at random among its possible causes. Given those counts, every hazard is
the rate of a Poisson count with a known exposure, and one update serves them all.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ici_pymc.families.cascades.model.delays.tables import delay_tables
from ici_pymc.families.cascades.model.evidence import Evidence, pairs_of_link
from ici_pymc.families.cascades.model.mechanisms.likelihood import (
    failure_hazards,
    link_exposure,
    node_exposure,
    pair_densities,
)
from ici_pymc.families.cascades.model.mechanisms.series import SMALL, expm1_of_small
from ici_pymc.logs.dynamics import Clock, Rates, background
from ici_pymc.runtime.compiled import kernel, kernel_part, uniform

BATCH = 1024  # failures whose random numbers fit in the fastest cache


class Attribution(NamedTuple):
    by_link: np.ndarray
    by_lag: np.ndarray
    by_node: np.ndarray  # (term of the background, node)
    by_cascade: np.ndarray  # (term of the background, cascade)


class AtDelay(NamedTuple):
    density: np.ndarray  # per lag
    summed: np.ndarray  # per pair, of that
    survived: np.ndarray  # per candidate, the mass of the delay that its target outlasted


class Exposures:
    """How long each cause and the background had to strike, in one version of the log."""

    def __init__(self, evidence: Evidence, clock: Clock, n_nodes: int) -> None:
        self.evidence, self.clock, self.n_nodes = evidence, clock, n_nodes
        self._delay: list[float] = []
        # Blows are counted over every step at risk, so also over the one in which a node fell.
        self.at_risk, self.failing_steps = evidence, np.zeros(len(evidence.source))
        if not clock.continuous:
            self.at_risk = evidence._replace(event_down=evidence.event_down.copy())
            self.at_risk.event_down[evidence.failure_event] -= 1
            self.failing_steps += np.diff(evidence.hit_start[evidence.pair_start])

    @cached_property
    def in_calm(self) -> np.ndarray:
        """Per node, its time at risk: its exposure where no cascade has a shock."""
        return node_exposure(self.at_risk, np.ones(len(self.evidence.window)), self.n_nodes)

    def at_delay(self, delay: np.ndarray) -> AtDelay:
        """Kept until the delay changes, so that a draw reads every pair of events only once."""
        if delay.tolist() != self._delay:
            evidence = self.evidence
            density, mass = delay_tables(self.clock, delay, evidence)
            survived = link_exposure(evidence, mass, self.n_nodes)
            self._tables = AtDelay(density, pair_densities(evidence, density), survived)
            self._delay = delay.tolist()
        return self._tables


@kernel_part
def _positive_poisson(mean: float, chance: float) -> int:
    """The quantile at that chance."""
    mean = min(mean, 500.0)
    count, mass, left = 1, mean, chance * math.expm1(mean)
    while left > mass > 0:
        left -= mass
        count += 1
        mass *= mean / count
    return count


@kernel
def _blows_in_steps(hazard: np.ndarray, random: np.ndarray) -> np.ndarray:
    """Per failure, a Poisson count that is known to be positive."""
    blows, chances = np.empty(len(hazard), np.int32), np.empty(BATCH)
    for low in range(0, len(hazard), BATCH):
        means, counts = hazard[low : low + BATCH], blows[low : low + BATCH]
        for i in range(len(means)):
            chances[i] = uniform(random)
        for i in range(len(means)):  # most are small, and are found with no branch to guess
            one = means[i]
            left, two = chances[i] * expm1_of_small(one), one * one * 0.5
            counts[i] = 1 + (left > one) + (left > one + two) + (left > one + two + two * one / 3)
        for i in range(len(means)):
            if (counts[i] > 3) | (means[i] > SMALL):
                counts[i] = _positive_poisson(means[i], chances[i])
    return blows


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
    continuous: bool,
    edges: np.ndarray,
    rates: Rates,
    density: np.ndarray,
    summed: np.ndarray,
    extra_leak: float,
    random: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Draw the blows behind every failure: their counts by link, lag, node and cascade.

    The counts by node and cascade have a row for each term of the background. In steps, a node
    may take several blows at once, and lags are not counted.
    """
    hazard = failure_hazards(evidence, edges, rates, summed)
    for failure in range(len(hazard) if extra_leak else 0):
        hazard[failure] += extra_leak
    blows = np.ones(len(hazard), np.int32) if continuous else _blows_in_steps(hazard, random)
    by_link, by_lag = np.zeros(len(edges)), np.zeros(len(density))
    for link in range(len(edges)):
        if not edges[link]:
            continue
        strength, landed = rates.strength[link], 0
        for pair in pairs_of_link(evidence, link):
            struck = np.uint32(evidence.pair_failure[pair])
            if not blows[struck]:
                continue
            weight = strength * summed[pair]
            count = _binomial(blows[struck], weight / max(hazard[struck], weight), random)
            blows[struck] -= count
            hazard[struck] -= weight
            landed += count
            if continuous and count:
                left = summed[pair] * uniform(random)
                by_lag[_lag_of_blow(evidence, density, np.int64(pair), left)] += 1
        by_link[link] = landed
    n_terms = 2 if len(rates.frailty) else 1
    by_node = np.zeros((n_terms, len(rates.leak)))
    by_cascade = np.zeros((n_terms, len(rates.shock)))
    for failure in range(len(hazard)):
        if not blows[failure]:
            continue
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
def count_by_unit(
    edges: np.ndarray, unit: np.ndarray, n_units: int, blows: np.ndarray, survived: np.ndarray,
    failing_steps: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """Per unit, the blows of its present links, and their exposure: survived + failing steps."""
    totals = np.zeros((2, n_units))
    for link in range(len(edges)):
        if edges[link]:
            totals[0, unit[link]] += blows[link]
            totals[1, unit[link]] += survived[link] + failing_steps[link]
    return totals
