"""The log cut into incidents, each a cause and what it brought down; or into the cascades that it
names. These *events* are for display: no fit depends on them."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ici_pymc.errors import InputError, suggestion
from ici_pymc.families.outages.analysis.causes import STORM, shares_in_history
from ici_pymc.families.outages.model.coincidences import linger_of
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.protocol.forecasting import EventId
from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.model.parameters import Values
from ici_pymc.sampling.posterior import Posterior

LONGEST_HOURS = 24.0  # a longer outage gathers no more, or one row left open would join them all
MOST_DRAWS, FEWEST_DRAWS, WORK = 15, 3, 1_500  # draws times assets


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
        """The position of the event with this name, or else of the one nearest to this time. Of
        several that are under way then, it is the one with the nearest start of an outage."""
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


_EVENTS: WeakKeyDictionary[Posterior, Events] = WeakKeyDictionary()


def events_of(fit: Posterior[OutageModel]) -> Events:
    """Kept, as it takes the causes of the whole log. Incidents are numbered by their start."""
    line, log = fit.model.timeline, fit.model.cascades
    if len(log) > 1 and log.site is None and (line.failure >= 0).all():
        return Events(line, log.names, log.cascade[line.failure].astype(np.int64))
    if fit not in _EVENTS:
        count = int(np.clip(WORK // line.n_nodes, FEWEST_DRAWS, MOST_DRAWS)) | 1
        each = np.array([_incidents(fit.model, draw.values) for draw in fit.draws(count)])
        order, of_row = line.by_time.row, np.empty(each.shape[1], np.int64)
        of_row[order], found = pd.factorize(_agreed(each[:, order]))
        _EVENTS[fit] = Events(line, tuple(str(number + 1) for number in range(len(found))), of_row)
    return _EVENTS[fit]


def _incidents(model: OutageModel, values: Values) -> np.ndarray:
    """In one draw, a number for each logged row's incident. An outage that a lost need explains
    goes with the failure that completed the loss, logged or not. A storm's blows of one moment
    count as one cause."""
    history = model.history(values)
    start = history.line.outages.start
    found = shares_in_history(model, values, np.arange(len(start)))
    shares = pd.DataFrame([(*cause[:2], share) for cause, share in found])
    row, cause, share = (
        shares.sort_values(2, kind="stable")[column].to_numpy() for column in range(3)
    )
    parent, linked = np.arange(len(start)), cause >= 0
    is_caused = np.bincount(row, share * linked, len(start)) >= THRESHOLD
    struck = row[(cause == STORM) & (share > THRESHOLD)]
    _, first, moment = np.unique(start[struck], return_index=True, return_inverse=True)
    parent[struck] = struck[first][moment]
    likeliest = linked & is_caused[row]
    parent[row[likeliest]] = cause[likeliest]  # the last one stays
    return _joined(np.arange(len(start)), parent, len(start))[history.of_logged]


def _agreed(each: np.ndarray) -> np.ndarray:
    """From (draw, row). Two rows are joined if most draws have them in one incident. The pairs to
    try are each row with the first of its incident in some draw, and with the one before it."""
    pairs = []
    for incident in each:
        order = np.argsort(incident, kind="stable")
        first = np.searchsorted(incident[order], incident[order])
        pairs += [(order, order[first]), (order[1:], order[:-1])]
    one, other = np.hstack(pairs)
    kept = (each[:, one] == each[:, other]).mean(axis=0) > THRESHOLD
    return _joined(one[kept], other[kept], each.shape[1])


def _joined(one: np.ndarray, other: np.ndarray, size: int) -> np.ndarray:
    pairs = coo_array((np.ones(len(one)), (one, other)), shape=(size, size))
    return connected_components(pairs, directed=False)[1]


def spells_of(line: Timeline, rows: np.ndarray) -> np.ndarray:
    """For some rows in order of their start, a number for each spell in which they overlap."""
    outages = line.outages
    start = outages.start[rows]
    reaches = np.minimum(outages.end[rows], start + _longest(line)) + linger_of(line)
    latest = np.maximum.accumulate(np.minimum(reaches, outages.until[rows]))
    return np.cumsum(start > np.append(-1, latest[:-1])) - 1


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
