"""From a timeline back to a log: as a table, and as an event list."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.logs.cascades import RESTORED, TIME_KIND, Cascades, Reading

BEGAN = 1_704_067_200.0  # 2024-01-01, in seconds


def log_frame(line: Timeline, names: Sequence[str]) -> pd.DataFrame:
    """`asset,out,restored` in order of time, after `site` or `cascade` if there are several."""
    rows, order = line.outages, line.by_time.row
    out = pd.Series(line.time_of(rows.start))
    restored = pd.Series(line.time_of(rows.last)).where(rows.state == RESTORED)
    if line.kind == "clock":
        out, restored = pd.to_datetime(out, unit="s"), pd.to_datetime(restored, unit="s")
    elif line.in_steps:
        out, restored = out.round().astype("int64"), restored.round().astype("Int64")
    frame = pd.DataFrame(
        {"asset": np.array(names, object)[rows.node], "out": out, "restored": restored}
    )
    if rows.planned.any():
        frame["planned"] = rows.planned > 0
    if len(line.origins) > 1:
        name = "site" if line.kind == "clock" else "cascade"
        frame.insert(0, name, line.record_of(rows.start) + 1)
    return frame.iloc[order].reset_index(drop=True)


def cascades_of(line: Timeline, names: Sequence[str]) -> Cascades:
    """One cascade per record, watched from its first tick to its last."""
    rows, n_records = line.outages, len(line.origins)
    record = line.record_of(rows.start)
    time, restored = (
        (ticks - line.borders[record]) * line.tick for ticks in (rows.start, rows.last)
    )
    return Cascades.from_events(
        names, record, rows.node, time,
        names=[str(number + 1) for number in range(n_records)],
        restored=np.where(rows.state == RESTORED, restored, np.inf),
        end=(np.diff(line.borders) - 1) * line.tick,
        planned=rows.planned > 0 if rows.planned.any() else None,
        continuous=True,
        began=np.array(line.origins, float),
        site=np.arange(n_records) if n_records > 1 else None,
        reading=Reading(rows_read=len(time), choices={TIME_KIND: line.kind}),
    )  # fmt: skip


def coming_log(names: Sequence[str], minutes: int, began: float = BEGAN) -> Cascades:
    """Stands for a log yet to be drawn: so many minutes of clock time, with restorations."""
    zero = np.zeros(1, int)
    return Cascades.from_events(
        names, zero, zero, zero,
        restored=np.full(1, min(minutes - 1, 180) * 60.0),
        end=np.full(1, (minutes - 1) * 60.0),
        continuous=True,
        began=np.full(1, began),
        reading=Reading(choices={TIME_KIND: "clock"}),
    )  # fmt: skip
