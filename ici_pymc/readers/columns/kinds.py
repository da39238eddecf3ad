"""What a column's name suggests about time, and what kind of thing most of its cells hold."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ici_pymc.readers.columns.numbers import NUMERIC, is_open
from ici_pymc.readers.options import SECONDS
from ici_pymc.readers.table import Column, Table
from ici_pymc.readers.text import matches, words
from ici_pymc.readers.times.clock import in_format, split_stamps
from ici_pymc.readers.times.dates import is_date


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


DATED = ("stamp", "date")
DATE = _set("date datum fecha dt")
TIME = DATE | _set(
    "time datetime timestamp stamp ts t when epoch clock zeit uhrzeit zeitpunkt zeitstempel hora "
    "heure horodatage ora"
)
NO_MOMENT = _set(
    "duration zone timezone offset estimated expected planned scheduled etr observed length total"
)
_BEGIN = _set("start starts started begin began beginning beginn anfang debut inicio inizio")
_START = _BEGIN | _set(
    "out off fail failed failure fault trip tripped onset occurred occurrence raised down from von"
)
_END = _set(
    "end ends ended restored restore restoration cleared clear recovered recovery repair repaired "
    "resolved closed finish finished stop stopped return returned back ende bis fin fim energized"
)
WEAK_END = _set("in on to up")  # "Time In", but not "Failed On"
_NEUTRAL = _set(
    "outage event alarm interruption incident disturbance of at and the utc gmt local unix actual "
    "data de"
)
_GLUED = re.compile("|".join(sorted(TIME | _START | _END | _NEUTRAL | {"in"}, key=len)[::-1]))
_LENGTH = re.compile(r"dur|dur(ee|ac|at).*|.*(duration|dauer)|downtime|ttr")
_NO_LENGTH = _set("customer customers cust estimated est expected planned average mean start")


class TimeRole(NamedTuple):
    is_end: bool
    rank: int  # 0: plainly a start or an end; 1: any time; 2 and 3: the same, of something else


@lru_cache(1024)
def time_words(header: str) -> frozenset[str]:
    found: list[str] = []
    for word in words(header):
        pieces = _GLUED.findall(word)  # STARTTIME
        found += pieces if "".join(pieces) == word and min(map(len, pieces)) > 1 else [word]
    if units := [word for word in found if word in SECONDS and len(found) > 1]:
        found = [word for word in found if word not in units and word != "in"]  # "time in hours"
    return frozenset(word for word in found if not word.isdigit())


def qualifiers(header: str) -> frozenset[str]:
    """The words that say whose time it is, such as "crew"."""
    return time_words(header) - TIME - _START - _END - WEAK_END - _NEUTRAL


def time_role(header: str, holds_times: bool = False) -> TimeRole | None:
    """What a column of this name would hold. One that `holds_times` need not say so."""
    named, unknown = time_words(header), qualifiers(header)
    if not named or named & NO_MOMENT or ("t" in named and re.search(r"\d", header)):  # node T1
        return None
    is_time = named & TIME or named <= {"seconds", "minutes", "hours", "days", "day", "hour"}
    if not (is_time or holds_times) and (unknown or named <= _NEUTRAL | {"on", "to"}):
        return None
    if named & _END and named & _BEGIN:  # "Repair start"
        return TimeRole(False, 3)
    if named & _END or (named & WEAK_END and not named & _START and not unknown):
        return TimeRole(True, 2 * bool(unknown))
    return TimeRole(False, 2 * bool(unknown) + (not named & _START))


def has_unit(header: str) -> bool:
    """Whether it names a unit of time, and is no sum such as "Customer minutes"."""
    named = set(words(header))
    units = {word for word in named & SECONDS.keys() if len(word) > 1 or word == "h"}
    return bool(units - {"day", "week", "hour", "minute", "second"}) and not named & _NO_LENGTH


def is_duration(table: Table, number: int) -> bool:
    """Whether a column says how long outages lasted, as "Duration" and "Minutes Out" do."""
    named = set(words(table.headers[number]))
    if named & _NO_LENGTH:
        return False
    if any(map(_LENGTH.fullmatch, named)):
        return True
    is_of_outages = named & (_END | {"outage", "out", "down", "interruption"})
    return (
        bool(is_of_outages and has_unit(table.headers[number]))
        and content_kind(table, number) == "number"
    )


def content_kind(table: Table, number: int) -> str:
    """What most of a column's rows hold: "stamp", "date", "clock", "number" or "text"."""
    return _kind(table.headers[number], tuple(table.sample(number)), table.time_format)


@lru_cache(256)
def _kind(header: str, texts: tuple[str, ...], spelling: str | None) -> str:
    column, _ = in_format(Column.of(texts), spelling)
    if not any(re.search(r"\d", text) for text in column.texts):
        return "text"
    is_number = matches(column.values, NUMERIC + "( s)?") & ~matches(column.values, r".*\d\..*\..*")
    if is_number[column.codes].mean() <= 0.5:
        stamps, is_filled = split_stamps(column), ~is_open(column)
        dates = np.array([date.strip(" T") for date in stamps.dates], object)[stamps.date]
        is_dated = np.array(list(map(is_date, stamps.dates)))[stamps.date] & ~is_number
        is_clock = stamps.has_clock & np.isin(dates, ["", "1899-12-30", "1899-12-31", "1900-01-01"])
        # A spreadsheet leaves out the time at midnight, so a few stamps among dates are enough.
        is_stamp = is_dated & (stamps.seconds != 0)
        rows = np.bincount(column.codes) * is_filled
        if 2 * rows[is_clock].sum() > rows.sum():
            return "clock"
        if 2 * rows[is_dated].sum() >= max(rows.sum(), 1):
            return "stamp" if 4 * rows[is_stamp].sum() > rows[is_dated].sum() else "date"
        if 2 * rows[is_number].sum() < max(rows.sum(), 1):
            return "text"
    named = time_words(header) & TIME
    is_day = named and named <= DATE and np.mean(list(map(is_date, texts))) > 0.5
    return "date" if is_day else "number"
