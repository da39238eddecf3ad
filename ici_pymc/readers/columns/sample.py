"""Some nodes' rows in order of time, by which a column's values are checked against its name."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.kinds import DATED, content_kind
from ici_pymc.readers.columns.roles import Roles
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.table import Column, Table, sifted
from ici_pymc.readers.times.clock import DAY, split_stamps
from ici_pymc.readers.times.dates import likeliest_order
from ici_pymc.readers.times.durations import read_durations
from ici_pymc.readers.times.moments import read_times

_ROWS = 2000
_JITTER = 0.2  # of the period


@dataclass(frozen=True, eq=False)
class Series:
    """Records in order of series, which is one node in one cascade or site, and then of time."""

    order: np.ndarray
    time: np.ndarray
    opens: np.ndarray

    @classmethod
    def of(cls, key: np.ndarray, time: np.ndarray) -> "Series":
        key = key.astype(np.min_scalar_type(key.max()))  # NumPy sorts 16 bits in linear time
        order = np.argsort(time, kind="stable")
        order = order[np.argsort(key[order], kind="stable")]
        key = key[order]
        return cls(order, time[order], np.append(True, key[1:] != key[:-1]))

    @property
    def closes(self) -> np.ndarray:
        return np.append(self.opens[1:], True)

    @property
    def tied(self) -> np.ndarray:
        """Per record, whether it has the time of the one before."""
        return np.append(False, self.time[1:] == self.time[:-1]) & ~self.opens

    def period(self) -> tuple[float, float]:
        """The time between polls, and the share of a node's successive rows that keep to it."""
        gaps = np.diff(self.time)[~self.opens[1:]]
        gaps = gaps[gaps > 0][:: max(1, len(gaps) // 1_000_000)]
        if not len(gaps):
            return np.nan, 0.0
        usual = np.abs(gaps / np.quantile(gaps, 0.1, method="lower") - 1) <= _JITTER
        return float(np.median(gaps[usual])), float(usual.mean())

    @property
    def polled_every(self) -> float:
        """The period, if most rows keep to it; or NaN."""
        (period, share), n_later = self.period(), (~self.opens).sum()
        return period if share >= 0.5 and share * n_later >= max(4, self.opens.sum()) else np.nan


class Moment(NamedTuple):
    columns: tuple[int, ...]  # one, or a date and a time of day
    name: str
    kind: str
    is_end: bool
    rank: int  # of its name, the surest first


class Sample:
    """All rows of the first few series, read when asked for. `roles` fills as they are found."""

    def __init__(self, table: Table, roles: Roles, options: LogOptions) -> None:
        self.table, self.roles, self._times = table, roles, dict[tuple[int, ...], np.ndarray]()
        self._keys = [n for role in ("node", "cascade", "site") for n in roles.get(role, ())]
        zone = options.timezone or "UTC"
        self._options = replace(options, timezone=zone, repeated_hour="first")

    @cached_property
    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        """Their positions in the table, and their series."""
        key = np.zeros(len(self.table), np.int64)
        for column in map(self.table.column, self._keys):
            key = pd.factorize(key * len(column.values) + column.codes)[0]
        at = np.flatnonzero(key <= np.searchsorted(np.bincount(key).cumsum(), _ROWS))[: 2 * _ROWS]
        return at, key[at]

    @cached_property
    def _read(self) -> Callable[[tuple[int, ...], Table], np.ndarray]:
        """With the order of day and month under which most of the table's dates can be read."""
        table, spread = self.table, self.table.spread
        dated = (n for n in range(len(table.headers)) if content_kind(table, n) in DATED)
        dates = {date for number in dated for date in split_stamps(spread.column(number)).dates}
        order = self._options.date_order or likeliest_order(list(dates))
        options = replace(self._options, date_order=order)
        return lambda moment, part: read_times([(*map(part.column, moment),)], options).values[0]

    @property
    def start(self) -> tuple[int, ...]:
        return self.roles.get("time") or self.roles["step"]

    @property
    def has_ends(self) -> bool:
        return "restored" in self.roles or "duration" in self.roles

    def times(self, moment: tuple[int, ...]) -> np.ndarray:
        """Per row; NaN where it cannot be read. Doubts are left for the reading itself."""
        if moment not in self._times:
            count = len(at := self.rows[0])
            part = replace(self.table.only(at), rows=np.arange(count), left_out=())
            self._times[moment] = np.full(count, np.nan)
            with suppress(InputError):
                part, values = sifted(part, partial(self._read, moment), skips=True)
                self._times[moment][part.rows] = values
        return self._times[moment]

    def ends(self) -> np.ndarray:
        """Per row; its start where no later end can be read."""
        ends = starts = self.times(self.start)
        if "restored" in self.roles:
            ends = self.times(self.roles["restored"])
        for number in self.roles.get("duration", ()):
            with suppress(InputError):
                column = self.table.only(self.rows[0]).column(number)
                ends = starts + read_durations(column, self._options, None)[column.codes]
        return np.fmax(starts, ends)

    def series(self, moment: tuple[int, ...] = (), within: Column | None = None) -> Series:
        """`within` parts each series further. Tied rows keep the way in which the file runs."""
        time, (at, key) = self.times(moment or self.start), self.rows
        key = key * len(within.values) + within.codes[at] if within else key
        order = np.arange(len(at))[:: -1 if np.nansum(np.sign(np.diff(time))) < 0 else 1]
        series = Series.of(key[order], time[order])
        return replace(series, order=order[series.order])

    def is_fixed(self, moment: Moment) -> bool:
        """Whether a node's rows nearly all have one time, as of the export or of its building."""
        series = self.series(moment.columns)
        return bool(series.tied.sum() >= max(1, 0.8 * (~series.opens).sum() - 1))

    def gaps(self, one: Moment, other: Moment) -> np.ndarray:
        gaps = self.times(other.columns) - self.times(one.columns)
        if "date" in (one.kind, other.kind) and one.kind != other.kind:  # a date is its whole day
            gaps[np.abs(gaps + (DAY if other.kind == "date" else -DAY) / 2) <= DAY / 2] = 0
        if one.columns[0] == other.columns[0]:  # times of day, and midnight may lie between
            gaps = (gaps + DAY / 2) % DAY - DAY / 2
        return gaps[np.isfinite(gaps)]

    def lead(self, one: Moment, other: Moment) -> float:
        """By how much the one usually comes first."""
        return float(np.median(gaps)) if len(gaps := self.gaps(one, other)) else 0.0

    def is_near(self, one: Moment, other: Moment) -> bool:
        """Whether the two keep close, as a start and its end do, and a time and a count do not."""
        times = self.times(one.columns)
        return 2 * abs(self.lead(one, other)) < np.fmax.reduce(times) - np.fmin.reduce(times)

    def order(self, one: Moment, other: Moment) -> int | None:
        """1 if the one comes first but for odd rows, -1 if the other, 0 if neither; or None."""
        signs = np.sign(self.gaps(one, other))
        fewer, more = np.sort([(signs > 0).sum(), (signs < 0).sum()])
        is_clear = not fewer or (fewer < more and fewer <= max(1, more // 9))
        return int(np.sign(signs.sum())) if is_clear else None
