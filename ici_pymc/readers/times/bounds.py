"""Times that the user gives in flags, such as the period observed, on the scale of a log's."""

import re
from dataclasses import replace

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.logs.grouping import Events, leave_out
from ici_pymc.readers.columns.numbers import parse_numbers
from ici_pymc.readers.formats.typed import cell_text
from ici_pymc.readers.joining import noted
from ici_pymc.readers.options import SECONDS, LogOptions
from ici_pymc.readers.table import Column
from ici_pymc.readers.times.clock import DAY, date_order_of, split_stamps, to_utc
from ici_pymc.readers.times.dates import EXCEL_EPOCH
from ici_pymc.readers.times.moments import Scale
from ici_pymc.readers.times.zones import UNSTATED, Zones


def within_window(events: Events, scale: Scale, options: LogOptions) -> Events:
    """The failures in the period. Streams also begin and end with it."""
    start, end, choices = np.nan, np.nan, {}
    if options.observed_from is not None:
        start, _ = read_bound(options.observed_from, scale, options, "--observed-from")
        events = leave_out(events, events.time < start, "before --observed-from")
        choices["observed from"] = str(options.observed_from)
    if options.observed_until is not None:
        last, end = read_bound(options.observed_until, scale, options, "--observed-until")
        late = events.time >= end if end > last else events.time > end
        events = leave_out(events, late, "after --observed-until")
        choices["observed until"] = str(options.observed_until)
    if start >= end:
        raise InputError("--observed-from must come before --observed-until.")
    if not len(events.node):
        period = " ".join(f"{what} {when}" for what, when in choices.items())
        raise InputError(f"{events.reading.source} holds no failures {period}.")
    return replace(noted(events, choices), window=(start, end))


def read_bound(given: object, scale: Scale, options: LogOptions, flag: str) -> tuple[float, float]:
    """When it begins and ends. The two differ for a date alone, which is the whole day."""
    column = Column.of([cell_text(given).strip()] * 2, flag)  # for its start and its end
    text = column.texts[0]
    if scale.kind != "clock" or (scale.counts and not re.fullmatch(r"(19|20)\d{6}", text)):
        if text.endswith(" s") and scale.kind == "seconds":  # a timedelta
            return float(text[:-2]), float(text[:-2])
        number = float(parse_numbers(column, options.decimal or ".")[0])
        if np.isfinite(number) and scale.counts == "excel":
            wall = np.array([round((number - EXCEL_EPOCH) * DAY)] * 2, float)
            return _placed(wall, Zones.all_in(UNSTATED, 2), column, scale, options)
        if np.isfinite(number):
            number *= SECONDS.get(scale.counts or "", 1.0)
            return number, number
    stamps = split_stamps(column)
    if scale.kind != "clock":
        if scale.counts or scale.kind != "seconds" or stamps.dates != [""]:
            column.fail(0, "is not a number, as the log's times are.")
        column.refuse(~stamps.has_clock | np.isnan(stamps.seconds), "is not a time of day.")
        return stamps.seconds[0], stamps.seconds[0]
    order = options.date_order or scale.order or date_order_of([stamps]) or "dmy"
    start = stamps.days(order)[0] * DAY + stamps.seconds[0]
    if np.isnan(start) or re.fullmatch(r"\d{5}", text):
        column.fail(0, "is not a date and time, such as 2024-03-14 or '2024-03-14 21:05'.")
    wall = np.array([start, start + (0 if stamps.has_clock[0] else DAY)])
    return _placed(wall, stamps.zones(options.zone()), column, scale, options)


def _placed(
    wall: np.ndarray, zones: Zones, column: Column, scale: Scale, options: LogOptions
) -> tuple[float, float]:
    """With no zone and no --timezone, a time is on the clock of the log's nearest row."""
    if options.timezone is None:
        if not zones.stated.any():
            zones = Zones.all_in(scale.offset_near(wall[0]), 2)
        elif not scale.is_absolute:
            column.fail(0, "has a UTC offset, but the log's times have none. Give --timezone.")
    start, end = to_utc(wall, zones, options, column)
    return float(start), float(end)
