"""Time zones as logs write them: offsets, abbreviations and the names of regions."""

import datetime
import re
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ici_pymc.readers.columns.numbers import NUMERIC, is_missing, parse_numbers
from ici_pymc.readers.options import named_zone, utc_offset
from ici_pymc.readers.table import Column
from ici_pymc.readers.text import matches, words

type Zone = float | datetime.tzinfo  # seconds east of Greenwich, or a region's wall clock

UNSTATED = np.nan
# Whose abbreviations are meant where --timezone does not say. The database gives their offsets.
_USUAL = (
    "US/Eastern US/Central US/Mountain US/Pacific US/Alaska US/Hawaii Europe/London Europe/Lisbon "
    "Europe/Berlin Europe/Athens Europe/Moscow Asia/Tokyo Asia/Hong_Kong Australia/Sydney "
    "Australia/Adelaide Australia/Perth Pacific/Auckland Africa/Johannesburg"
)
# What people write that the database lacks: anywhere, and for a zone that has only a number there.
_UNLISTED = {"mez": 3600.0, "mesz": 7200.0, "sgt": 28800.0}
_ALSO = {
    "cst": (8,), "bst": (6,), "ist": (1, 2, 5.5), "ast": (-4, 3), "adt": (-3,), "gst": (4,),
    "brt": (-3,), "art": (-3,), "cot": (-5,), "ict": (7,), "myt": (8,), "trt": (3,),
}  # fmt: skip
_AMERICAN = {"e": "eastern", "c": "central", "m": "mountain", "p": "pacific"}
_SPELLED_OUT = r"(?:\(utc[-+\d:]*\) )?(?:us )?(.*?)(?: (standard|daylight|summer|prevailing))? time"
_MEANT = re.compile(r"[A-Z]{1,4}T|\w{4,}/[A-Z]\w+(/\w+)?|(UTC|GMT)?[-+]\d.*|.* Time")  # as a zone


@dataclass(frozen=True, eq=False)
class Zones:
    """The zone of each of many times."""

    distinct: list[Zone]
    codes: np.ndarray  # per time, an index into those

    @classmethod
    def all_in(cls, zone: Zone, count: int) -> "Zones":
        return cls([zone], np.broadcast_to(0, count))

    @property
    def stated(self) -> np.ndarray:
        return pd.notna(self.distinct)[self.codes]

    def otherwise(self, other: "Zones") -> "Zones":
        """These zones, and the other's where none is stated."""
        if pd.isna(self.distinct).all():
            return other
        codes = np.where(self.stated, self.codes, other.codes + len(self.distinct))
        return Zones(self.distinct + other.distinct, codes)


def zone_of(text: str, home: datetime.tzinfo | None, seasonal: bool = False) -> Zone | None:
    """None where the text names no known zone. `home` settles an abbreviation of its own.

    Windows calls a region's clock "Central Standard Time" all year round. Among `seasonal` names,
    some of which say "Daylight", that is winter's offset.
    """
    text = re.sub(r" \(us (&|and) canada\)$", "", " ".join(text.casefold().split()))
    if text in ("", "local", "local time", "lt"):
        return UNSTATED
    if (offset := utc_offset(text)) is not None:
        return offset
    if re.fullmatch("[ecmp]p?t", text) or text.removeprefix("us ") in _AMERICAN.values():
        text = f"{_AMERICAN[text.removeprefix('us ')[0]]} time"  # EPT is its "prevailing time"
    name, season = found.groups() if (found := re.fullmatch(_SPELLED_OUT, text)) else ("", None)
    exact = named_zone(text) if "/" in text or " time" in text else None
    if (region := exact or named_zone(f"{name} standard time")) is None:
        known = _meanings(*map(ZoneInfo, _USUAL.split())) | (_meanings(home) if home else {})
        return (_UNLISTED | known).get(text)
    if season in ("daylight", "summer") or (seasonal and season == "standard"):
        return _meanings(region).get("Standard" if season == "standard" else "Daylight")
    if home and name in _AMERICAN.values() and not text.startswith("us "):
        letters = f"{name[0]}st"  # in Arizona, Mountain Time is Arizona's
        return home if _meanings(home).get(letters) == _meanings(region)[letters] else region
    return region


def zones_after_clock(texts: list[str], home: datetime.tzinfo | None) -> list[Zone | None]:
    """As `zone_of`, for what follows times: "-0500 CDT", "(EDT)", "[Europe/Oslo]", "(approx)"."""
    seasonal = any(re.search("(?i)(daylight|summer) time", text) for text in texts)
    zones = []
    for text in texts:
        bare, remark = re.findall(r"(?s)(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]])?\Z", text.strip())[0]
        inner = re.sub(r"(?<=\d) [A-Za-z_/]+$", "", bare) or remark * (remark != "est")  # estimated
        found = [zone for t in (text, inner) if (zone := zone_of(t, home, seasonal)) is not None]
        zones.append(found[0] if found else None if bare or _MEANT.fullmatch(remark) else UNSTATED)
    return zones


def zone_in_header(header: str, home: datetime.tzinfo | None) -> Zone:
    """As in "Start (EST)" or "time_utc". A bare EST may as well mean "estimated"."""
    for remark in re.findall(r"[(\[]([^)\]]*)", header):
        if remark != "est" and (zone := zone_of(remark, home)) is not None:
            # A whole column is headed EST where the region's clock is meant.
            is_home = home is not None and remark.casefold() in _meanings(home)
            return UNSTATED if is_home and zone != 0 else zone
    if found := re.search(r"(?i)(utc|gmt) ?[-+][\d:]+", header):
        return UNSTATED if (offset := utc_offset(found[0])) is None else offset
    return 0.0 if {"utc", "gmt"} & set(words(header)) else UNSTATED


def column_zones(column: Column, home: datetime.tzinfo | None) -> tuple[Zones, str | None]:
    """Per row, from a column of zones; and how it was read, where that needs saying."""
    missing = is_missing(column)
    if not missing.all() and matches(column.values, NUMERIC + "( s)?")[~missing].all():
        offsets, unit = _numeric_offsets(column, missing)
        return Zones(offsets.tolist(), column.codes), f"{unit} east of UTC"
    zones = zones_after_clock(np.where(missing, "", column.texts).tolist(), home)
    unknown = np.array([zone is None for zone in zones])
    # One zone for all rows changes no order, whichever it is.
    is_sole = unknown.sum() == 1 and (unknown | missing & (home is not None)).all()
    if not is_sole:
        column.refuse(unknown, NOT_A_ZONE)
    known = [UNSTATED if zone is None else zone for zone in zones]
    how = f"{column.texts[np.argmax(unknown)]}, as it stands" if is_sole and home is None else None
    return Zones(known, column.codes), how


NOT_A_ZONE = (
    "is in no zone that is known for sure. Give --timezone to say whose abbreviation it is, such "
    "as Asia/Kolkata for IST, or write UTC offsets."
)


def _numeric_offsets(column: Column, missing: np.ndarray) -> tuple[np.ndarray, str]:
    """The whole column tells hours from minutes, and those from 530 for 5:30."""
    numbers = parse_numbers(replace(column, values=pc.utf8_rtrim(column.values, " s")))
    size = np.abs(numbers)
    clock = np.sign(numbers) * (size // 100 * 3600 + size % 100 * 60)
    readings = {
        "hours": numbers * 3600,
        "minutes": numbers * 60,
        "hours and minutes": np.where(size % 100 < 60, clock, np.nan),
        "seconds": numbers,
        "milliseconds": numbers / 1000,
    }
    starts = {word[:3] for word in words(column.header)}
    units = [unit for unit in ("hours", "minutes", "seconds") if unit[:3] in starts][:1]
    if matches(column.values, r"[-+]?0\d{3}|\+\d{4}").any():
        units = ["hours and minutes"]
    is_offset = {u: (abs(read) <= 14 * 3600) & (read % 900 == 0) for u, read in readings.items()}
    fits = {unit: missing | is_offset[unit] for unit in units or readings}
    unit = max(fits, key=lambda unit: fits[unit].sum())
    column.refuse(~fits[unit], f"is not a UTC offset in {unit}.")
    if unit == "minutes" and fits.get("hours and minutes", missing).all():
        column.refuse(
            (size > 0) & (len(set(numbers[~missing])) > 1),
            "could be minutes, or hours and minutes. Write offsets as -05:00, or add '(min)' to "
            "the column's name.",
        )
    return readings[unit], unit


@cache
def _meanings(*zones: datetime.tzinfo) -> dict[str, Zone]:
    """The offset of each abbreviation that zones have used of late, and of Standard and Daylight.

    One that has stood for several, as MSK has, means the zone's clock on the day.
    """
    found: dict[str, Zone] = {}
    for zone, year, month in product(zones, range(2000, 2031), (1, 7)):
        moment = datetime.datetime(year, month, 15, tzinfo=zone)
        offset = (moment.utcoffset() or datetime.timedelta()).total_seconds()
        name = (moment.tzname() or "").casefold()
        also = () if name.isalpha() else (a for a in _ALSO if offset / 3600 in _ALSO[a])
        for key in (name, *also, "Daylight" if moment.dst() else "Standard"):
            found[key] = offset if found.get(key, offset) == offset else zone
    return found
