"""A log of outages with each asset's record shifted in time: its rates and cycles, and no links."""

from dataclasses import dataclass

import numpy as np

from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.logs.cascades import OPEN, UNKNOWN
from ici_pymc.logs.shifting import FEWEST_DAYS, Shifts

SHORTEST_RECORD = 4  # times the longest delay


@dataclass(frozen=True, eq=False)
class ShiftedOutages(Shifts):
    """The shifts are those in the record of the typical outage."""

    timeline: Timeline


def shifted(line: Timeline, longest_delay: int, rng: np.random.Generator) -> ShiftedOutages | None:
    """Each record is turned on its own, by whole days if it is long enough.

    None where the records are too short for a shift to undo a link.
    """
    rows, borders = line.outages, np.maximum(line.borders, line.lead_in)
    lengths = np.diff(borders)
    record = line.record_of(rows.start)
    typical = record[np.argsort(lengths[record], kind="stable")[len(record) // 2]]
    if lengths[typical] < SHORTEST_RECORD * longest_delay:
        return None
    day = max(round(24 * line.hour), 1) if line.kind in ("clock", "seconds") else 1
    step = np.where(lengths >= FEWEST_DAYS * day, day, 1)
    steps, rank = -(-lengths // step), rng.permutation(line.n_nodes)
    turn = (rank + rng.uniform(0, 0.5, len(rank))) / len(rank)  # apart, but not evenly

    def shift(node: np.ndarray, record: np.ndarray) -> np.ndarray:
        return (turn[node] * steps[record]).astype(np.int64) * step[record]

    first, period = borders[record], steps * step
    start = first + (rows.start - first + shift(rows.node, record)) % period[record]
    start = np.where(rows.start < line.lead_in, rows.start, start)
    # An outage that was open at the end would, once moved, take up all the rest of its record.
    state = np.where(rows.state == OPEN, UNKNOWN, rows.state)
    end, kept = start + rows.last - rows.start, start <= rows.until
    moved = line.with_outages(
        rows.node[kept], start[kept], end[kept], state[kept], None, rows.planned[kept]
    )
    shifts = shift(np.arange(line.n_nodes), typical)
    return ShiftedOutages(shifts, float(period[typical]), longest_delay, moved)
