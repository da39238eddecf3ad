"""From rates and evidence to the numbers that the moves read."""

import math

import numpy as np

from ici_pymc.cascades.dynamics import Rates
from ici_pymc.cascades.evidence import Evidence
from ici_pymc.cascades.likelihood import pair_density
from ici_pymc.compiled import hot_kernel
from ici_pymc.sampling.kernels.moves import Weights


@hot_kernel
def fill_weights(
    weights: Weights,
    evidence: Evidence,
    rates: Rates,
    exposure: np.ndarray,
    density: np.ndarray,
    extra_leak: float,
) -> None:
    # Neighbouring entries mostly share a rate, so an exponential is kept until the rate changes.
    hazard, survival = -1.0, 1.0
    for link in range(len(exposure)):
        strength = rates.strength[link]
        weights.log_survival[link] = -strength * exposure[link]
        for pair in range(evidence.pair_start[link], evidence.pair_start[link + 1]):
            total = strength * pair_density(evidence, density, pair)
            if not weights.continuous and total != hazard:
                hazard, survival = total, math.exp(-min(max(total, 1e-15), 30.0))
            weights.pair_weight[pair] = total if weights.continuous else survival
    for failure in range(len(weights.background)):
        total = rates.leak[evidence.failure_node[failure]]
        total = total * rates.shock[evidence.failure_cascade[failure]] + extra_leak
        if not weights.continuous and total != hazard:
            hazard, survival = total, math.exp(-total)
        weights.background[failure] = total if weights.continuous else survival
