"""A log's time columns on one scale: steps, plain numbers, or seconds since 1970."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ici_pymc.logs.cascades import DATES_ONLY, GIVEN_ZONE, TIME_FORM, ZONES_READ
from ici_pymc.readers.columns.numbers import is_open, parse_numbers
from ici_pymc.readers.options import SECONDS, LogOptions
from ici_pymc.readers.table import Column
from ici_pymc.readers.text import matches, words
from ici_pymc.readers.times.clock import DAY, Stamps, date_order_of, in_format, split_stamps, to_utc
from ici_pymc.readers.times.dates import EXCEL_EPOCH, ORDER_NAMES, is_date
from ici_pymc.readers.times.zones import Zones, column_zones, zone_in_header

MAX_STEP = 2**53

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
_NET_TICKS = 6.5e17  # these count from the year 1, and pass for ns in 1990
_SERIAL_DAYS = (29221, 54789)  # 1980 to 2050
_OVERNIGHT = 4 * 3600  # an end this much before its start is on the next day; less may be a slip
_COMPACT_DATE = r"(19[89]|20[0-5])\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-5]\d)?)?"

# One column, or a date and a time of day.
Moment = tuple[Column, ...]
Moments = Sequence[Moment]
ZoneColumns = Sequence[Column | None]


@dataclass(frozen=True, eq=False)
class Scale:
    """How a log writes its times, so that a time in a flag can be read in the same way."""

    kind: str  # "step", "plain" (in an unknown unit), "seconds" or "clock" (since 1970)
    unit: float = 1.0  # the seconds that a bare number in a gap stands for
    counts: str | None = None  # the unit of times that are numbers, or "excel"
    order: str | None = None  # of day, month and year
    offsets: tuple[np.ndarray, np.ndarray] | None = None  # some times, and their UTC offsets

    @property
    def is_absolute(self) -> bool:
        """Whether the times say where on Earth they are, with no --timezone."""
        return self.offsets is not None or self.counts not in (None, "excel")

    def offset_near(self, time: float) -> float:
        if self.offsets is None:
            return np.nan
        return float(self.offsets[1][np.argmin(np.abs(self.offsets[0] - time))])

    def spelled(self, time: float, home: datetime.tzinfo | None) -> str:
        """On the log's own clock, and with the month's name, so that a wrong order is seen."""
        offset = datetime.timedelta(seconds=np.nan_to_num(self.offset_near(time)))
        zone = home or datetime.timezone(offset)
        try:
            moment = (_EPOCH + datetime.timedelta(seconds=time)).astimezone(zone)
        except (OverflowError, ValueError):
            return f"{time:,.0f} s since 1970"
        clock = f" {moment:%H:%M:%S}".removesuffix(":00")
        name = f" {moment.tzname()}" if home or self.is_absolute else ""
        return f"{moment.day} {moment:%b} {moment.year}{clock}{name}"


class Times(NamedTuple):
    values: list[np.ndarray]  # per moment, per row; NaN where an optional one is blank
    scale: Scale
    choices: dict[str, str]


def read_times(moments: Moments, options: LogOptions, zones: ZoneColumns = ()) -> Times:
    """The failure time, which every row needs, and then other moments on the same scale.

    `zones` are the moments' columns of time zones. The first serves those that have none.
    """
    for column in moments[0]:
        advice = f"To leave such rows out: --where '{column.header}!='."
        column.reject(column.blank, f"is not a time. {advice}")
    if options.time_format is not None:
        moments = [_in_format(m, options.time_format, m is moments[0]) for m in moments]
    if len(moments[0]) == 1:
        first = moments[0][0]
        some = first.values.take(first.codes[:: max(1, len(first.codes) // 200)])
        if matches(some, r"[-\d.e+]+ s").mean() > 0.5:  # durations, from a typed source
            moments = [(replace(c, values=pc.utf8_rtrim(c.values, " s")),) for c, *_ in moments]
            return _read_numbers(moments, replace(options, time_unit="s"), ())
        numbers = [parse_numbers(replace(first, values=some), mark) for mark in ".,"]
        is_numeric = np.isfinite(numbers).any(axis=0).mean() >= 0.5
        is_compact = options.time_unit is None and matches(some, _COMPACT_DATE).mean() > 0.7
        if options.time_unit == "step" or (is_numeric and not is_compact):
            return _read_numbers(moments, options, zones)
    return _read_clock(moments, options, zones)


def _in_format(moment: Moment, spelling: str, is_start: bool) -> Moment:
    """A column that has no such time at all, as an end may, is read in the usual way."""
    column, fits = in_format(moment[0], spelling)
    if is_start or fits.any():
        odd = ~fits if is_start else ~fits & ~is_open(column)
        (column.reject if fits.any() else column.refuse)(odd, "does not fit --time-format.")
    return column, *moment[1:]


def _read_numbers(moments: Moments, options: LogOptions, zones: ZoneColumns) -> Times:
    columns = [moment[0] for moment in moments]
    numbers = [parse_numbers(column, options.decimal) for column in columns]
    what = "a step number" if options.time_unit == "step" else "a number, as the other times are"
    for column, values in zip(columns, numbers, strict=True):
        excused = is_open(column) if column is not columns[0] else False
        column.reject(~(np.isfinite(values) | excused), f"is not {what}.")
    unit = options.time_unit or _unit_of(columns[0], numbers[0])
    kind, scale, label = "plain", 1.0, "plain numbers"
    if unit == "step":
        kind, label = "step", "steps"
        for column, values in zip(columns, numbers, strict=True):
            cause = "is not a step: a whole number of 0 or more. For times, give --time-unit."
            column.object_to((values % 1 > 0) | (values < 0) | (values >= MAX_STEP), cause)
    elif unit == "excel":
        walls = [_serial_seconds(c, v)[c.codes] for c, v in zip(columns, numbers, strict=True)]
        label = "Excel serial " + ("dates" if (walls[0] % DAY).any() else DATES_ONLY)
        read = Times(walls, Scale("clock", 1.0, unit), {TIME_FORM: label})
        return _placed(read, moments, [], zones, options)
    elif unit is not None:
        numbers = [values * SECONDS[unit] for values in numbers]
        kind, scale, label = "seconds", SECONDS[unit], f"numbers, in {unit}"
        if scale <= 1 and numbers[0].min() >= _EPOCH_SECONDS[0]:
            kind, scale, label = "clock", 1.0, f"{unit} since 1970"
            for values in numbers[1:]:
                values[values == 0] = np.nan  # as some databases mark an open outage
            if matches(columns[0].values, r"\d[.,]\d{1,5}e\+?\d+").all():
                columns[0].fail(0, "has lost its last digits in a spreadsheet. Export it again.")
    per_row = [values[column.codes] for column, values in zip(columns, numbers, strict=True)]
    return Times(per_row, Scale(kind, scale, unit), {TIME_FORM: label})


def _unit_of(column: Column, numbers: np.ndarray) -> str | None:
    """The unit that the column's name or the size of its numbers shows."""
    named = words(column.header)
    if units := [word for word in named if word in SECONDS and word not in ("m", "d", "w")]:
        return units[-1]
    middle = np.median(numbers)
    for unit in ("s", "ms", "us", "ns"):
        low, high = (seconds / SECONDS[unit] for seconds in _EPOCH_SECONDS)
        if low <= middle < high:
            if unit == "ns" and middle < _NET_TICKS:
                column.fail(0, "could be ticks of .NET. Export dates, or give --time-unit ns.")
            cause = f"is not in {unit} since 1970, as the others are. If none is, give --time-unit."
            column.reject((numbers >= high * 10) | ((numbers < low) & (unit != "s")), cause)
            return unit
    if not _SERIAL_DAYS[0] <= middle < _SERIAL_DAYS[1]:
        return None
    outside = (numbers < _SERIAL_DAYS[0] / 2) | (numbers >= _SERIAL_DAYS[1] * 1.5)
    decimals, seconds = _decimals(column), numbers * DAY
    on_the_second = np.abs(seconds - np.round(seconds)).max() <= DAY / 2 / 10**decimals + 1e-3
    says_date = re.search("date|datum|fecha|serial", "".join(named))
    if says_date or (on_the_second and decimals >= (7 if outside.any() else 4)):
        column.reject(outside, "is not an Excel date, as the other times are.")
        return "excel"
    if not outside.any():
        column.fail(0, "could be an Excel date or seconds. Give --time-unit excel or s.")
    return None


def _decimals(column: Column) -> int:
    digits = pc.replace_substring_regex(column.values, r"^(?:.*[.,](\d*)|.*)$", r"\1")
    return min(pc.max(pc.binary_length(digits)).as_py(), 15)


def _serial_seconds(column: Column, days: np.ndarray, epoch: int = EXCEL_EPOCH) -> np.ndarray:
    """Rounded to what the digits can hold, so that a gap of 60 s does not come out as 60.0004."""
    seconds = (days - epoch) * DAY
    return np.round(seconds, 0 if _decimals(column) <= 8 else 3)


def _read_clock(moments: Moments, options: LogOptions, zones: ZoneColumns) -> Times:
    dated = [split_stamps(moment[0]) for moment in moments]
    some = dated[0].date[moments[0][0].codes[:: max(1, len(moments[0][0].codes) // 100)]]
    if len(moments[0]) == 1 and 4 * sum(is_date(dated[0].dates[n]) for n in some) < len(some):
        return _read_times_of_day(dated, options, zones)
    order, walls, stated = options.date_order or date_order_of(dated), list[np.ndarray](), []
    for (column, *clock), stamps in zip(moments, dated, strict=True):
        is_blank = is_open(column) & bool(walls)
        midnight = np.where(is_blank, np.nan, stamps.days(order or "dmy") * DAY)
        cause = f"is not a date and time{f' in the order {order}' if order else ''}."
        column.reject(np.isnan(midnight + stamps.seconds) & ~is_blank, cause)
        midnight, seconds = midnight[column.codes], stamps.seconds[column.codes]
        stated.append(stamps.zones(options.zone()))
        if clock:
            has_one_date = bool(walls) and column.header == moments[0][0].header  # for out and in
            needed = np.isfinite(midnight) & ~(is_open(clock[0]) & has_one_date)[clock[0].codes]
            seconds, own = _time_of_day(clock[0], needed)
            if has_one_date:
                seconds += DAY * (midnight + seconds + _OVERNIGHT <= walls[0])
            stated[-1] = own.zones(options.zone()).otherwise(stated[-1])
        walls.append(midnight + seconds)
    label = "dates and times" if (walls[0] % DAY).any() else DATES_ONLY
    label += f", {ORDER_NAMES[order]}" if order else ""
    read = Times(walls, Scale("clock", order=order), {TIME_FORM: label})
    return _placed(read, moments, stated, zones, options)


def _placed(
    read: Times, moments: Moments, stated: list[Zones], rows: ZoneColumns, options: LogOptions
) -> Times:
    """Wall clocks as UTC. A time's own zone counts first, then its header's, then its row's."""
    (walls, scale, choices), home = read, options.zone()
    by_row = {n: column_zones(column, home) for n, column in enumerate(rows) if column}
    for _, how in by_row.values():
        choices |= {ZONES_READ: how} if how else {}
    headers = (" ".join(column.header for column in moment) for moment in moments)
    headed = [Zones.all_in(zone_in_header(header, home), len(walls[0])) for header in headers]
    values, zoned = [], []
    for n, (moment, wall) in enumerate(zip(moments, walls, strict=True)):
        # The first header serves too: "Start (UTC)" beside a plain "End".
        sources = *stated[n : n + 1], headed[n], *(by_row[k][0] for k in (n, 0) if k in by_row)
        zones = reduce(Zones.otherwise, (*sources, *headed[: home is None]))
        values.append(to_utc(wall, zones, options, moment[-1]))
        zoned.append(zones.stated.any())
        if home is None and zoned[-1] != zoned[0]:
            cause = "differs from the failure times in having a UTC offset or not. Give --timezone."
            moment[0].refuse_rows(np.isfinite(wall), cause)
    if zoned[0]:
        some = slice(None, None, max(1, len(walls[0]) // 10_000))
        offsets = np.round(walls[0][some] - values[0][some])
        scale = replace(scale, offsets=(values[0][some].copy(), offsets))
    return Times(values, scale, choices | ({GIVEN_ZONE: str(home)} if home else {}))


def _time_of_day(column: Column, needed: np.ndarray) -> tuple[np.ndarray, Stamps]:
    """Per row, the seconds since midnight; and the texts taken apart."""
    filled = ~is_open(column)
    for pattern, spelling in (
        (r"(\d\d)\.?(\d\d)", r"\1:\2"),
        (r"(\d\d)(\d\d)(\d\d)", r"\1:\2:\3"),
        (r"(\d?\d)\.(\d\d)\.(\d\d)", r"\1:\2:\3"),
    ):
        fits = matches(column.values, pattern)
        if fits[column.codes].sum() > 0.7 * filled[column.codes].sum():
            spelled = pc.replace_substring_regex(column.values, f"^{pattern}$", spelling)
            column = replace(column, values=spelled)
    stamps = split_stamps(column)
    seconds = np.where(stamps.has_clock, stamps.seconds, np.nan)
    if 2 * stamps.has_clock[column.codes].sum() <= filled[column.codes].sum():
        fraction = parse_numbers(column, largest=1)  # of a day, as a spreadsheet stores a time
        fraction = np.where(abs(fraction - 0.5) <= 0.5, fraction, np.nan)
        seconds = np.where(stamps.has_clock, seconds, _serial_seconds(column, fraction, 0))
    bad = needed & np.isnan(seconds)[column.codes]
    if not np.isfinite(seconds).any():
        column.refuse_rows(bad, "is not a time of day. If the column has none, give --time-column.")
    column.reject_rows(bad, "is not a time of day.")
    return seconds[column.codes], stamps


def _read_times_of_day(all_stamps: list[Stamps], options: LogOptions, zones: ZoneColumns) -> Times:
    values: list[np.ndarray] = []
    for stamps in all_stamps:
        column = stamps.column
        is_bare = np.array([not date for date in stamps.dates])[stamps.date] & stamps.has_clock
        seconds = np.where(is_bare, stamps.seconds, np.nan)
        bad = np.isnan(seconds) & ~(is_open(column) & bool(values))
        column.object_to(bad, "is not a date and time. Say how it is spelled with --time-format.")
        own = stamps.zones(options.zone())
        if zones and zones[0] is not None:
            own = own.otherwise(column_zones(zones[0], options.zone())[0])
        is_time = np.isfinite(seconds)[column.codes]
        keys = pd.factorize(np.array(own.distinct, object))[0][own.codes]
        cause = "is in another zone than other times of day, so it needs a date."
        column.refuse_rows(is_time & (keys != keys[np.argmax(is_time)]), cause)
        values.append(seconds[column.codes])
    if options.time_unit != "s":
        advice = "Name both columns, as in --time-column 'Date+Time', or give --time-unit s"
        all_stamps[0].column.fail(0, f"has no date. {advice} if the whole log lies within one day.")
    return Times(values, Scale("seconds"), {TIME_FORM: "times of day"})
