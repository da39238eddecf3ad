"""The Gibbs scan of two periods' networks, one link at a time in both."""

import math

import numpy as np

from ici_pymc.families.cascades.sampling.moves.flips import (
    Network,
    Weights,
    breaks_rule,
    log_odds,
    recount,
    toggle,
)
from ici_pymc.model.links.wiring import Wiring
from ici_pymc.runtime.compiled import kernel, uniform

NEEDED = 1e4  # stands for the infinite odds of a link that is a failure's only possible cause


@kernel
def scan_periods(
    wiring: Wiring,
    weights: tuple[Weights, Weights],
    networks: tuple[Network, Network],
    cell: np.ndarray,
    log_prior: np.ndarray,
    random: np.ndarray,
) -> None:
    """`log_prior` is (cell, state): absent, vanished, appeared, present. The weights' own logits
    must be 0."""
    for period in range(2):
        recount(wiring, weights[period], networks[period])
    score = np.empty(4)
    for link in range(len(cell)):
        for state in range(4):
            score[state] = log_prior[cell[link], state]
        for period in range(2):
            network = networks[period]
            gain = min(log_odds(weights[period], network, link), NEEDED)
            bound = breaks_rule(wiring, network, link)
            for state in range(4):
                present = (state >> period) & 1
                score[state] += (
                    -np.inf if bound and present != network.edges[link] else gain * present
                )
        best, total, chosen = score.max(), 0.0, 0
        for state in range(4):
            weight = math.exp(score[state] - best)
            total += weight
            if uniform(random) * total < weight:
                chosen = state
        for period in range(2):
            if (chosen >> period) & 1 != networks[period].edges[link]:
                toggle(wiring, weights[period], networks[period], link)
