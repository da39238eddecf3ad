"""The log cut into events of overlapping outages. They are for display: no fit depends on them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError, suggestion
from ici_pymc.families.outages.model.coincidences import linger_of
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.protocol.forecasting import EventId

LONGEST_HOURS = 24.0  # a longer outage gathers no more, or one row left open would join them all


@dataclass(frozen=True, eq=False)
class Events:
    timeline: Timeline
    names: tuple[str, ...]  # "1", "2" and so on, unless the log names its cascades
    of_row: np.ndarray  # per row of the timeline, its event's position

    def __len__(self) -> int:
        return len(self.names)

    def rows(self, event: int) -> np.ndarray:
        """In order of their start."""
        order = self.timeline.by_time.row
        return order[self.of_row[order] == event]

    def find(self, id: EventId) -> int:
        """The position of the event with this name, or else of the one nearest to this time."""
        name = str(id).strip()
        for spelling in (str(id), name):
            if spelling in self.names:
                return self.names.index(spelling)
        line, time = self.timeline, _time_in(name, self.timeline)
        if time is not None:
            rows = line.outages
            start = line.time_of(rows.start)
            end = line.time_of(np.minimum(rows.last, rows.start + _longest(line)))
            if start.min() - _longest(line) * line.tick <= time <= line.time_of(rows.until).max():
                away = np.maximum(np.maximum(start - time, time - end), 0)
                return int(self.of_row[np.lexsort((np.abs(start - time), away))[0]])
        hint = "" if name.isdigit() else suggestion(name, self.names)
        known = f"They run from {self.names[0]!r} to {self.names[-1]!r}"
        by_time = "; or give a time within the log" * (line.kind == "clock")
        raise InputError(f"Unknown event {name!r}.{hint or f' {known}{by_time}.'}")


def events_of(model: OutageModel) -> Events:
    line, log = model.timeline, model.cascades
    if len(log) > 1 and log.site is None and (line.failure >= 0).all():
        return Events(line, log.names, log.cascade[line.failure].astype(np.int64))
    rows, order = line.outages, line.by_time.row
    reaches = np.minimum(rows.end, rows.start + _longest(line)) + linger_of(line)
    latest = np.maximum.accumulate(np.minimum(reaches, rows.until)[order])
    opens = rows.start[order] > np.append(-1, latest[:-1])
    of_row = np.empty(len(order), np.int64)
    of_row[order] = opens.cumsum() - 1
    return Events(line, tuple(str(number + 1) for number in range(opens.sum())), of_row)


def shown_times(line: Timeline, ticks: np.ndarray) -> np.ndarray:
    """As the log has them, so dates if it has those. A negative tick gives a blank."""
    time = np.where(ticks < 0, np.nan, line.time_of(np.maximum(ticks, 0)))
    return pd.to_datetime(time, unit="s").to_numpy() if line.kind == "clock" else time


def _longest(line: Timeline) -> int:
    return max(round(LONGEST_HOURS * line.hour), 1)


def _time_in(text: str, line: Timeline) -> float | None:
    """A whole number is always an event's number, so a plain time needs its decimal point."""
    try:
        if text.isdigit():
            return None
        return pd.Timestamp(text).timestamp() if line.kind == "clock" else float(text)
    except (ValueError, OverflowError):
        return None
