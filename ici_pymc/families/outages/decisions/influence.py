"""The time out of service that each single failure would cost, and the sectors that it reaches."""

import numpy as np

from ici_pymc.decisions.influence import Influence
from ici_pymc.decisions.intervals import per_draw
from ici_pymc.families.outages.decisions.forward import run_forward
from ici_pymc.families.outages.decisions.outlook import Outlook, first_outages, new_seed

MOST_DRAWS = 200
MOST_RUNS = 10_000  # per asset
WORK = 1_500_000  # outages


def influence(
    outlook: Outlook,
    weight: np.ndarray,
    duration: float | None,
    window: float,
    rng: np.random.Generator,
) -> Influence:
    nodes = outlook.fit.system.nodes
    every, n_sectors = np.arange(len(nodes)), len(nodes.sectors)
    draws, half = outlook.share_out(every, duration, WORK, MOST_DRAWS, MOST_RUNS)
    loss, pairs = np.empty((len(draws), 2, len(nodes))), np.empty((len(draws), 2, n_sectors**2))
    for i, draw in enumerate(draws):
        plant = outlook.plant(draw)._replace(stop=window)
        for j in range(2):
            blows = outlook.lone_failures(plant, every, half, duration, rng)
            downs = run_forward(plant, blows, new_seed(rng))
            first = first_outages(downs, len(nodes))
            counted = downs if outlook.timed else first
            losses = outlook.losses(counted, weight, window)
            loss[i, j] = np.bincount(counted.run // half, losses, len(nodes)) / half
            cell = nodes.sector[first.run // half] * n_sectors + nodes.sector[first.node]
            pairs[i, j] = np.bincount(cell[first.need >= 0], minlength=n_sectors**2) / half
    by_sector = per_draw(pairs).reshape(-1, n_sectors, n_sectors)
    return Influence(outlook.fit, per_draw(loss), by_sector, None, outlook.unit)
