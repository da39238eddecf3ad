"""What the failure of each single asset would bring down: the ranking, and the sector table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ici_pymc.decisions.intervals import per_draw, summarised
from ici_pymc.decisions.naming import node_columns
from ici_pymc.decisions.percolation import ends_of, reach_of_every_node
from ici_pymc.decisions.runs import cost_of_a_run, share_out
from ici_pymc.families.protocol.budget import FEWEST_DRAWS, PILOT_DRAWS, Cuts, new_seed, spaced
from ici_pymc.families.protocol.forecasting import Forecaster, Percolation
from ici_pymc.families.protocol.scenarios import Damage, Scenario
from ici_pymc.runtime.compiled import random_state
from ici_pymc.sampling.posterior import Posterior

TOP = 10
MOST_DRAWS = 200
MOST_RUNS = 20_000  # per node
WORK = 3_000_000  # steps of percolation, times the square root of the number of nodes
WORK_PER_FAILURE = 40  # what one failure costs the simulator, in such steps
MOST_FAILURES = 4_500_000  # where there is no percolation to turn to
PILOT_NODES = 32
SIMPLIFIED = (
    "Cascades are too large to simulate from every node with this model's timing, so each link "
    "got one chance to pass a failure on. whatif gives the full answer for one node."
)


@dataclass(frozen=True, eq=False)
class Influence:
    """Per draw, with no spontaneous failures: only what the first asset is to blame for."""

    fit: Posterior
    loss: np.ndarray  # (draw, node), its own weight included
    pairs: np.ndarray  # (draw, sector, sector): failures in the second, summed over the first
    caveat: str | None
    unit: str = "nodes"  # of the loss, for each unit of weight

    def ranking(self) -> pd.DataFrame:
        nodes = self.fit.system.nodes
        named = node_columns(nodes, np.arange(len(nodes)))
        table = pd.DataFrame(
            {
                "node": named["node"],
                **summarised("expected_loss", self.loss),
                "top_ten": _among_the_top(self.loss),
                "sector": named["sector"],
            }
        )
        return table.sort_values("expected_loss", ascending=False, kind="stable", ignore_index=True)

    def sector_dependence(self) -> pd.DataFrame:
        fit, nodes = self.fit, self.fit.system.nodes
        names, candidates = np.array(nodes.sectors, object), fit.system.candidates
        sizes = np.maximum(np.bincount(nodes.sector, minlength=len(names)), 1)
        source, target = np.divmod(np.arange(len(names) ** 2), len(names))
        failures = self.pairs.reshape(len(self.pairs), -1) / sizes[source]
        counted = (fit.is_link | fit.system.is_supplied) & ~nodes.is_supplier[candidates.target]
        cell = nodes.sector[candidates.source] * len(names) + nodes.sector[candidates.target]
        return pd.DataFrame(
            {
                "source_sector": names[source],
                "target_sector": names[target],
                **summarised("failures", failures),
                "share": failures.mean(axis=0) / sizes[target],
                "links": np.bincount(cell, fit.probability * counted, len(source)),
            }
        )


def influence(
    forecaster: Forecaster, weight: np.ndarray, scenario: Scenario, rng: np.random.Generator
) -> Influence:
    n_nodes, percolation = len(weight), forecaster.percolation(scenario)
    work = WORK * np.sqrt(n_nodes)
    if percolation is Percolation.EXACT:
        return _searched(forecaster, weight, scenario, work, None, rng)
    if percolation is Percolation.UNFIT:
        failures, tried = float(MOST_FAILURES), np.arange(n_nodes)
    else:
        failures, tried = work / WORK_PER_FAILURE, rng.choice(n_nodes, PILOT_NODES)
    cost = cost_of_a_run(forecaster, Damage.each_alone(tried, 1, rng), scenario, rng)
    runs = failures / (n_nodes * cost)
    # The fewest runs that give an interval may overdraw the budget, but not without limit.
    if percolation is Percolation.ROUGH and runs < FEWEST_DRAWS / 2:
        return _searched(forecaster, weight, scenario, work, SIMPLIFIED, rng)
    return _simulated(forecaster, weight, scenario, runs, rng)


def _simulated(
    forecaster: Forecaster,
    weight: np.ndarray,
    scenario: Scenario,
    runs: float,
    rng: np.random.Generator,
) -> Influence:
    nodes, cuts = forecaster.fit.system.nodes, Cuts()
    draws, half = share_out(forecaster, min(runs, MOST_RUNS), MOST_DRAWS)
    n_nodes, n_sectors = len(nodes), len(nodes.sectors)
    loss, pairs = np.empty((len(draws), 2, n_nodes)), np.empty((len(draws), 2, n_sectors**2))
    for i, j in np.ndindex(len(draws), 2):
        damage = Damage.each_alone(np.arange(n_nodes), half, rng)
        failures = forecaster.forward(draws[i], damage, scenario, new_seed(rng))
        cuts.add(damage.n_runs, failures.cut)
        first = failures.run // half
        loss[i, j] = np.bincount(first, failures.loss * weight[failures.node], n_nodes) / half
        cell = nodes.sector[first] * n_sectors + nodes.sector[failures.node]
        is_lost = failures.is_knock_on & ~nodes.is_supplier[failures.node]
        pairs[i, j] = np.bincount(cell[is_lost], minlength=n_sectors**2) / half
    by_sector = per_draw(pairs).reshape(-1, n_sectors, n_sectors)
    return Influence(forecaster.fit, per_draw(loss), by_sector, cuts.caveat, forecaster.loss_unit)


def _searched(
    forecaster: Forecaster,
    weight: np.ndarray,
    scenario: Scenario,
    work: float,
    caveat: str | None,
    rng: np.random.Generator,
) -> Influence:
    """By percolation."""
    fit, nodes = forecaster.fit, forecaster.fit.system.nodes

    def reach(draw: int, runs: int) -> list[tuple[np.ndarray, np.ndarray, float]]:
        passing = forecaster.passing(draw, scenario)
        ends, sector = ends_of(forecaster, passing), nodes.sector.astype(np.int32)
        graph = ends.into_start, ends.source, passing.chance, weight, sector, len(nodes.sectors)
        return [reach_of_every_node(*graph, runs, random_state(rng)) for _ in range(2)]

    cost = np.mean([reach(draw, 1)[0][2] for draw in spaced(fit, PILOT_DRAWS)])
    draws, half = share_out(forecaster, min(float(work / cost), MOST_RUNS), MOST_DRAWS)
    found = [reach(draw, half) for draw in draws]
    loss, pairs = (np.array([[one[k] for one in both] for both in found]) for k in range(2))
    return Influence(fit, per_draw(loss) + weight, per_draw(pairs), caveat, forecaster.loss_unit)


def _among_the_top(loss: np.ndarray) -> np.ndarray:
    """Per node, the share of draws that put it in the top ten. Tied nodes share the last places."""
    top = min(TOP, loss.shape[1])
    cut = np.partition(loss, -top, axis=1)[:, [-top]]
    above, tied = loss > cut, loss == cut
    places = (top - above.sum(axis=1)) / tied.sum(axis=1)
    return (above + tied * places[:, None]).mean(axis=0)
