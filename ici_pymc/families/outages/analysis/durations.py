"""Lengths of time in the unit that tables give them in, and as people would say them."""

import math

from ici_pymc.families.outages.model.parts import Times
from ici_pymc.families.outages.model.timeline import Timeline

# A unit, its minutes, and the minutes from which the next one takes over.
UNITS = (("s", 1 / 60, 1.0), ("min", 1.0, 90.0), ("h", 60.0, 4_320.0), ("days", 1_440.0, math.inf))


def unit_of(line: Timeline) -> tuple[str, float]:
    """Minutes, steps or the log's own unit, and how many of them make a tick."""
    times = Times(line)
    return times.unit, times.per_tick


def readable_unit(length: float, unit: str) -> tuple[str, float]:
    """The name and size of the unit to say a length in. A log's own unit has no name."""
    if unit != "minutes":
        return "steps" * (unit == "steps"), 1.0
    return next((name, size) for name, size, below in UNITS if length < below)


def spoken(length: float, unit: str) -> str:
    """Such as "4.2 h"."""
    name, size = readable_unit(length, unit)
    number = _rounded(length / size)
    return f"{number} {'step' if (number, name) == ('1', 'steps') else name}".strip()


def spoken_backup(median: float, low: float, high: float, unit: str) -> str:
    """Such as "4.2 h (3.9 to 4.4)"."""
    if high == 0:
        return "none"
    if median == 0:
        return f"none (up to {spoken(high, unit)})"
    size = readable_unit(median, unit)[1]
    return f"{spoken(median, unit)} ({_rounded(low / size)} to {_rounded(high / size)})"


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.{3 if number >= 1 else 2}g}"
