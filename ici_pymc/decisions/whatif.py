"""What fails next, when, and until when, if some assets fail now."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ici_pymc.decisions.intervals import ENDS, per_draw, summarised
from ici_pymc.decisions.naming import node_columns
from ici_pymc.decisions.runs import cost_of_a_run, new_seed, share_out
from ici_pymc.errors import InputError
from ici_pymc.families.protocol.budget import Cuts
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.scenarios import Damage, Scenario
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.nodes import Nodes

MOST_DRAWS = 1000
MOST_RUNS = 100_000
MOST_FAILURES = 2_000_000  # over all runs
PILOT_RUNS = 4
NOTABLE = 0.01  # assets that are less likely to be brought down are listed by `together`
TOTAL = "total"


@dataclass(frozen=True, eq=False, repr=False)
class WhatIf:
    """A forecast. Sizes and times include the failures that it started from."""

    # node, probability, low, high, time, time_low, time_high, sector, together. A model that times
    # outages adds restored, restored_low and restored_high.
    nodes: pd.DataFrame
    sectors: pd.DataFrame  # sector, and the mean, median, low and high of how many fail in it
    sizes: pd.DataFrame  # sector, size, probability: the whole distribution
    window: float | None  # how long the cascade was followed; None: until it went quiet
    simulations: int

    def __repr__(self) -> str:
        tables = self.nodes.head(10), self.sectors
        return "\n\n".join(table.round(3).to_string(index=False) for table in tables)


def what_if(
    forecaster: Forecaster, failing: np.ndarray, scenario: Scenario, rng: np.random.Generator
) -> WhatIf:
    """`failing` nodes go down with the last failure so far, or open a new cascade."""
    nodes, cuts = forecaster.fit.system.nodes, Cuts()
    n_nodes, n_sectors = len(nodes), len(nodes.sectors)
    cost = cost_of_a_run(forecaster, Damage.all_at_once(failing, PILOT_RUNS, rng), scenario, rng)
    (shared_rng,) = rng.spawn(1)  # so that `together` is the same with and without the leak
    draws, half = share_out(forecaster, min(MOST_RUNS, MOST_FAILURES / cost), MOST_DRAWS)
    chances, sizes, spells = [], [], []
    for draw in draws:
        damage = Damage.all_at_once(failing, 2 * half, rng)
        failures = forecaster.forward(draw, damage, scenario, new_seed(rng))
        cuts.add(damage.n_runs, failures.cut)
        cell = (failures.run >= half) * n_nodes + failures.node
        chances.append(np.bincount(cell, minlength=2 * n_nodes).reshape(2, -1) / half)
        cell = failures.run * n_sectors + nodes.sector[failures.node]
        sizes.append(np.bincount(cell, minlength=2 * half * n_sectors).reshape(-1, n_sectors))
        spells.append((failures.node, failures.start, failures.end))
    cuts.warn()

    together = np.full(n_nodes, np.nan)
    if scenario.so_far is None:
        together = forecaster.together(failing, scenario, shared_rng)
    window = forecaster.window(scenario)
    return WhatIf(
        _node_table(forecaster, np.array(chances), spells, together),
        *_size_tables(nodes.own, np.concatenate(sizes)[:, : len(nodes.own.sectors)]),
        window=None if math.isinf(window) else window * forecaster.tick,
        simulations=2 * half * len(draws),
    )


def check_question(fit: Posterior, failing: np.ndarray, scenario: Scenario) -> None:
    for node in failing[scenario.protected.nodes[failing]][:1]:
        raise InputError(f"{fit.system.nodes.names[node]!r} cannot both fail and be protected.")
    if (so_far := scenario.so_far) is None:
        if not len(failing):
            raise InputError("Name a node that fails, or give the cascade so far.")
        return
    if len(so_far) != 1:
        raise InputError(
            f"The cascade so far must be one cascade, and this log holds {len(so_far)}. Give "
            "its rows one value in a 'cascade' column."
        )
    if (so_far.nodes, so_far.continuous) != (fit.cascades.nodes, fit.cascades.continuous):
        raise InputError("The cascade so far was read for another system. Use result.system.")


def _node_table(
    forecaster: Forecaster,
    chances: np.ndarray,
    spells: list[tuple[np.ndarray, np.ndarray, np.ndarray]],
    together: np.ndarray,
) -> pd.DataFrame:
    """The likeliest first, and among equals the soonest."""
    nodes = forecaster.fit.system.nodes
    node, *ticks = map(np.concatenate, zip(*spells, strict=True))
    start, end = (forecaster.origin + forecaster.tick * column for column in ticks)
    named, when = (
        node_columns(nodes, np.arange(len(nodes))),
        _time_columns("time", node, start, len(nodes)),
    )
    last = {"sector": named["sector"], "together": together}
    if forecaster.traits.times_outages:
        back = _time_columns("restored", node, np.where(np.isinf(end), np.nan, end), len(nodes))
        last = {**back, "together": together, "sector": named["sector"]}
    chance = summarised("probability", per_draw(chances))
    table = pd.DataFrame({"node": named["node"], **chance, **when, **last})
    counts = np.bincount(node, minlength=len(nodes))
    seldom = chance["probability"] < NOTABLE
    keys = -counts, -together, np.where(seldom, np.inf, when["time"]), -np.where(seldom, 0, counts)
    order = np.lexsort(keys)
    return table.iloc[order[~nodes.is_supplier[order]]].reset_index(drop=True)


def _time_columns(
    name: str, node: np.ndarray, times: np.ndarray, n_nodes: int
) -> dict[str, np.ndarray]:
    """Per node, the median of its times and the ends of the range that holds 95%."""
    counts = np.bincount(node, minlength=n_nodes)
    times = np.append(times[np.lexsort((times, node))], np.nan)
    first = np.cumsum(counts) - counts
    return {
        name + suffix: times[np.where(counts > 0, first + (share * counts).astype(int), -1)]
        for suffix, share in (("", 0.5), ("_low", ENDS[0]), ("_high", ENDS[1]))
    }


def _size_tables(nodes: Nodes, sizes: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    """From (run, sector) counts. The total gets a row where there are several sectors."""
    names = np.array(nodes.sectors, object)
    if len(names) > 1:
        names, sizes = np.append(names, TOTAL), np.column_stack((sizes, sizes.sum(axis=1)))
    median, low, high = np.quantile(sizes, (0.5, *ENDS), axis=0, method="inverted_cdf")
    summary = {"sector": names, "mean": sizes.mean(axis=0), "median": median}
    parts = []
    for name, column in zip(names, sizes.T, strict=True):
        size, count = np.unique(column, return_counts=True)
        parts.append(
            pd.DataFrame({"sector": name, "size": size, "probability": count / len(sizes)})
        )
    return pd.DataFrame(summary | {"low": low, "high": high}), pd.concat(parts, ignore_index=True)
