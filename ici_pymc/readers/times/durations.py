"""How long outages lasted, as exports write it: 90, 1:30, 1h 30min, PT1H30M."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ici_pymc.readers.columns.numbers import NUMERIC, is_open, parse_numbers
from ici_pymc.readers.options import SECONDS, LogOptions
from ici_pymc.readers.table import Column
from ici_pymc.readers.text import matches, words

_CLOCK = re.compile(
    r"(?:(\d+)(?: ?d(?:ays?)?,? ?|[ .:]))??(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"
)
_AMOUNT = r"(\d+(?:[.,]\d+)?) *([a-z]+)\.?"
# A spreadsheet shows a duration of over a day as a date in January 1900.
_SHEET_DAYS = re.compile(r"^(?:1899-12-3[01]|1900-01-(\d\d))[ t]")


def header_unit(header: str) -> str | None:
    named = words(header)
    units = [w for w in named if w in SECONDS and (len(w) > 1 or w == named[-1] != named[0])]
    return units[-1] if units else None


def read_durations(column: Column, options: LogOptions, own_unit: float | None) -> np.ndarray:
    """Per distinct value, its seconds; NaN where the outage has not ended.

    `own_unit` is the seconds in the log's own unit, where its times are counts and not dates.
    """
    unit = options.duration_unit or header_unit(column.header)
    is_bare = matches(column.values, NUMERIC)
    numbers = replace(column, values=pc.if_else(is_bare, column.values, ""))
    seconds = parse_numbers(numbers, options.decimal)
    if unit is None and own_unit is None:
        column.refuse(seconds > 0, "has no unit. Give --duration-unit s, min, h or d.")
    seconds *= SECONDS[unit] if unit else own_unit or 1.0
    still_open = is_open(column)
    in_minutes = SECONDS.get(unit or "", 3600) <= 60 or words(column.header)[-2:] == ["mm", "ss"]
    for value in np.flatnonzero(~is_bare & ~still_open):
        text = column.values[value].as_py()
        if in_minutes and unit and re.fullmatch(r"\d+:\d\d", text) and not options.duration_unit:
            column.fail(
                value,
                "could be h:mm or mm:ss. Give --duration-unit h or --duration-unit min for the "
                "first part.",
            )
        seconds[value] = spelled_seconds(text, in_minutes)
    column.reject(
        ~((seconds >= 0) | still_open), "is not a duration, such as 90, 1:30 or 1h 30min."
    )
    return np.round(seconds, 6)


def spelled_seconds(text: str, in_minutes: bool = False) -> float:
    """NaN where the text is no duration. `in_minutes` makes 1:30 a minute and a half."""
    text = _SHEET_DAYS.sub(lambda found: f"{found[1] or 0} ", text.casefold())
    if clock := _CLOCK.fullmatch(text):
        days, first, second, third = (float((n or "0").replace(",", ".")) for n in clock.groups())
        if in_minutes and clock[4] is None and clock[1] is None:
            return first * 60 + second
        return days * 86400 + first * 3600 + second * 60 + third
    if re.fullmatch(r"p([\d.]+[wd])*(t([\d.]+[hms])+)?", text):  # ISO 8601, but for months
        text = text[1:].replace("t", "")
    text = re.sub(r",? and |, ", " ", text)
    if not re.fullmatch(rf"(?:{_AMOUNT} *)+", text) or re.search(r"\d,\d{3}\b", text):
        return np.nan
    parts = re.findall(_AMOUNT, text)
    return sum(float(n.replace(",", ".")) * SECONDS.get(name, np.nan) for n, name in parts)
