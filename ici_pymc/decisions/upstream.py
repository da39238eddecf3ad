"""What one asset depends on, directly and through others."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ici_pymc.decisions.intervals import per_draw, summarised
from ici_pymc.decisions.naming import node_columns
from ici_pymc.decisions.percolation import chance_to_reach, ends_of
from ici_pymc.decisions.runs import cost_of_a_run, share_out
from ici_pymc.families.protocol.budget import PILOT_DRAWS, Cuts, new_seed, spaced
from ici_pymc.families.protocol.forecasting import Forecaster, Passing, Percolation
from ici_pymc.families.protocol.scenarios import Damage, Scenario
from ici_pymc.runtime.compiled import random_state
from ici_pymc.sampling.posterior import Posterior

MOST_ROWS = 1000
MOST_DRAWS = 1000
MOST_RUNS = 200_000
MOST_VISITS = 20_000_000  # of nodes, in percolation
MOST_FAILURES = 3_000_000  # in the simulator
COST_STEPS, COST_TIES = 10_000_000, 10_000  # in one unit of a route's cost; at most, to break a tie


def upstream(
    forecaster: Forecaster, target: int, scenario: Scenario, rng: np.random.Generator
) -> pd.DataFrame:
    """A row per asset that has a path to `target` in some draw, the greatest threat first.

    `impact` is of a failure alone, so one of two feeds has a path and no impact.
    """
    fit, percolation = forecaster.fit, forecaster.percolation(scenario)
    pilots = (forecaster.passing(draw, scenario) for draw in spaced(fit, PILOT_DRAWS))
    visits = np.mean([_reaching(forecaster, one, target, 8, rng).sum() for one in pilots])
    draws, half = share_out(forecaster, min(MOST_RUNS, float(MOST_VISITS / visits)), MOST_DRAWS)
    connected, n_draws = np.zeros(len(fit.system.nodes)), len(draws)
    halves = np.zeros((n_draws, 2, len(connected)))
    for i, draw in enumerate(draws):
        passing = forecaster.passing(draw, scenario)
        connected += has_a_path(forecaster, passing, target, rng)
        if percolation is not Percolation.UNFIT:
            halves[i] = [_reaching(forecaster, passing, target, half, rng) for _ in range(2)]

    cost, onward = _likeliest_routes(forecaster, target, scenario)
    order = np.lexsort((cost, -halves.mean(axis=(0, 1))))
    rows = order[((connected > 0) & (onward >= 0))[order]][:MOST_ROWS]
    halves = halves[:, :, rows]
    if len(rows) and percolation is not Percolation.EXACT:
        halves = _simulated(forecaster, rows, target, scenario, rng)
    return _table(fit, target, rows, connected[rows] / n_draws, halves, onward, n_draws)


def _reaching(
    forecaster: Forecaster, passing: Passing, target: int, runs: int, rng: np.random.Generator
) -> np.ndarray:
    ends = ends_of(forecaster, passing)
    return chance_to_reach(
        ends.into_start, ends.source, passing.chance, target, runs, random_state(rng)
    )


def has_a_path(
    forecaster: Forecaster, passing: Passing, target: int, rng: np.random.Generator
) -> np.ndarray:
    sure = Passing(passing.links, np.ones(len(passing.links)))
    return _reaching(forecaster, sure, target, 1, rng) > 0


def _table(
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


def route_costs(forecaster: Forecaster, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The candidates that can pass a failure on, and minus the log of the chance that each does.

    The costs are whole numbers, and each is raised by a trifle of its own. Routes then do not tie,
    so any search finds the same ones, and the report's are those of `upstream`.
    """
    candidates = forecaster.fit.system.candidates
    draws, _ = share_out(forecaster, MOST_RUNS, MOST_DRAWS)
    passed = np.zeros(len(candidates))
    for draw in draws:
        passing = forecaster.passing(draw, scenario)
        passed[passing.links] += passing.chance / len(draws)
    links = np.flatnonzero((passed > 0) & (candidates.source != candidates.target))
    trifles = np.random.default_rng(0).integers(1, COST_TIES, len(links))
    return links, np.rint(-COST_STEPS * np.log(passed[links].clip(max=1))) + trifles


def _likeliest_routes(
    forecaster: Forecaster, target: int, scenario: Scenario
) -> tuple[np.ndarray, np.ndarray]:
    """Per node, the cost of its route and the next node on it (negative where there is none)."""
    candidates, (links, cost) = forecaster.fit.system.candidates, route_costs(forecaster, scenario)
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
    forecaster: Forecaster,
    rows: np.ndarray,
    target: int,
    scenario: Scenario,
    rng: np.random.Generator,
) -> np.ndarray:
    """(draw, half, row): how often a row's failure brings `target` down."""
    scenario, cuts = replace(scenario, target=target), Cuts()
    cost = len(rows) * cost_of_a_run(forecaster, Damage.each_alone(rows, 1, rng), scenario, rng)
    draws, half = share_out(forecaster, min(MOST_RUNS, MOST_FAILURES / cost), MOST_DRAWS)
    halves = np.zeros((len(draws), 2, len(rows)))
    for i, draw in enumerate(draws):
        tried = has_a_path(forecaster, forecaster.passing(draw, scenario), target, rng)[rows]
        if not tried.any():
            continue
        damage = Damage.each_alone(np.tile(rows[tried], 2), half, rng)
        failures = forecaster.forward(draw, damage, scenario, new_seed(rng))
        cuts.add(damage.n_runs, failures.cut)
        hits = np.bincount(failures.run[failures.node == target] // half, minlength=2 * tried.sum())
        halves[i][:, tried] = hits.reshape(2, -1) / half
    cuts.warn()
    return halves
