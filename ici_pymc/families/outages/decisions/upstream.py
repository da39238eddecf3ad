"""What one asset depends on, directly and through others."""

import numpy as np
import pandas as pd

from ici_pymc.decisions.upstream import MOST_ROWS, likeliest_routes, upstream_table
from ici_pymc.families.outages.decisions.forward import run_forward
from ici_pymc.families.outages.decisions.outlook import Outlook, ancestors, first_outages, new_seed
from ici_pymc.families.outages.model.needs import KIND, MOST_NEEDS, NONE

MOST_DRAWS = 400
MOST_RUNS = 20_000  # per asset
WORK = 1_500_000  # outages
SHARED = 0.1  # a route through one of several providers is this much less likely to be taken


def upstream(
    outlook: Outlook, target: int, window: float, rng: np.random.Generator
) -> pd.DataFrame:
    """`impact` is of a failure alone, so one of two feeds has a path and no impact."""
    system, targets = outlook.fit.system, np.array([target])
    draws, n_nodes = outlook.spaced(MOST_DRAWS), len(system.nodes)
    connected, passed = np.zeros(n_nodes), np.zeros(len(system.candidates))
    for plant in map(outlook.plant, draws):
        connected += ancestors(plant, targets) / len(draws)
        need, place = np.nonzero(plant.needs[:, :KIND] != NONE)
        links = system.candidates.find(plant.needs[need, place].astype(int), need // MOST_NEEDS)
        chance = plant.laws.chance[plant.needs[need, KIND].astype(int)]
        passed[links] += chance * SHARED ** (plant.size[need] - 1) / len(draws)
    cost, onward = likeliest_routes(outlook.fit, passed, target)
    order = np.argsort(cost, kind="stable")
    rows = order[((connected > 0) & (onward >= 0))[order]][:MOST_ROWS]

    half = max(min(MOST_RUNS, WORK // (4 * max(int(connected.sum()), 1))) // (2 * len(draws)), 1)
    halves = np.zeros((len(draws), 2, len(rows)))
    for i, plant in enumerate(map(outlook.plant, draws)):
        matters = ancestors(plant, targets)
        tried, plant = (
            np.flatnonzero(matters[rows]),
            plant._replace(protected=~matters, stop=window),
        )
        for j in range(2):
            blows = outlook.lone_failures(plant, rows[tried], half, None, rng)
            downs = run_forward(plant, blows, new_seed(rng))
            hits = first_outages(downs.where(downs.node == target), n_nodes).run // half
            halves[i, j, tried] = np.bincount(hits, minlength=len(tried)) / half
    return upstream_table(outlook.fit, target, rows, connected[rows], halves, onward, len(draws))
