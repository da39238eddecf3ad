"""What fails next, when, and until when, if some assets fail now."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ici_pymc.decisions.diagnosis.continuing import with_draws
from ici_pymc.decisions.diagnosis.posterior import Histories
from ici_pymc.decisions.intervals import ENDS, per_draw, summarised
from ici_pymc.decisions.naming import node_columns
from ici_pymc.decisions.runs import cost_of_a_run, share_out
from ici_pymc.decisions.times import time_columns, time_unit, with_clock
from ici_pymc.families.protocol.budget import Cuts, new_seed
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.scenarios import Damage, Scenario
from ici_pymc.readers.incident import Calendar
from ici_pymc.system.nodes import Nodes

MOST_DRAWS = 1000
MOST_RUNS = 100_000
MOST_FAILURES = 2_000_000  # over all runs
PILOT_RUNS = 4
NOTABLE = 0.01  # assets that are less likely to be brought down are listed by `together`
MOSTLY = 0.5  # an asset that is so likely to fail `together` with these counts as affected
FEWEST_HISTORIES = 200
TOTAL = "total"


@dataclass(frozen=True, eq=False, repr=False)
class WhatIf:
    """A forecast. Sizes and times include the failures that it started from."""

    # node, probability, low, high, time, time_low, time_high, sector, together. A model that times
    # outages adds restored, restored_low and restored_high. A question with a date adds the same
    # six as dates: down_at, back_at, and their ranges.
    nodes: pd.DataFrame
    sectors: pd.DataFrame  # sector, and the mean, median, low and high of how many fail in it
    sizes: pd.DataFrame  # sector, size, probability: the whole distribution
    window: float | None  # how long the cascade was followed; None: until it went quiet
    simulations: int
    unit: str  # of the times and the window

    @property
    def affected(self) -> pd.DataFrame:
        """The rows of `nodes` that may be brought down, or that mostly fail at the same time."""
        nodes = self.nodes
        return nodes[(nodes["probability"] >= NOTABLE) | (nodes["together"] >= MOSTLY)]

    def __repr__(self) -> str:
        shown = self.affected.head(10)
        tables = shown.assign(**shown.select_dtypes("float").round(3)), self.sectors.round(3)
        note = f"{len(self.affected):,} node(s) are affected. Times are in {self.unit}."
        return "\n\n".join((note, *(table.to_string(index=False) for table in tables)))


def what_if(
    forecaster: Forecaster,
    failing: np.ndarray,
    scenario: Scenario,
    rng: np.random.Generator,
    histories: Histories | None = None,
    calendar: Calendar | None = None,
) -> WhatIf:
    """`failing` nodes go down now, in each of the `histories`, or else open a new cascade."""
    nodes, cuts = forecaster.fit.system.nodes, Cuts()
    n_nodes, n_sectors = len(nodes), len(nodes.sectors)
    cost = cost_of_a_run(forecaster, Damage.all_at_once(failing, PILOT_RUNS, rng), scenario, rng)
    (shared_rng,) = rng.spawn(1)  # so that `together` is the same with and without the leak
    draws, half = share_out(forecaster, min(MOST_RUNS, MOST_FAILURES / cost), MOST_DRAWS)
    cases = [(draw, scenario) for draw in draws]
    if histories is not None:
        pairs = with_draws(forecaster, histories, max(len(draws), FEWEST_HISTORIES), draws, rng)
        cases = [(draw, replace(scenario, so_far=history)) for draw, history in pairs]
        half = max(half * len(draws) // len(cases), 1)
    chances, sizes, spells = [], [], []
    for draw, case in cases:
        damage = Damage.all_at_once(failing, 2 * half, rng)
        failures = forecaster.forward(draw, damage, case, new_seed(rng))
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
    table = _node_table(forecaster, np.array(chances), spells, together)
    return WhatIf(
        with_clock(table, calendar, time="down_at", restored="back_at"),
        *_size_tables(nodes.own, np.concatenate(sizes)[:, : len(nodes.own.sectors)]),
        window=None if math.isinf(window) else window * forecaster.tick,
        simulations=2 * half * len(cases),
        unit=time_unit(forecaster),
    )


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
    named = node_columns(nodes, np.arange(len(nodes)))
    when = time_columns("time", node, start, len(nodes))
    last = {"sector": named["sector"], "together": together}
    if forecaster.traits.times_outages:
        back = time_columns("restored", node, np.where(np.isinf(end), np.nan, end), len(nodes))
        last = {**back, "together": together, "sector": named["sector"]}
    chance = summarised("probability", per_draw(chances))
    table = pd.DataFrame({"node": named["node"], **chance, **when, **last})
    counts = np.bincount(node, minlength=len(nodes))
    seldom = chance["probability"] < NOTABLE
    keys = -counts, -together, np.where(seldom, np.inf, when["time"]), -np.where(seldom, 0, counts)
    order = np.lexsort(keys)
    return table.iloc[order[~nodes.is_supplier[order]]].reset_index(drop=True)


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
