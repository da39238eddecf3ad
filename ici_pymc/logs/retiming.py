"""Taking the offsets of clocks out of a log in continuous time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ici_pymc.logs.cascades import Cascades, reordered
from ici_pymc.logs.offsets import Offset
from ici_pymc.system.nodes import Nodes

ROUNDING = 1e-3  # seconds


def is_dated(log: Cascades) -> bool:
    return log.continuous and log.reading.time_kind == "clock" and len(log.node) > 0


def starts_and_ends(log: Cascades) -> tuple[np.ndarray, np.ndarray]:
    """Per failure, in seconds since 1970. A blank end is inf."""
    assert log.began is not None
    return log.began[log.cascade] + log.time, log.began[log.cascade] + log.restored


def files_by_row(log: Cascades) -> np.ndarray:
    return np.zeros(len(log.node), np.int16) if log.file is None else log.file


def sectors_by_row(log: Cascades, nodes: Nodes) -> np.ndarray:
    return nodes.sector[[nodes.find(name) for name in log.nodes]][log.node]


def retimed(log: Cascades, offsets: Sequence[tuple[Offset, np.ndarray]]) -> Cascades:
    """Each offset taken out of the rows of its mask."""
    if not offsets:
        return log
    start, end = starts_and_ends(log)
    for offset, rows in offsets:
        for times in (start, end):
            times[rows] -= offset.lead.at(times[rows])
    return with_times(log, start, end)


def with_times(log: Cascades, start: np.ndarray, end: np.ndarray) -> Cascades:
    """The same rows at other times. A stated period of observation only grows."""
    assert log.began is not None
    written = starts_and_ends(log)[0]
    opens_with_row = np.isin(np.arange(len(log)), log.cascade[log.time == 0])
    began, until = np.where(opens_with_row, np.inf, log.began), log.began + log.end
    np.minimum.at(began, log.cascade, start)
    until[np.abs(until - written.max()) < ROUNDING] = start.max()
    with np.errstate(invalid="ignore"):  # NaN stays: watched until it went quiet
        np.maximum.at(until, log.cascade, start)
    moved = replace(
        log,
        time=np.round(start - began[log.cascade], 6),
        restored=np.round(np.maximum(end, start) - began[log.cascade], 6),
        began=began,
        end=np.round(until - began, 6),
        stamp=None if log.stamp is None else start,
    )
    return reordered(moved)


def on_clocks_of(earlier: Cascades, log: Cascades, nodes: Nodes) -> Cascades:
    """More of a log, less the offsets that were found in the `earlier` part."""
    if not is_dated(log) or log.reading.offsets:  # those that it lists are out already
        return log
    known = [(offset, rows_of(offset, earlier, log, nodes)) for offset in earlier.reading.offsets]
    known = [(offset, rows) for offset, rows in known if rows.any()]
    notes = [
        f"The clock of {offset.clock} was found to be {offset.lead}, so {rows.sum():,} row(s) of "
        f"{log.reading.source} are corrected alike."
        for offset, rows in known
    ]
    return replace(retimed(log, known), reading=log.reading.noting(notes))


def rows_of(offset: Offset, earlier: Cascades, log: Cascades, nodes: Nodes) -> np.ndarray:
    """Which rows of a later log are on that clock. A new asset goes with most of its file."""
    if offset.sector is not None:
        return np.array(nodes.sectors)[sectors_by_row(log, nodes)] == offset.sector
    seen = [earlier.nodes[node] for node in np.unique(earlier.node)]
    is_own, is_seen = (np.isin(log.nodes, names)[log.node] for names in (offset.nodes, seen))
    file = files_by_row(log)
    is_sequel = 2 * np.bincount(file, is_own) > np.bincount(file, is_seen)
    return is_own | (is_sequel[file] & ~is_seen)
