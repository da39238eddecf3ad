"""What one asset depends on, directly and through others."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ici_pymc.decisions.intervals import per_draw, summarised
from ici_pymc.decisions.naming import node_columns
from ici_pymc.families.cascades.decisions.networks import (
    Network,
    effort_of,
    lone_openings,
    networks,
    pilot_networks,
    share_out,
)
from ici_pymc.families.cascades.decisions.reach import chance_to_reach
from ici_pymc.families.cascades.decisions.windows import order_is_irrelevant
from ici_pymc.runtime.compiled import random_state
from ici_pymc.sampling.posterior import Posterior

MOST_ROWS = 1000
MOST_DRAWS = 1000
MOST_RUNS = 200_000
MOST_VISITS = 20_000_000  # of nodes in worlds
MOST_FAILURES = 3_000_000  # in the general simulator


def upstream(fit: Posterior, target: int, window: float, rng: np.random.Generator) -> pd.DataFrame:
    """A row per asset that has a path to `target` in some draw, the greatest threat first."""
    system = fit.system

    def reaching(network: Network, passing: np.ndarray, runs: int) -> np.ndarray:
        ends = network.ends
        return chance_to_reach(
            ends.into_start, ends.source, passing, target, runs, random_state(rng)
        )

    cost = np.mean([reaching(n, n.passing(window), 8).sum() for n in pilot_networks(fit)])
    n_draws, half = share_out(fit, min(MOST_RUNS, MOST_VISITS / cost), MOST_DRAWS)
    connected, passed = np.zeros(len(system.nodes)), np.zeros(len(system.candidates))
    halves = np.empty((n_draws, 2, len(system.nodes)))
    for i, network in enumerate(networks(fit, n_draws)):
        passing = network.passing(window)
        passed[network.links] += passing / n_draws
        connected += reaching(network, np.ones(len(passing)), 1)
        halves[i] = [reaching(network, passing, half) for _ in range(2)]

    cost, onward = likeliest_routes(fit, passed, target)
    order = np.lexsort((cost, -halves.mean(axis=(0, 1))))
    rows = order[((connected > 0) & (onward >= 0))[order]][:MOST_ROWS]
    halves = halves[:, :, rows]
    if len(rows) and not order_is_irrelevant(fit.model, window):
        halves = _simulated(fit, rows, target, window, rng)
    return upstream_table(fit, target, rows, connected[rows] / n_draws, halves, onward, n_draws)


def upstream_table(
    fit: Posterior,
    target: int,
    rows: np.ndarray,
    connected: np.ndarray,
    halves: np.ndarray,
    onward: np.ndarray,
    n_draws: int,
) -> pd.DataFrame:
    """`halves` are (draw, half, row): how often a row's failure brings `target` down."""
    system = fit.system
    direct = system.candidates.find(rows, np.full(len(rows), target))
    named = node_columns(system.nodes, rows)
    table = pd.DataFrame(
        {
            "node": named["node"],
            "probability": connected,
            "direct": np.where(direct >= 0, fit.probability[direct], 0.0),
            **summarised("impact", per_draw(halves)),
            **_paths(fit, rows, onward, n_draws),
            "sector": named["sector"],
        }
    )
    # `direct` comes from every draw and the rest from some, so chance could put them out of order.
    table["probability"] = table[["probability", "direct"]].max(axis=1)
    return table.sort_values("impact", ascending=False, kind="stable", ignore_index=True)


def likeliest_routes(
    fit: Posterior, passed: np.ndarray, target: int
) -> tuple[np.ndarray, np.ndarray]:
    """Per node, the cost of its route and the next node on it (negative where there is none)."""
    candidates, links = fit.system.candidates, np.flatnonzero((passed > 0) & fit.is_link)
    cost = np.maximum(-np.log(passed[links]), 1e-9)
    ends = candidates.target[links], candidates.source[links]
    backwards = csr_array((cost, ends), shape=(candidates.n_nodes,) * 2)
    return dijkstra(backwards, indices=target, return_predecessors=True)


def _paths(
    fit: Posterior, rows: np.ndarray, onward: np.ndarray, n_draws: int
) -> dict[str, np.ndarray]:
    """All routes are walked together, a link at a time."""
    names, draws = np.array(fit.system.nodes.names, object), fit.draws(n_draws)
    next_link = fit.system.candidates.find(np.arange(len(onward)), np.maximum(onward, 0))
    present = np.array([draw.edges[next_link] > 0 for draw in draws])
    path, at, whole = names[rows], rows.copy(), np.ones((len(draws), len(rows)), bool)
    while len(going := np.flatnonzero(onward[at] >= 0)):
        whole[:, going] &= present[:, at[going]]
        at[going] = onward[at[going]]
        path[going] += " -> " + names[at[going]]
    return {"path": path, "path_probability": whole.mean(axis=0)}


def _simulated(
    fit: Posterior, rows: np.ndarray, target: int, window: float, rng: np.random.Generator
) -> np.ndarray:
    """(draw, half, row): how often a row's failure brings `target` down."""
    pilot = lone_openings(fit.model, rows, window)
    tried = [network.without_leak.run(pilot, rng) for network in pilot_networks(fit)]
    cost = len(rows) * np.mean([effort_of(fit.model, drawn) for drawn in tried])
    n_draws, half = share_out(fit, min(MOST_RUNS, MOST_FAILURES / cost), MOST_DRAWS)
    history = lone_openings(fit.model, np.tile(rows, 2 * half), window)
    halves = np.empty((n_draws, 2, len(rows)))
    for i, network in enumerate(networks(fit, n_draws)):
        drawn, hit = network.without_leak.run(history, rng), np.zeros(len(history))
        hit[drawn.cascade[drawn.node == target]] = 1
        halves[i] = hit.reshape(2, half, -1).mean(axis=1)
    return halves
