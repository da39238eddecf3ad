"""What the failure of each single asset would bring down: the ranking, and the sector table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ici_pymc.decisions.intervals import per_draw, summarised
from ici_pymc.decisions.naming import node_columns
from ici_pymc.families.cascades.decisions.networks import (
    FEWEST_DRAWS,
    Cuts,
    Network,
    effort_of,
    lone_openings,
    networks,
    pilot_networks,
    share_out,
    without_repeats,
)
from ici_pymc.families.cascades.decisions.reach import reach_of_every_node
from ici_pymc.families.cascades.decisions.windows import order_is_irrelevant
from ici_pymc.runtime.compiled import random_state
from ici_pymc.sampling.posterior import Posterior

TOP = 10
MOST_DRAWS = 200
MOST_RUNS = 20_000  # per node
WORK = 3_000_000  # steps in worlds, times the square root of the number of nodes
WORK_PER_FAILURE = 40  # what one failure costs the general simulator, in such steps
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
        cell = nodes.sector[candidates.source] * len(names) + nodes.sector[candidates.target]
        return pd.DataFrame(
            {
                "source_sector": names[source],
                "target_sector": names[target],
                **summarised("failures", failures),
                "share": failures.mean(axis=0) / sizes[target],
                "links": np.bincount(cell, fit.probability * fit.is_link, len(source)),
            }
        )


def influence(
    fit: Posterior, weight: np.ndarray, window: float, rng: np.random.Generator
) -> Influence:
    budget, runs = WORK * np.sqrt(len(weight)), 0.0
    exact = order_is_irrelevant(fit.model, window)
    if not exact:
        runs = budget / (WORK_PER_FAILURE * len(weight) * _failures_per_run(fit, window, rng))
    # The fewest runs that give an interval may overdraw the budget, but not without limit.
    estimate = _simulated if runs >= FEWEST_DRAWS / 2 else _in_worlds
    if estimate is _in_worlds:
        pilots = [_in_worlds(n, weight, window, 1, rng)[2] for n in pilot_networks(fit)]
        runs = budget / np.mean(pilots)
    n_draws, half = share_out(fit, min(runs, MOST_RUNS), MOST_DRAWS)
    n_sectors = len(fit.system.nodes.sectors)
    loss, pairs = np.empty((n_draws, 2, len(weight))), np.empty((n_draws, 2, n_sectors, n_sectors))
    cuts = Cuts()
    for i, network in enumerate(networks(fit, n_draws, cuts)):
        for j in range(2):
            loss[i, j], pairs[i, j] = estimate(network, weight, window, half, rng)[:2]
    caveat = cuts.caveat if exact or estimate is _simulated else SIMPLIFIED
    return Influence(fit, per_draw(loss) + weight, per_draw(pairs), caveat)


def _in_worlds(
    network: Network, weight: np.ndarray, window: float, runs: int, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    nodes = network.model.system.nodes
    return reach_of_every_node(
        network.ends.into_start, network.ends.source, network.passing(window), weight,
        nodes.sector.astype(np.int32), len(nodes.sectors), runs, random_state(rng),
    )  # fmt: skip


def _simulated(
    network: Network, weight: np.ndarray, window: float, runs: int, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    model, nodes = network.model, network.model.system.nodes
    opening, n_sectors = np.tile(np.arange(len(nodes)), runs), len(nodes.sectors)
    drawn = network.without_leak.run(lone_openings(model, opening, window), rng)
    drawn = without_repeats(model, drawn)
    later = drawn.node != opening[drawn.cascade]
    first, failed = opening[drawn.cascade[later]], drawn.node[later]
    cell = nodes.sector[first] * n_sectors + nodes.sector[failed]
    pairs = np.bincount(cell, minlength=n_sectors**2).reshape(n_sectors, n_sectors)
    return np.bincount(first, weight[failed], len(nodes)) / runs, pairs / runs


def _failures_per_run(fit: Posterior, window: float, rng: np.random.Generator) -> float:
    opening = lone_openings(fit.model, rng.choice(len(fit.system.nodes), PILOT_NODES), window)
    runs = [network.without_leak.run(opening, rng) for network in pilot_networks(fit)]
    return float(np.mean([effort_of(fit.model, drawn) for drawn in runs]))


def _among_the_top(loss: np.ndarray) -> np.ndarray:
    """Per node, the share of draws that put it in the top ten. Tied nodes share the last places."""
    top = min(TOP, loss.shape[1])
    cut = np.partition(loss, -top, axis=1)[:, [-top]]
    above, tied = loss > cut, loss == cut
    places = (top - above.sum(axis=1)) / tied.sum(axis=1)
    return (above + tied * places[:, None]).mean(axis=0)
