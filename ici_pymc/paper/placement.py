"""Facilities on a unit square, placed near those whom they serve by simulated annealing."""

import numpy as np
from scipy.spatial.distance import cdist

from ici_pymc.system.nodes import Nodes

GRID, TOWNS = 20, 4
STEPS_PER_FACILITY, MOST_STEPS = 100, 3000
HOTTEST, COLDEST = 0.03, 0.0003  # as shares of the first cost
LEAST_STRIDE, MOST_STRIDE = 0.02, 0.3


def population_map(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The cells of a grid and their shares of the people: a few towns in thin countryside."""
    centres = (np.arange(GRID) + 0.5) / GRID
    cells = np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2)
    towns, radius = rng.uniform(0.15, 0.85, (TOWNS, 2)), rng.uniform(0.06, 0.16, TOWNS)
    people = 0.02 + np.exp(-0.5 * (cdist(cells, towns) / radius) ** 2) @ rng.uniform(0.3, 1, TOWNS)
    return cells, people / people.sum()


def anneal(
    count: int, clients: np.ndarray, weight: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Sites with a low weighted distance from each client to the nearest of them."""
    sites = rng.random((count, 2))
    distance = cdist(sites, clients)
    cost = distance.min(axis=0) @ weight
    steps = min(STEPS_PER_FACILITY * count, MOST_STEPS)
    temperatures = cost * np.geomspace(HOTTEST, COLDEST, steps) / count
    strides = np.geomspace(MOST_STRIDE, LEAST_STRIDE, steps)
    for temperature, stride in zip(temperatures, strides, strict=True):
        moved = rng.integers(count)
        site = 1 - np.abs(1 - np.abs(sites[moved] + stride * rng.standard_normal(2)) % 2)
        before, distance[moved] = distance[moved].copy(), np.hypot(*(clients - site).T)
        proposed = distance.min(axis=0) @ weight
        if proposed - cost < temperature * rng.exponential():
            sites[moved], cost = site, proposed
        else:
            distance[moved] = before
    return sites


def place(nodes: Nodes, rng: np.random.Generator) -> np.ndarray:
    """In each sector the last level serves the people, and every other the level below it."""
    position, people = np.zeros((len(nodes), 2)), population_map(rng)
    for sector in range(len(nodes.sectors)):
        clients, weight = people
        for level in reversed(range(len(nodes.levels))):
            members = np.flatnonzero((nodes.sector == sector) & (nodes.level == level))
            if len(members):
                sites = anneal(len(members), clients, weight, rng)
                weight = np.bincount(cdist(sites, clients).argmin(axis=0), weight, len(members))
                position[members] = clients = sites
    return position.round(4)
