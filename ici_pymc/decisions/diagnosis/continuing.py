"""Which histories are run forward, and on which draws."""

import numpy as np

from ici_pymc.decisions.diagnosis.posterior import Histories
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.scenarios import DAMAGED, History


def with_draws(
    forecaster: Forecaster,
    histories: Histories,
    count: int,
    draws: list[int],
    rng: np.random.Generator,
) -> list[tuple[int, History]]:
    """So many histories, each with one of the draws that best hold the links that it used.

    They are spread evenly over the sets of damaged assets, which steadies the answer.
    """
    candidates, caused = forecaster.fit.system.candidates, histories.cause != DAMAGED
    token = rng.random(candidates.n_nodes)[histories.node]
    damaged, silent = (
        np.bincount(histories.history, token * rows, histories.count)
        for rows in (~caused, histories.silent)
    )
    order = np.lexsort((silent, damaged))[(2 * np.arange(count) + 1) * len(silent) // (2 * count)]
    order = rng.permutation(order)
    rows = np.flatnonzero(caused & np.isin(histories.history, order))
    links = candidates.find(histories.node[histories.cause[rows]], histories.node[rows])
    held = np.array(
        [
            np.bincount(histories.history[rows], forecaster.draws[draw].edges[links], len(silent))
            for draw in draws
        ]
    )
    pairs = []
    for turn, number in enumerate(order):
        best = np.flatnonzero(held[:, number] == held[:, number].max())
        pairs.append((draws[best[turn % len(best)]], histories[number]))
    return sorted(pairs, key=lambda pair: pair[0])
