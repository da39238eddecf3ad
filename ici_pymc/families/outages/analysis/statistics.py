"""The figures by which a log of outages is compared with its replays."""

from typing import Any

import numpy as np

from ici_pymc.families.outages.model.calendar import HOUR
from ici_pymc.families.outages.model.coincidences import linger_of
from ici_pymc.families.outages.model.parts import Times
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.protocol.records import Statistic
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.system.nodes import Nodes

# The topics of statistics, each of which has its own advice.
COUNT, TOGETHER, ENDS, EVENTS, REPEATS = "count", "together", "ends", "events", "repeats"
DURATIONS, DAYTIME, TREND = "durations", "daytime", "trend"
# A long log shows up any model. So a misfit must also be several times as large as these.
SHARE_GRAIN, COUNT_GRAIN, TIME_GRAIN = 0.02, 0.05, 0.1
FEWEST_RESTORED = 10
OFTEN = 3  # overlaps of one pair of assets


def statistics(line: Timeline, logged: Timeline, nodes: Nodes) -> dict[str, Statistic]:
    """Of `line`. The `logged` one decides which there are, so its replays all have the same."""
    rows, start, linger = line.outages, line.by_time.start, linger_of(line)

    def share(which: np.ndarray, topic: str) -> Statistic:
        total = max(len(which), 1)
        return Statistic(float(which.sum() / total), max(SHARE_GRAIN, 1 / total), topic)

    def count(value: Any, topic: str) -> Statistic:
        return Statistic(float(value), max(COUNT_GRAIN * float(value), 1), topic)

    opens = np.ones(len(start), bool)  # a burst, which ends with an hour in which nothing fails
    opens[1:] = (np.diff(start) > linger) | (np.diff(line.record_of(start)) > 0)
    sizes = np.bincount(np.cumsum(opens) - 1)
    again = np.zeros(len(start), bool)
    again[1:] = (np.diff(rows.node) == 0) & (np.diff(rows.until) == 0)
    again[1:] &= (rows.start[1:] - rows.last[:-1] <= linger) & (rows.state[:-1] == RESTORED)
    found = {
        "outages": count(len(start), COUNT),
        "share that start together": share(_together(line, start), TOGETHER),
        "size of an outage's burst": count(sizes @ sizes / max(len(start), 1), EVENTS),
        "largest burst": count(sizes.max(initial=0), EVENTS),
    }
    if np.count_nonzero(logged.outages.state == RESTORED) >= FEWEST_RESTORED:
        restored = rows.state == RESTORED
        found["share that end together"] = share(
            _together(line, np.sort(rows.last[restored])), ENDS
        )
        found["share of overlaps that end together"] = share(_overlaps_end_together(line), ENDS)
        found["share that soon recur"] = share(again, REPEATS)
        found |= _durations(line)
    if len(line.origins) == 1:
        found["share in the later half"] = share(2 * start >= line.lead_in + line.n_ticks, TREND)
    if line.kind == "clock" and line.tick <= HOUR:
        hour = (line.time_of(start) // HOUR % 24).astype(np.int64)
        found["share from 06 to 18 h"] = share((hour >= 6) & (hour < 18), DAYTIME)
        found["share in the busiest hour"] = share(
            hour == np.bincount(hour, None, 1).argmax(), DAYTIME
        )
    if len(nodes.sectors) > 1:
        by_sector = np.bincount(nodes.sector[rows.node], minlength=len(nodes.sectors))
        for name, total in zip(nodes.sectors, by_sector, strict=True):
            found[f"outages in {name}"] = count(total, COUNT)
    return found


def _together(line: Timeline, ticks: np.ndarray) -> np.ndarray:
    """Per stamp, given in order, whether another may be of the same moment."""
    near = (np.diff(ticks) <= line.reach) & (np.diff(line.record_of(ticks)) == 0)
    return (np.append(near, False) | np.append(False, near))[: len(ticks)]


def _overlaps_end_together(line: Timeline) -> np.ndarray:
    """Per restored outage that began during the one before it, whether the two end together. Only
    pairs of assets that do so often count, which leaves out storms and chance.

    Unlike a share of all outages, this hardly varies with which assets happen to be damaged.
    """
    rows, order = line.outages, line.by_time.row
    order = order[rows.state[order] == RESTORED]
    node, start, last = rows.node[order], rows.start[order], rows.last[order]
    pair = np.minimum(node[1:], node[:-1]) * line.n_nodes + np.maximum(node[1:], node[:-1])
    overlaps = start[1:] <= last[:-1]
    _, which, times = np.unique(pair[overlaps], return_inverse=True, return_counts=True)
    return (np.abs(np.diff(last)) <= line.reach)[overlaps][times[which] >= OFTEN]


def _durations(line: Timeline) -> dict[str, Statistic]:
    rows, times = line.outages, Times(line)
    lasted = (rows.last - rows.start) * times.per_tick
    restored = lasted[rows.state == RESTORED]
    median, long = np.quantile(restored, [0.5, 0.9]) if len(restored) else (0.0, 0.0)
    # Stamps of one moment differ by up to the reach, so a smaller difference says nothing.
    least = max(line.reach / 2, 1) * times.per_tick
    unit = "" if line.kind == "plain" else f", in {times.unit}"
    down = 100 * lasted.sum() / (times.per_tick * line.n_ticks * line.n_nodes)
    return {
        f"median duration{unit}": Statistic(median, max(TIME_GRAIN * median, least), DURATIONS),
        f"longest tenth's duration{unit}": Statistic(
            long, max(TIME_GRAIN * long, least), DURATIONS
        ),
        "percent of time out of service": Statistic(down, max(TIME_GRAIN * down, 1e-9), DURATIONS),
    }
