"""How long outages lasted, as exports write it: 90, 1:30, 1h 30min, PT1H30M."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ici_pymc.readers.columns.numbers import NUMERIC, is_open, parse_numbers
from ici_pymc.readers.options import SECONDS, LogOptions, spelled_seconds
from ici_pymc.readers.table import Column
from ici_pymc.readers.text import matches, words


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
        column.object_to(seconds > 0, "has no unit. Give --duration-unit s, min, h or d.")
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
