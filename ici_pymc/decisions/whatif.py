"""What fails next, and when, if some assets fail now."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ici_pymc.decisions.intervals import ENDS, per_draw, summarised
from ici_pymc.decisions.naming import node_columns
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.decisions.networks import (
    Network,
    effort_of,
    networks,
    openings,
    pilot_networks,
    share_out,
    without_repeats,
)
from ici_pymc.families.cascades.decisions.together import together
from ici_pymc.families.cascades.decisions.windows import window_for
from ici_pymc.logs.cascades import Cascades
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.nodes import Nodes

MOST_DRAWS = 1000
MOST_RUNS = 100_000
MOST_FAILURES = 2_000_000  # over all runs
TOTAL = "total"


@dataclass(frozen=True, eq=False, repr=False)
class WhatIf:
    """A forecast. Sizes and times include the failures that it started from."""

    # node, probability, low, high, time, time_low, time_high, sector, together. The model of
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
    fit: Posterior,
    failing: np.ndarray,
    rng: np.random.Generator,
    *,
    so_far: Cascades | None = None,
    protected: tuple[np.ndarray, np.ndarray] | tuple[()] = (),
    window: float | None = None,
    leak: bool = True,
) -> WhatIf:
    """`failing` nodes go down with the last failure of `so_far`, or open a new cascade."""
    model, nodes = fit.model, fit.system.nodes
    given, window = window, window_for(model, window, leak)
    check_question(fit, failing, so_far, protected)
    history = history_of(fit, failing, so_far, window)

    def run(network: Network, copies: Cascades) -> Cascades:
        return (network if leak else network.without_leak).run(copies, rng, *protected)

    pilot = _copies(history, 4)
    cost = np.mean([effort_of(model, run(one, pilot)) for one in pilot_networks(fit)])
    n_draws, half = share_out(fit, min(MOST_RUNS, MOST_FAILURES / cost), MOST_DRAWS)
    copies, n_sectors = _copies(history, 2 * half), len(nodes.sectors)
    chances, sizes, failed, times = [], [], [], []
    for network in networks(fit, n_draws):
        drawn = without_repeats(model, run(network, copies))
        cell = (drawn.cascade >= half) * len(nodes) + drawn.node
        chances.append(np.bincount(cell, minlength=2 * len(nodes)).reshape(2, -1) / half)
        cell = drawn.cascade * n_sectors + nodes.sector[drawn.node]
        sizes.append(np.bincount(cell, minlength=2 * half * n_sectors).reshape(-1, n_sectors))
        failed.append(drawn.node)
        times.append(drawn.time)
    shared = np.full(len(nodes), np.nan)
    if so_far is None:
        shared = together(fit, failing, protected, given, rng.spawn(1)[0])
    return WhatIf(
        _node_table(
            nodes, np.array(chances), np.concatenate(failed), np.concatenate(times), shared
        ),
        *size_tables(nodes, np.concatenate(sizes)),
        window=None if np.isnan(window) else window,
        simulations=2 * half * n_draws,
    )


def check_question(
    fit: Posterior,
    failing: np.ndarray,
    so_far: Cascades | None,
    protected: tuple[np.ndarray, np.ndarray] | tuple[()] = (),
) -> None:
    for node in failing[protected[0][failing]][:1] if protected else ():
        raise InputError(f"{fit.system.nodes.names[node]!r} cannot both fail and be protected.")
    if so_far is None:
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


def history_of(
    fit: Posterior, failing: np.ndarray, so_far: Cascades | None, window: float
) -> Cascades:
    """The one cascade that a what-if continues."""
    check_question(fit, failing, so_far)
    failing = np.unique(failing)
    if so_far is None:
        return openings(fit.model, np.zeros(len(failing)), failing, 1, window)
    now, clock = so_far.last[0], fit.model.clock
    down = so_far.restored >= now if clock.until_restored else so_far.time == now
    failing = np.setdiff1d(failing, so_far.node[down] if clock.repeats else so_far.node)
    node = np.append(so_far.node, failing)
    return Cascades.from_events(
        so_far.nodes, np.zeros(len(node), int), node,
        np.append(so_far.time, np.full(len(failing), now)),
        restored=np.append(so_far.restored, np.full(len(failing), np.inf)),
        end=np.array([now + window]), continuous=so_far.continuous,
    )  # fmt: skip


def _copies(history: Cascades, count: int) -> Cascades:
    return replace(
        history,
        names=("",) * count,
        cascade=np.repeat(np.arange(count, dtype=np.int32), len(history.node)),
        node=np.tile(history.node, count),
        time=np.tile(history.time, count),
        restored=np.tile(history.restored, count),
        end=np.tile(history.end, count),
    )


def _node_table(
    nodes: Nodes, chances: np.ndarray, failed: np.ndarray, times: np.ndarray, shared: np.ndarray
) -> pd.DataFrame:
    counts = np.bincount(failed, minlength=len(nodes))
    when = time_columns("time", failed, times, len(nodes))
    named = node_columns(nodes, np.arange(len(nodes)))
    chance = summarised("probability", per_draw(chances))
    table = pd.DataFrame({"node": named["node"], **chance, **when, "sector": named["sector"]})
    table["together"] = shared
    return table.iloc[np.lexsort((when["time"], -counts))].reset_index(drop=True)


def time_columns(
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


def size_tables(nodes: Nodes, sizes: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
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
