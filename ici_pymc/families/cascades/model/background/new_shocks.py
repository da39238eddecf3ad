"""The likelihood of new cascades, whose shocks and storms are unknown and so integrated out."""

import math

import numpy as np

from ici_pymc.families.cascades.model.delays.tables import delay_tables
from ici_pymc.families.cascades.model.evidence import Evidence
from ici_pymc.families.cascades.model.mechanisms.likelihood import (
    cascade_exposure,
    link_hazards,
    log_link_survival,
    pair_densities,
)
from ici_pymc.families.cascades.model.mechanisms.series import TINY, expm1_of_tiny
from ici_pymc.logs.dynamics import Clock, Rates
from ici_pymc.runtime.compiled import kernel, kernel_part
from ici_pymc.system.candidates import offsets

STEP = 0.25  # between the points of the grid, in sds
REACH = 5.0
# A product that is checked after so few chances can wait for its log until it is so small.
FACTORS_PER_CHECK, LEAST_PRODUCT = 4, 1e-150


def log_likelihood_over_shocks(
    evidence: Evidence,
    clock: Clock,
    edges: np.ndarray,
    rates: Rates,
    sds: tuple[float, float],
    phase: float = 0.5,
) -> np.ndarray:
    """Per cascade, where its shock and its storm are log-normal around those of `rates`.

    A large cascade's likelihood is narrower than the grid. With `phase` uniform from 0 to 1 the
    grid's estimate is unbiased all the same.
    """
    density, mass = delay_tables(clock, rates.delay, evidence)
    order = np.argsort(evidence.failure_cascade, kind="stable")
    node, cascade = evidence.failure_node[order], evidence.failure_cascade[order]
    terms = []
    no_storms = np.zeros(len(rates.leak)), rates.shock
    for (own, shared), sd in zip([*rates.backgrounds, no_storms], sds, strict=False):
        score = np.arange(-REACH, REACH, STEP) + phase * STEP if sd else np.zeros(1)
        weight = np.exp(-0.5 * score**2)
        hazard, exposure = own[node] * shared[cascade], shared * cascade_exposure(evidence, own)
        terms.append((hazard, exposure, np.exp(sd * score), np.log(weight / weight.sum())))
    caused = link_hazards(evidence, edges, rates.strength, pair_densities(evidence, density))[order]
    start = offsets(cascade, len(evidence.window))
    integral = _integrate(start, caused, *terms, clock.continuous)
    return integral + log_link_survival(evidence, edges, rates, mass)


@kernel_part
def _chance(hazard: float, continuous: bool) -> float:
    if continuous:
        return hazard
    return -expm1_of_tiny(-hazard) if hazard <= TINY else -math.expm1(-hazard)


@kernel
def _log_sum(logs: np.ndarray) -> float:
    best, total = logs.max(), 0.0
    for value in logs:
        total += math.exp(value - best) if value > best - 30 else 0.0
    return best + math.log(total) if best > -np.inf else best


@kernel
def _integrate(
    start: np.ndarray,
    caused: np.ndarray,
    shocks: tuple[np.ndarray, ...],
    storms: tuple[np.ndarray, ...],
    continuous: bool,
) -> np.ndarray:
    """Each term is its hazard per failure, its exposure per cascade, and the grid's factors and
    log weights."""
    leak, leak_exposure, shock, shock_weight = shocks
    frailty, frailty_exposure, storm, storm_weight = storms
    width = len(storm)
    found, by_storm = np.empty(len(start) - 1), np.empty(width)
    logs, product = np.empty(len(shock) * width), np.ones(len(shock) * width)
    for cascade in range(len(found)):
        rows = shock_weight - shock * leak_exposure[cascade]
        columns = storm_weight - storm * frailty_exposure[cascade]
        low, high = start[cascade], start[cascade + 1]
        if low == high:
            found[cascade] = _log_sum(rows) + _log_sum(columns)
            continue
        for point in range(len(logs)):
            logs[point] = rows[point // width] + columns[point % width]
        for failure in range(low, high):
            for column in range(width):
                by_storm[column] = _chance(frailty[failure] * storm[column], continuous)
            for row in range(len(shock)):
                calm = _chance(caused[failure] + leak[failure] * shock[row], continuous)
                spared, line = 1.0 if continuous else 1 - calm, product[row * width :]
                for column in range(width):
                    line[column] *= calm + spared * by_storm[column]
            if (high - 1 - failure) % FACTORS_PER_CHECK == 0:
                least = np.inf if failure == high - 1 else LEAST_PRODUCT
                for point in range(len(logs)):
                    if not least < product[point] < 1 / LEAST_PRODUCT:
                        logs[point] += math.log(product[point])
                        product[point] = 1.0
        found[cascade] = _log_sum(logs)
    return found
