"""Backups that do not last as long as the node table says that they should."""

import numpy as np
import pandas as pd

from ici_pymc.decisions.naming import refuse_negative
from ici_pymc.errors import InputError
from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.readers.options import SECONDS, spelled_seconds
from ici_pymc.readers.text import words
from ici_pymc.readers.times.durations import header_unit
from ici_pymc.system.nodes import Nodes

BACKUP_WORDS = {"backup", "autonomy", "holdup", "battery", "ups"}
PLAIN_WORDS = {"rated", "design", "nominal", "time", "duration"}  # unlike the kw of `backup_kw`
POWER_WORDS = {"power", "electric", "electricity", "electrical", "energy", "grid"}
SHORT = 0.9  # of its rating; a backup that comes closer does not fall short
TIMES = ["backup", "backup_low", "backup_high"]


def rating_columns(nodes: Nodes) -> list[str]:
    """Those that are named like `backup`, `rated_backup_min` or `battery_hours`, and hold times."""
    found, plain = [], BACKUP_WORDS | PLAIN_WORDS | set(words(" ".join(nodes.sectors)))
    for name, values in nodes.columns.items():
        named, has_unit = set(words(name)), header_unit(name) is not None
        if values.dtype.kind == "f":  # with no unit, a column of 0 and 1 only says who has one
            holds_times = has_unit or (named <= plain and (values > 1).any())
        else:
            holds_times = any(spelled_seconds(text) > 0 for text in set(values))
        found += [name] * bool(named & BACKUP_WORDS and holds_times)
    return found


def short_backups(nodes: Nodes, needs: pd.DataFrame, column: str | None) -> pd.DataFrame:
    """From the table of needs. Those that reach the least of their rating come first."""
    columns = rating_columns(nodes) if column is None else [column]
    if not columns:
        raise InputError(
            "The node table gives no rated backup. Name its column with --rated (rated=), or call "
            "it backup_hours."
        )
    needs = needs[needs["probability"] >= THRESHOLD]
    in_hours = bool((needs["backup_unit"] == "minutes").all())
    if in_hours:
        needs = needs.assign(**needs[TIMES] / 60, backup_unit="hours")
    tables = []
    for name in columns:
        own = _rated_needs(nodes, needs, name)
        rated = _ratings(nodes, name, in_hours)[own["node"].map(nodes.index).to_numpy(int)]
        tables.append(own.assign(rated=rated, share=own["backup"] / np.where(rated, rated, np.nan)))
    table = pd.concat(tables)
    is_short = (table["share"] < SHORT) & (table["backup_high"] < table["rated"])
    table = table[is_short & (table["followed"] > 0)]
    shown = ["node", "providers", "rated", *TIMES, "backup_unit", "share", "followed"]
    return table[shown].sort_values("share", kind="stable", ignore_index=True)


def _rated_needs(nodes: Nodes, needs: pd.DataFrame, column: str) -> pd.DataFrame:
    """A battery does not stand in for a water main. So a rating is for the needs on the sector that
    its column names; or else for an asset's power, or if it needs none, for its longest backup."""
    sector = nodes.sector[needs["provider_1"].map(nodes.index).to_numpy(int)]
    named = np.array([set(words(name)) <= set(words(column)) for name in nodes.sectors])
    if named.any():
        return needs[named[sector]]
    is_power = np.array([bool(POWER_WORDS & set(words(name))) for name in nodes.sectors])
    return needs.iloc[np.lexsort((-needs["backup"], ~is_power[sector]))].drop_duplicates("node")


def _ratings(nodes: Nodes, column: str, in_hours: bool) -> np.ndarray:
    """Per node, or NaN. A bare number is in the unit that the column names, or else in hours; where
    the log has no clock, it is in the log's own unit."""
    values = nodes.column(column)
    scale = SECONDS[header_unit(column) or "h"] / 3_600 if in_hours else 1.0
    ratings = pd.to_numeric(pd.Series(values), errors="coerce").to_numpy(float) * scale
    for node in np.flatnonzero(np.isnan(ratings) & (values != "") & (values.dtype.kind != "f")):
        ratings[node] = spelled_seconds(values[node]) / 3_600 if in_hours else np.nan
        if np.isnan(ratings[node]) and values[node].casefold() not in ("none", "no"):
            wanted = "a length of time such as 4 or 90min" if in_hours else "a number"
            raise InputError(
                f"Column {column!r} of the node table holds {values[node]!r} for node "
                f"{nodes.names[node]!r}, which is not {wanted}."
            )
    refuse_negative(nodes, column, ratings)
    return ratings
