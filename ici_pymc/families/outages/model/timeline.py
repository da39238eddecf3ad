"""A log as one line of whole ticks. A tick is the resolution of its stamps.

Sites, or cascades with clocks of their own, are *records* that are laid end to end.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN, Cascades
from ici_pymc.system.candidates import offsets, ranges

NEVER = 2**60  # the end of an outage that is still open

TIMES = {"clock": "dates", "seconds": "times with no date", "plain": "numbers", "step": "steps"}
TICKS = (86_400, 3_600, 1_800, 900, 600, 300, 60, 1)  # seconds
FEWEST_STAMPS = 20  # fewer may all be on the hour by chance
MOST_STEPS = 1_000  # whole numbers up to this, with no unit, are taken for steps
QUIET_STEPS = 15
STRAY_SHARE, STRAY_DAYS = 0.02, 30  # so few first rows, so long before the rest, are strays
RARELY = 0.02  # if fewer earlier rows lack a restoration, an asset's last such row is still open
PRESUMED_HOURS = 6.0  # how long an outage counts as lasting, where no restoration is logged
REACH_MINUTES = 10.0  # how far apart the stamps of one moment can be
RECLOSING_MINUTES = 10.0
AFTER_BLANK = 4  # times that, from the start of a row that has no end
CHECKPOINT_EVERY = 32  # rows
# What the model takes as given of a row: nothing, the start of planned work, or its end as well.
UNPLANNED, START_GIVEN, BOTH_GIVEN = range(3)


class Outages(NamedTuple):
    """Rows by asset and then time. An asset is down from `start` through `end`."""

    first_row: np.ndarray  # asset j owns rows first_row[j]:first_row[j + 1]
    node: np.ndarray
    start: np.ndarray
    end: np.ndarray  # as its dependants see it: NEVER if open, and presumed if unknown
    last: np.ndarray  # the last tick in which it cannot fail again
    state: np.ndarray  # RESTORED, OPEN or UNKNOWN
    until: np.ndarray  # the last tick of its record
    planned: np.ndarray  # UNPLANNED, START_GIVEN or BOTH_GIVEN


class ByTime(NamedTuple):
    """The rows in order of their start, and those still down at every few of them."""

    row: np.ndarray
    start: np.ndarray
    first_down: np.ndarray  # checkpoint c owns down[first_down[c]:first_down[c + 1]]
    down: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Timeline:
    n_nodes: int
    kind: str  # of the log's times: "clock", "seconds", "plain" or "step"
    tick: float  # in the log's unit, which is seconds unless it is "plain" or "step"
    hour: float  # in ticks; with no unit, a span that plays that part in the priors
    presumed: int  # the ticks that an outage with an unknown end counts as lasting
    borders: np.ndarray  # record r has ticks borders[r]:borders[r + 1]
    origins: np.ndarray  # per record, the log's time at its first tick
    outages: Outages
    failure: np.ndarray  # per row, its place in the event list; -1 if it is not from one
    merged: int = 0  # rows that began while their asset was down, and prolong that outage
    reclosed: int = 0  # rows that began just after it was back, and count as the same outage
    joins_reclosing: bool = True
    lead_in: int = 0  # the ticks before the log proper, which hold only a few stray rows

    @property
    def n_ticks(self) -> int:
        return int(self.borders[-1])

    @property
    def in_steps(self) -> bool:
        return self.kind == "step"

    @property
    def is_one_record(self) -> bool:
        """Whether all its rows are on one calendar, so that things can change along it."""
        return len(self.origins) == 1 and not self.in_steps and self.n_ticks > 1

    @property
    def reach(self) -> int:
        """The most ticks by which two stamps of one moment can differ."""
        if self.in_steps or self.hour < 1:
            return 0
        return max(round(REACH_MINUTES / 60 * self.hour), 1)

    @property
    def reclosing(self) -> int:
        """An asset that is down again within so many ticks has not really come back."""
        is_timed = self.kind in ("clock", "seconds") and self.joins_reclosing
        return math.ceil(RECLOSING_MINUTES * 60 / self.tick) - 1 if is_timed else 0

    @property
    def in_dates(self) -> bool:
        return self.kind == "clock" and self.hour < 1

    @property
    def hides_overlaps(self) -> bool:
        """Whether the stamps are dates, and most outages are over by the next one."""
        return self.in_dates and self.presumed <= 1

    @cached_property
    def by_time(self) -> ByTime:
        rows = self.outages
        order = np.argsort(rows.start, kind="stable")
        start, reaches = rows.start[order], np.minimum(rows.end, rows.until)[order]
        n_checkpoints = len(order) // CHECKPOINT_EVERY + 1
        first = np.arange(len(order)) // CHECKPOINT_EVERY + 1
        # A checkpoint lists the earlier rows that last until the start of the row before it.
        stop = np.minimum(np.searchsorted(start, reaches, "right"), len(order)) // CHECKPOINT_EVERY
        count = np.maximum(stop + 1 - first, 0)
        checkpoint = ranges(first, count)
        down = np.repeat(order, count)[np.argsort(checkpoint, kind="stable")]
        return ByTime(order, start, offsets(checkpoint, n_checkpoints), down)

    def record_of(self, ticks: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.borders[1:-1], ticks, "right")

    def time_of(self, ticks: np.ndarray) -> np.ndarray:
        """The log's own time at some ticks."""
        record = self.record_of(ticks)
        return self.origins[record] + (ticks - self.borders[record]) * self.tick

    def with_rows(
        self,
        node: np.ndarray,
        start: np.ndarray,
        end: np.ndarray,
        state: np.ndarray,
        failure: np.ndarray | None = None,
        as_logged: bool = True,
        planned: np.ndarray | None = None,
    ) -> "Timeline":
        """The same span of time with other outages, in any order. Only a RESTORED one needs an
        `end`; if that is past its record, it is open. An asset's overlapping outages are joined,
        and `as_logged` also those that follow each other as quickly as in reclosing. An outage
        is planned if its first row is.

        Rows that are not `as_logged` are the truth behind this log: their `failure` is their
        number in it, or -1, and says which are planned.
        """
        order = np.lexsort((start, node))
        if planned is None:
            planned = np.full(len(order), UNPLANNED)
        if not as_logged and failure is not None:
            planned = np.append(self.outages.planned, UNPLANNED)[failure]
        node, start, end, state, planned = (
            np.asarray(a, np.int64)[order] for a in (node, start, end, state, planned)
        )
        until = self.borders[self.record_of(start) + 1] - 1
        state = np.where((state == RESTORED) & (end > until), OPEN, state)
        last = np.choose(state, (end, until, start))
        lane = node * (self.n_ticks + 1)
        latest = np.maximum.accumulate(lane + last)
        opens = np.ones(len(node), bool)
        pause = (lane + start)[1:] - latest[:-1]
        longest = self.reclosing * as_logged * np.where(state[:-1] == UNKNOWN, AFTER_BLANK, 1)
        recloses = (pause > 0) & (pause <= longest)
        recloses &= (np.diff(node) == 0) & (np.diff(until) == 0)
        opens[1:] = (pause > 0) & ~recloses
        kept = np.flatnonzero(opens)
        if len(kept) < len(node):
            # Each outage ends as its latest row does; of two such, as the one that says most.
            final = np.lexsort((np.choose(state, (1, 2, 0)), last, opens.cumsum()))
            final = final[np.append(kept[1:], len(node)) - 1]
            # But after a few trips, the one without an end was probably the one that lasted.
            is_brief = last[final] - start[kept] < self.reclosing * as_logged * AFTER_BLANK
            has_blank = np.logical_or.reduceat(state == UNKNOWN, kept)
            state[kept] = np.where(has_blank & is_brief, UNKNOWN, state[final])
            last[kept] = np.where(state[kept] == UNKNOWN, start[kept], last[final])
        node, start, last, state, until = (a[kept] for a in (node, start, last, state, until))
        again = np.append(np.where(np.diff(node) == 0, start[1:], NEVER), NEVER)[: len(node)]
        presumed = np.minimum(start + self.presumed, again - 1)
        end = np.select([state == RESTORED, state == OPEN], [last, NEVER], presumed)
        planned = planned[kept]
        if as_logged:
            planned = (planned > 0) * np.where(state == UNKNOWN, START_GIVEN, BOTH_GIVEN)
        columns = node, start, end, last, state, until, planned
        return replace(
            self,
            outages=Outages(offsets(node, self.n_nodes), *columns),
            failure=np.full(len(kept), -1) if failure is None else failure[order][kept],
            merged=len(order) - len(kept) - int(recloses.sum()),
            reclosed=int(recloses.sum()),
        )

    def cut(self, stop: int) -> "Timeline":
        """The log as it stood before tick `stop`."""
        rows, borders = self.outages, np.append(self.borders[self.borders < stop], stop)
        shorter = replace(self, borders=borders, origins=self.origins[: len(borders) - 1])
        columns, kept = (rows.node, rows.start, rows.end, rows.state), rows.start < stop
        node, start, end, state = (column[kept] for column in columns)
        return shorter.with_outages(node, start, end, state, self.failure[kept], rows.planned[kept])

    def with_outages(
        self, node: np.ndarray, start: np.ndarray, end: np.ndarray, state: np.ndarray,
        failure: np.ndarray | None, planned: np.ndarray,
    ) -> "Timeline":  # fmt: skip
        """`with_rows`, for rows whose reclosing has been joined, and must not be joined again."""
        apart = replace(self, joins_reclosing=False)
        line = apart.with_rows(node, start, end, state, failure, planned=planned)
        return replace(line, joins_reclosing=self.joins_reclosing)


def timeline_of(
    log: Cascades, like: Timeline | None = None, joins_reclosing: bool = True
) -> Timeline:
    """With the ticks and scales of `like`, a model of that log can be applied to this one."""
    kind = _kind_of(log)
    if like is not None and kind != like.kind:
        if {kind, like.kind} != {"step", "plain"}:
            raise InputError(
                f"{log.reading.source or 'This log'} has {TIMES[kind]}, but the result is of a log "
                f"with {TIMES[like.kind]}."
            )
        kind = like.kind
    record, time, restored, origins, spans = _records(log, kind)
    tick = (
        like.tick if like else _tick(kind, np.concatenate((time, restored[np.isfinite(restored)])))
    )
    lengths = np.rint(spans / tick).astype(np.int64) + 1
    borders = np.append(0, lengths.cumsum())
    logged = np.isfinite(restored)
    start, end = (
        borders[record] + np.rint(t / tick).astype(np.int64)
        for t in (time, np.where(logged, restored, time))
    )
    durations = (end - start)[logged & ~log.is_planned]
    hour = _hour(kind, tick, start, durations)
    presumed = np.median(durations) if len(durations) else PRESUMED_HOURS * hour
    hour, presumed = (like.hour, like.presumed) if like else (hour, presumed)
    state = np.where(logged, RESTORED, _unlogged_ends(log.node, record, time, logged))
    nothing = np.empty(0, np.int64)
    empty = Outages(*[nothing] * len(Outages._fields))
    line = Timeline(
        len(log.nodes), kind, tick, hour, math.ceil(presumed), borders, origins, empty, nothing
    )
    line = replace(line, joins_reclosing=like.joins_reclosing if like else joins_reclosing)
    if kind == "clock" and len(origins) == 1:
        line = replace(line, lead_in=_lead_in(start, hour))
    return line.with_rows(
        log.node, start, end, state, np.arange(len(start)), planned=log.is_planned
    )


def _lead_in(start: np.ndarray, hour: float) -> int:
    """An export for a period also lists what went down long before, and was still out."""
    early = np.sort(start)[: int(STRAY_SHARE * len(start)) + 1]
    usual = np.ptp(np.quantile(start, [0.1, 0.9])) / len(start) if len(start) else 0.0
    pauses = np.flatnonzero(np.diff(early) > max(STRAY_DAYS * 24 * hour, 100 * usual))
    return int(early[pauses[-1] + 1]) if len(pauses) else 0


def _kind_of(log: Cascades) -> str:
    if log.began is None:
        return "step"
    kind = log.reading.time_kind or "seconds"
    if kind == "plain" and log.time.max(initial=0) <= MOST_STEPS and not (log.time % 1).any():
        return "step"
    return kind


def _records(log: Cascades, kind: str) -> tuple[np.ndarray, ...]:
    """Per failure its record, time and restoration; per record its origin and its length."""
    began = np.ones(len(log)) if log.began is None else log.began
    span = np.fmax(log.end, log.last)
    if kind == "step" and len(log) > 1 and np.all(began + span == (began + log.last).max()):
        span = span + QUIET_STEPS  # no end was given, so each cascade was watched until it died
    if kind != "clock" or log.site is not None:
        return log.cascade, log.time, log.restored, began, span
    # Tickets and named events on one calendar are parts of one record, unless they share a date
    # only because each was given the same made-up start.
    if len(log) > 1 and 2 * len(np.unique(began)) <= len(log):
        return log.cascade, log.time, log.restored, began, span
    shift = (began - began.min())[log.cascade]
    whole = np.array([(began + span).max() - began.min()])
    one = np.zeros(len(shift), np.int64)
    return one, log.time + shift, log.restored + shift, np.array([began.min()]), whole


def _tick(kind: str, times: np.ndarray) -> float:
    times = np.unique(times)
    if kind == "step":
        return 1.0
    if kind == "plain":
        gap = np.median(np.diff(times)) if len(times) > 1 else 1.0
        finest = 10.0 ** math.floor(math.log10(gap) - 2)
        return next((t for t in (100 * finest, 10 * finest) if _on_grid(times, t)), finest)
    ticks = TICKS if len(times) >= FEWEST_STAMPS else TICKS[-2:]
    return float(next((tick for tick in ticks if _on_grid(times, tick)), 1))


def _on_grid(times: np.ndarray, tick: float) -> bool:
    """Whether nearly all the times are whole ticks apart."""
    phase = np.rint(times / tick * 100_000) % 100_000
    return bool(np.unique(phase, return_counts=True)[1].max(initial=0) >= 0.98 * len(times))


def _hour(kind: str, tick: float, start: np.ndarray, durations: np.ndarray) -> float:
    if kind == "step":
        return 1.0
    if kind != "plain":
        return 3_600 / tick
    if (durations > 0).any():
        return float(np.median(durations[durations > 0])) / 3
    gaps = np.diff(np.unique(start))
    return float(np.median(gaps)) if len(gaps) else 1.0


def _unlogged_ends(
    node: np.ndarray, record: np.ndarray, time: np.ndarray, logged: np.ndarray
) -> np.ndarray:
    """Per failure, OPEN or UNKNOWN: what a blank restoration would mean there."""
    order = np.lexsort((time, node, record))
    is_last = np.ones(len(node), bool)
    is_last[order[:-1]] = (np.diff(node[order]) != 0) | (np.diff(record[order]) != 0)
    blank_earlier = (~logged & ~is_last).sum()
    habit = logged.any() or record.max(initial=0) > 0  # cascades, in which what fails stays down
    return np.where(is_last & habit & (blank_earlier <= RARELY * (~is_last).sum()), OPEN, UNKNOWN)
