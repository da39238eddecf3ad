"""The flaws of real exports, put into a clean table of outages: `asset`, `out` and `restored`.

No law here is the model's own, so a fit to such a log is tested on errors that it did not assume.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError, suggestion
from ici_pymc.system.limits import CHANCE_OR_0, SHARE, Limit
from ici_pymc.system.nodes import Nodes

STAMPS = ["out", "restored"]
MINUTE = pd.Timedelta(minutes=1)
WEEK = 10_080  # minutes
RANGES = {
    "late": Limit(0, WEEK),
    "lost": CHANCE_OR_0,
    "blank": SHARE,
    "reclosing": SHARE,
    "planned": SHARE,
}
LATE_SD = 0.8  # of the log of a stamp's delay
MOST_TRIPS, TRIP_EVERY = 3, 2 * MINUTE  # in reclosing; each trip lasts a minute
AFTERMATH = 60 * MINUTE  # for so long after a provider is back, an outage may still be its doing


@dataclass(frozen=True)
class Flaws:
    late: float = 0.0  # the median delay of a stamp, in minutes
    lost: float = 0.0  # the share of outages that get no row
    blank: float = 0.0  # the share of rows without a restoration
    reclosing: float = 0.0  # the share of outages that are logged as several trips
    planned: float = 0.0  # the share of the assets' own outages that are planned work
    clock: str | None = None  # "SECTOR:MINUTES" by which that sector's clock is ahead
    hidden: str | None = None  # a sector that is in neither the log nor the node table
    dates_only: bool = False
    no_coordinates: bool = False

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Flaws":
        if not isinstance(given, Mapping):
            raise InputError(f"flaws takes a dict, such as {{'lost': 0.1}}, not {given!r:.40}.")
        defaults = {field.name: field.default for field in fields(cls)}
        for name, value in given.items():
            if name not in defaults:
                hint = suggestion(str(name), defaults) or f" Choose from {', '.join(defaults)}."
                raise InputError(f"Unknown flaw {name!r}.{hint}")
            if isinstance(value, bool) != isinstance(defaults[name], bool):
                wanted = "needs a value" if isinstance(value, bool) else "is on or off"
                raise InputError(f"The flaw {name} {wanted}.")
            if name in RANGES:
                RANGES[name].check(f"The flaw {name}", value)
        return cls(**{name: value for name, value in given.items() if value is not None})

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value}


class Flawed(NamedTuple):
    nodes: Nodes  # as the user would know them
    log: pd.DataFrame
    true_log: pd.DataFrame  # every outage as it was, and whether it is `logged`


def spoiled(
    clean: pd.DataFrame, nodes: Nodes, links: pd.DataFrame, flaws: Flaws, seed: int
) -> Flawed:
    """`links` are the true ones. Each flaw draws for every outage from a stream of its own, so
    adding one flaw leaves the others as they were."""
    planning, losing, delaying, blanking, tripping = np.random.default_rng([seed, 2]).spawn(5)
    true, count = clean.copy(), len(clean)
    sector = nodes.sector[pd.Index(nodes.names).get_indexer(true["asset"])]
    hidden = -1 if flaws.hidden is None else _sector(flaws.hidden, nodes, "hidden")
    if flaws.planned:
        is_planned = (planning.random(count) < flaws.planned) & ~_lack_supply(true, links)
        true["cause"] = np.where(is_planned, "Planned", "Forced")
    logged = (losing.random(count) >= flaws.lost) & (sector != hidden)

    log = true.copy()
    minutes = np.rint(flaws.late * delaying.lognormal(0, LATE_SD, (len(STAMPS), count)))
    if flaws.clock is not None:
        off, lead = _clock(flaws.clock, nodes)
        minutes += lead * (sector == off)
    for column, own in zip(STAMPS, minutes, strict=True):
        log[column] += pd.to_timedelta(own, "min")
    log["restored"] = log["restored"].mask(log["restored"] < log["out"], log["out"])
    log["restored"] = log["restored"].mask(blanking.random(count) < flaws.blank)
    trips = tripping.integers(1, MOST_TRIPS + 1, count) * (tripping.random(count) < flaws.reclosing)
    log = _with_trips(log[logged], trips[logged])
    if flaws.dates_only:
        log = log.assign(**{column: log[column].dt.normalize() for column in STAMPS})
    log = log.sort_values(["out", "asset"], kind="stable", ignore_index=True)

    known = _without_sector(nodes, hidden) if hidden >= 0 else nodes
    if flaws.no_coordinates:
        known = replace(known, position=None, geographic=False)
    return Flawed(known, log, true.assign(logged=logged))


def _sector(name: str, nodes: Nodes, flaw: str) -> int:
    if name not in nodes.sectors:
        raise InputError(
            f"The flaw {flaw} names the sector {name!r}, but the sectors are "
            f"{', '.join(nodes.sectors)}."
        )
    return nodes.sectors.index(name)


def _clock(text: str, nodes: Nodes) -> tuple[int, int]:
    """The sector, and the minutes by which its clock is ahead."""
    sector, _, minutes = str(text).rpartition(":")
    try:
        lead = int(minutes)
    except ValueError:
        raise InputError(
            f"The flaw clock takes SECTOR:MINUTES, such as water:-60, not {text!r}."
        ) from None
    Limit(-WEEK, WEEK).check("The minutes of the flaw clock", lead)
    return _sector(sector, nodes, "clock"), lead


def _lack_supply(log: pd.DataFrame, links: pd.DataFrame) -> np.ndarray:
    """Per outage, whether it began during or soon after one of a provider. Rows are by time."""
    pairs = log[["asset", "out"]].reset_index().merge(links, left_on="asset", right_on="target")
    theirs = log.rename(columns={"asset": "source", "restored": "back"}).assign(is_found=True)
    pairs = pairs.astype({"source": theirs["source"].dtype}).sort_values("out")
    latest = pd.merge_asof(pairs, theirs, on="out", by="source").dropna(subset="is_found")
    return log.index.isin(latest["index"][~(latest["out"] > latest["back"] + AFTERMATH)])


def _with_trips(log: pd.DataFrame, trips: np.ndarray) -> pd.DataFrame:
    """Each outage opens with so many brief rows, as far as they fit into it."""
    room = ((log["restored"] - log["out"]) // TRIP_EVERY).fillna(MOST_TRIPS)
    trips = np.minimum(trips, room.to_numpy(int))
    rows = log.loc[log.index.repeat(trips + 1)]
    number = rows.groupby(level=0).cumcount().to_numpy()
    rows = rows.reset_index(drop=True)
    rows["out"] += number * TRIP_EVERY
    is_brief = number < trips.repeat(trips + 1)
    return rows.assign(restored=rows["restored"].mask(is_brief, rows["out"] + MINUTE))


def _without_sector(nodes: Nodes, sector: int) -> Nodes:
    kept = np.flatnonzero(nodes.sector != sector)
    if len(kept) < 2:
        raise InputError(f"Without the sector {nodes.sectors[sector]!r}, under two assets remain.")
    return replace(
        nodes,
        names=tuple(nodes.names[node] for node in kept),
        sectors=nodes.sectors[:sector] + nodes.sectors[sector + 1 :],
        sector=(nodes.sector - (nodes.sector > sector))[kept],
        level=nodes.level[kept],
        position=None if nodes.position is None else nodes.position[kept],
        monitored=None if nodes.monitored is None else nodes.monitored[kept],
        columns={name: column[kept] for name, column in nodes.columns.items()},
        labels=nodes.labels and tuple(nodes.labels[node] for node in kept),
    )
