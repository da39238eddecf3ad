"""The log of one incident that is under way, as it stands at some moment."""

import datetime
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.retiming import is_dated, on_clocks_of
from ici_pymc.readers.events import LogSource, read_events
from ici_pymc.readers.inputs import group_like, read_like, remembering
from ici_pymc.readers.options import Instant, LogOptions
from ici_pymc.readers.times.bounds import read_bound
from ici_pymc.readers.times.moments import Scale
from ici_pymc.system.system import System

LATEST = 9e9  # seconds since 1970; pandas holds no later date


class Calendar(NamedTuple):
    """Where a question's times lie among the dates."""

    began: float  # time 0, in seconds since 1970
    zone: datetime.tzinfo | None  # in which they are shown; None: the log's times are in none

    def at(self, seconds: np.ndarray | float) -> pd.DatetimeIndex:
        seconds = np.atleast_1d(self.began + seconds).round()
        dates = pd.to_datetime(np.where(np.abs(seconds) < LATEST, seconds, np.nan), unit="s")
        return dates if self.zone is None else dates.tz_localize("UTC").tz_convert(self.zone)


class SoFar(NamedTuple):
    """A row per alarm. Times are from the incident's start, in seconds, steps or the log's unit."""

    node: np.ndarray
    start: np.ndarray
    end: np.ndarray  # inf: none is given
    planned: np.ndarray
    now: float
    calendar: Calendar | None  # if the alarms have dates

    def at_last_stamp(self) -> "SoFar":
        return self._replace(now=self.end[np.isfinite(self.end)].max(initial=self.now))


def read_so_far(
    log: LogSource | Cascades,
    now: Instant | None,
    system: System,
    fitted: Cascades,
    options: LogOptions,
) -> SoFar:
    """Nothing after `now` is read. Without it, the moment is that of the last failure."""
    if isinstance(log, Cascades):
        read = read_like(log, system, fitted, options)
        moment = None if now is None else _read_moment(now, read, options)
    else:
        read, moment = _read_rows(log, now, system, fitted, options)
    kinds = {read.reading.time_kind, fitted.reading.time_kind}
    if read.continuous and kinds in ({"clock", "step"}, {"seconds", "step"}):
        raise InputError(
            f"Of {read.reading.source or 'the alarms'} and the result's log, one has times and the "
            "other has steps."
        )
    is_one_record = system.spec.timing.streams and is_dated(read) and read.site is None
    if len(read) != 1 and not is_one_record:
        raise InputError(
            f"The cascade so far must be one cascade, and this log holds {len(read)}. Give "
            "its rows one value in a 'cascade' column."
        )
    began = np.full(len(read), read.origin) if read.began is None else read.began
    shift = (began - began.min())[read.cascade] - read.origin
    start, end, latest = read.time + shift, read.restored + shift, (read.time + shift).max()
    if moment is not None:
        latest = moment - began.min()
        if not read.continuous and read.stamp is not None:
            latest = _step_at(moment, read, system)
        end = np.where(end > latest, np.inf, end)
    kept = start <= latest
    _require_some(kept, read.reading.source, now)
    return SoFar(
        read.node[kept], start[kept], end[kept], read.is_planned[kept], float(latest),
        _calendar(began.min(), read, options) if is_dated(read) else None,
    )  # fmt: skip


def read_date(now: Instant, fitted: Cascades) -> Calendar:
    """For a what-if that begins at this moment."""
    if not is_dated(fitted):
        raise InputError("--now needs a log so far, or a model that works in dates and times.")
    return _calendar(_read_moment(now, fitted, LogOptions()), fitted, LogOptions())


def _calendar(began: float, log: Cascades, options: LogOptions) -> Calendar:
    """Dates are shown in the zone that the user named, if any."""
    zone = replace(options, settings=log.reading.settings).zone()
    return Calendar(float(began), zone or (datetime.UTC if log.reading.zone else None))


def _read_moment(now: Instant, like: Cascades, options: LogOptions) -> float:
    """`--now` on the scale of a log that is already read, whose own clock is no longer known."""
    utc = (np.zeros(1), np.zeros(1)) if like.reading.zone else None
    scale = Scale(like.reading.time_kind or "step", offsets=utc)
    return read_bound(now, scale, replace(options, settings=like.reading.settings), "--now")[0]


def _read_rows(
    log: LogSource, now: Instant | None, system: System, fitted: Cascades, options: LogOptions
) -> tuple[Cascades, float | None]:
    """`now` is on the clock of the rows, and written as they are."""
    options, moment = remembering(fitted, log, options), None
    events, scale, _ = read_events(log, system.nodes, system.spec, options)
    if now is not None:
        moment = read_bound(now, scale, options, "--now")[0]
        if not system.spec.timing.continuous:  # a later row would join the last step
            _require_some(events.time <= moment, events.reading.source, now)
            events = events.only(events.time <= moment)
    read = on_clocks_of(fitted, group_like(events, system.spec, fitted), system.nodes)
    if moment is not None and events.kind == "step":  # the steps were numbered anew
        moment += read.time.min() - events.time.min()
    return read, moment


def _step_at(moment: float, read: Cascades, system: System) -> float:
    """Steps count failures and not time, so none has passed until the cascade has gone quiet."""
    assert read.stamp is not None
    duration, gap = system.spec.timing.duration, read.reading.cascade_gap
    is_over = gap is not None and moment - read.stamp.max() > gap
    return read.last[0] - read.origin + is_over * (1 if duration == "unlimited" else duration)


def _require_some(kept: np.ndarray, source: str, now: Instant | None) -> None:
    if not kept.any():
        raise InputError(f"{source or 'The log'} has no failure by --now {now}.")
