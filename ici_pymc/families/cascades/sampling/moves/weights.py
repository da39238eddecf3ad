"""From rates and evidence to the numbers that the moves read."""

import math

import numpy as np

from ici_pymc.families.cascades.model.evidence import Evidence, pairs_of_link
from ici_pymc.families.cascades.model.mechanisms.series import TINY, expm1_of_tiny
from ici_pymc.families.cascades.sampling.moves.flips import Weights
from ici_pymc.logs.dynamics import Rates, background
from ici_pymc.runtime.compiled import hot_kernel, kernel_part


@hot_kernel
def fill_weights(
    weights: Weights,
    evidence: Evidence,
    rates: Rates,
    exposure: np.ndarray,
    summed: np.ndarray,
    extra_leak: float,
) -> None:
    """log survival = -strength * exposure. With H = strength * density(lag), a pair's weight is H
    in continuous time and exp(-H) in steps; likewise for the background."""
    for link in range(len(exposure)):
        weights.log_survival[link] = -rates.strength[link] * exposure[link]
    pair_weight = weights.pair_weight
    if _all_equal(rates.strength):  # one long loop is far quicker than many short ones
        for pair in range(len(summed)):
            pair_weight[pair] = rates.strength[0] * summed[pair]
    else:
        for link in range(len(exposure)):
            for pair in pairs_of_link(evidence, link):
                pair_weight[pair] = rates.strength[link] * summed[pair]
    for failure, node in enumerate(evidence.failure_node):
        cascade = np.uint32(evidence.failure_cascade[failure])
        weights.background[failure] = background(rates, np.uint32(node), cascade) + extra_leak
    if not weights.continuous:
        _to_survivals(pair_weight, 1e-15, 30.0)
        _to_survivals(weights.background, 0.0, np.inf)
    _tabulate(weights)


@kernel_part
def _to_survivals(hazards: np.ndarray, least: float, most: float) -> None:
    """In place. Neighbouring entries mostly share a hazard, or have a tiny one."""
    hazard, survival = -1.0, 1.0
    for place in range(len(hazards)):
        if hazards[place] != hazard:
            hazard = hazards[place]
            kept = min(max(hazard, least), most)
            survival = 1 + expm1_of_tiny(-kept) if kept <= TINY else math.exp(-kept)
        hazards[place] = survival


@kernel_part
def _all_equal(values: np.ndarray) -> bool:
    for value in values:
        if value != values[0]:
            return False
    return len(values) > 0


@kernel_part
def _tabulate(weights: Weights) -> None:
    alike = _all_equal(weights.background) and _all_equal(weights.pair_weight)
    weights.alike[0] = alike and not weights.continuous
    if weights.alike[0]:
        level = weights.background[0]
        for count in range(len(weights.ratio_by_count)):
            linked = level * weights.pair_weight[0]
            weights.ratio_by_count[count], level = (1 - linked) / (1 - level), linked
