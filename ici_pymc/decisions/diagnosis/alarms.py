"""The alarms so far, as outages that are known to have happened."""

from typing import NamedTuple

import numpy as np

from ici_pymc.families.protocol.spreading import NEVER, Spreading
from ici_pymc.readers.incident import SoFar


class Alarms(NamedTuple):
    """By asset and then time, in whole ticks from the first. An asset is down through `end`."""

    node: np.ndarray
    start: np.ndarray
    end: np.ndarray  # NEVER: no end was given. One that is after `now` is a promise
    planned: np.ndarray
    now: int
    zero: int  # the tick of the first, from the start of the log so far


def alarms_of(so_far: SoFar, spreading: Spreading, tick: float) -> Alarms:
    """`tick` is the length of the family's.

    An alarm that is repeated while its asset is down is the same outage. What was over long before
    anything that is still down began is no part of this incident.
    """
    node, start, end, planned, now, _ = so_far
    start, end, (latest,) = (
        np.minimum(np.rint(np.divide(time, tick * spreading.tick)), NEVER).astype(np.int64)
        for time in (start, start if spreading.momentary else end, [now])
    )
    rows: list[tuple[int, int, int, int]] = []
    order = np.lexsort((start, node))
    for row in np.column_stack((node, start, end, planned))[order].tolist():
        if not rows or rows[-1][0] != row[0] or row[1] > rows[-1][2] + spreading.reclosing:
            rows.append(row)
        elif rows[-1][2] < NEVER:
            rows[-1] = *rows[-1][:2], max(rows[-1][2], row[2]), rows[-1][3]
        elif row[1] - rows[-1][1] <= spreading.memory:
            rows[-1] = *rows[-1][:2], row[2], rows[-1][3]
        else:  # an old ticket that nobody closed
            rows[-1] = row
    node, start, end, planned = np.array(rows, np.int64).T
    since = min(start.max() - spreading.memory, start[end > latest].min(initial=NEVER))
    kept = (end >= since) | (not spreading.repeats)
    zero = int(start[kept].min())
    end = np.where(end < NEVER, end - zero, NEVER)
    return Alarms(
        node[kept], start[kept] - zero, end[kept], planned[kept] > 0, int(latest) - zero, zero
    )
