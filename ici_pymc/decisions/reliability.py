"""How often each asset is out and for how long, through whose damage, and what customers see."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ici_pymc.decisions.indices import Indices
from ici_pymc.decisions.intervals import per_draw, summarised
from ici_pymc.decisions.naming import node_columns
from ici_pymc.decisions.whatif import TOTAL
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.scenarios import Interruptions
from ici_pymc.system.nodes import Nodes


@dataclass(frozen=True, eq=False, repr=False)
class Reliability:
    """Long-run means for each `per`, such as a year. Intervals hold the doubt about those means,
    and not the luck of one year. Each `outages` and `hours` has its `_low` and `_high`."""

    nodes: pd.DataFrame  # node, sector, outages, hours, logged_outages, logged_hours, per
    sectors: pd.DataFrame  # the same by sector, with the total where there are several
    node_causes: pd.DataFrame  # node, cause_sector, outages, hours, per
    sector_causes: pd.DataFrame  # sector, cause_sector, outages, hours, per
    indices: pd.DataFrame  # sector, index, value, low, high, logged, unit; empty without customers

    def __repr__(self) -> str:
        tables = self.nodes.head(10), self.sectors, self.indices
        return "\n\n".join(table.round(2).to_string(index=False) for table in tables if len(table))


def reliability(
    forecaster: Forecaster, customers: np.ndarray | None, rng: np.random.Generator
) -> Reliability:
    nodes, logged = forecaster.fit.system.nodes, forecaster.logged_interruptions()
    own, names = nodes.own, ["outages"]
    if logged.length is not None:
        names.append("hours" if forecaster.loss_unit == "hours" else "time_out")
    sectors, members = np.array(own.sectors, object), np.eye(len(own.sectors))[:, own.sector]
    if len(sectors) > 1:
        sectors, members = np.append(sectors, TOTAL), np.vstack((members, np.ones(len(own))))
    indices = Indices.of(forecaster, logged, members, customers)
    tallies, figures = [], []
    for halves in forecaster.interruptions_to_come(rng):
        tallies.append([_tally(half, nodes) for half in halves])
        figures.append([indices.figures(half) for half in halves])
    by_node = np.array(tallies)  # (draw, half, asset, cause's sector, figure)
    by_sector = np.einsum("sa,dhacf->dhscf", members, by_node)
    in_log = _tally(logged, nodes).sum(axis=1)

    def table(keys: dict[str, np.ndarray], halves: np.ndarray, **more: np.ndarray) -> pd.DataFrame:
        columns = dict(keys)
        for name, values in zip(names, np.moveaxis(per_draw(halves), -1, 0), strict=True):
            mean, low, high = summarised(name, values.reshape(len(values), -1)).values()
            columns |= {name: mean, f"{name}_low": low, f"{name}_high": high}
        return pd.DataFrame(columns | more).assign(per=logged.period)

    def whole(keys: dict[str, np.ndarray], halves: np.ndarray, seen: np.ndarray) -> pd.DataFrame:
        more = {f"logged_{name}": column for name, column in zip(names, seen.T, strict=True)}
        return table(keys, halves.sum(axis=3), **more)

    def split(key: str, labels: np.ndarray, halves: np.ndarray) -> pd.DataFrame:
        causes = np.array(nodes.sectors, object)
        keys = {key: labels.repeat(len(causes)), "cause_sector": np.tile(causes, len(labels))}
        return table(keys, halves).query("outages > 0").reset_index(drop=True)

    named = node_columns(own, np.arange(len(own)))
    worst_first = whole(named, by_node, in_log).sort_values(
        names[-1], ascending=False, kind="stable", ignore_index=True
    )
    return Reliability(
        worst_first,
        whole({"sector": sectors}, by_sector, members @ in_log),
        split("node", named["node"], by_node),
        split("sector", sectors, by_sector),
        indices.table(sectors, np.array(figures), logged),
    )


def _tally(found: Interruptions, nodes: Nodes) -> np.ndarray:
    """(asset, cause's sector, figure): the outages in a period, and their length if it is known."""
    shape, each = (len(nodes), len(nodes.sectors)), found.per_period(len(nodes))
    cell = found.node.astype(np.int64) * shape[1] + nodes.sector[np.maximum(found.cause, 0)]
    amounts = [each] if found.length is None else [each, each * found.length]
    sums = [np.bincount(cell, amount, shape[0] * shape[1]).reshape(shape) for amount in amounts]
    return np.stack(sums, axis=-1)[: len(nodes.own)]
