"""Time zones as logs write them: offsets, abbreviations and the names of regions."""

import datetime
import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pyarrow.compute as pc

from ici_pymc.readers.columns.numbers import NUMERIC, is_missing, parse_numbers
from ici_pymc.readers.options import named_zone, utc_offset
from ici_pymc.readers.table import Column
from ici_pymc.readers.text import matches, words

type Zone = float | datetime.tzinfo  # seconds east of Greenwich, or a region's wall clock

UNSTATED = np.nan
_HOURS = {
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
    "akst": -9, "akdt": -8, "hst": -10, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2,
    "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12,
    "nzdt": 13, "acst": 9.5, "acdt": 10.5, "awst": 8, "sast": 2, "hkt": 8, "sgt": 8, "msk": 3,
}  # fmt: skip
# What people write where the time zone database has only a number, as for Asia/Riyadh.
_ALSO = {
    "cst": (8,), "bst": (6,), "ist": (1, 2, 5.5), "ast": (-4, 3), "adt": (-3,), "gst": (4,),
    "brt": (-3,), "art": (-3,), "cot": (-5,), "ict": (7,), "myt": (8,), "trt": (3,),
}  # fmt: skip
_REGIONS = {
    "et": "America/New_York", "ct": "America/Chicago", "mt": "America/Denver",
    "pt": "America/Los_Angeles",
}  # fmt: skip
_SPELLED_OUT = re.compile(
    r"(?:\(utc[-+\d:]*\) )?(?:us )?(eastern|central|mountain|pacific)"
    r"(?: (standard|daylight|prevailing))?(?: time)?(?: \(us (?:&|and) canada\))?"
)


@dataclass(frozen=True, eq=False)
class Zones:
    """The zone of each of many times."""

    offset: np.ndarray  # seconds east of Greenwich; NaN: by its region, or not stated
    region: np.ndarray  # an index into `regions`; -1: none
    regions: tuple[datetime.tzinfo, ...] = ()

    @classmethod
    def of(cls, zones: list[Zone], codes: np.ndarray) -> "Zones":
        regions = tuple(dict.fromkeys(z for z in zones if isinstance(z, datetime.tzinfo)))
        offset = np.array([np.nan if isinstance(z, datetime.tzinfo) else z for z in zones])
        region = np.array([regions.index(z) if z in regions else -1 for z in zones], np.int16)
        return cls(offset, region, regions)[codes]

    @classmethod
    def all_in(cls, zone: Zone, count: int) -> "Zones":
        one = cls.of([zone], np.zeros(1, int))
        offset, region = np.broadcast_to(one.offset, count), np.broadcast_to(one.region, count)
        return cls(offset, region, one.regions)

    def __getitem__(self, which: np.ndarray) -> "Zones":
        return replace(self, offset=self.offset[which], region=self.region[which])

    @property
    def stated(self) -> np.ndarray:
        return np.isfinite(self.offset) | (self.region >= 0)

    def otherwise(self, other: "Zones | None") -> "Zones":
        """These zones, and the other's where none is stated."""
        if other is None or (own := self.stated).all():
            return self
        if not own.any():
            return other
        theirs = np.where(other.region < 0, -1, other.region + len(self.regions))
        return Zones(
            np.where(own, self.offset, other.offset),
            np.where(own, self.region, theirs),
            self.regions + other.regions,
        )


def zone_of(text: str, home: datetime.tzinfo | None) -> Zone | None:
    """None where the text names no known zone. `home` settles an abbreviation of its own."""
    text = " ".join(text.casefold().split())
    if text in ("", "local", "local time", "lt"):
        return UNSTATED
    if (offset := utc_offset(text)) is not None:
        return offset
    if spelled := _SPELLED_OUT.fullmatch(text):
        # Windows calls a region's clock "Central Standard Time" all year round.
        text = spelled[1][0] + ("dt" if spelled[2] == "daylight" else "t")
    text = re.sub(r"^([ecmp])pt$", r"\1t", text)  # "prevailing time", in the power markets
    own = {} if home is None else _abbreviations(home)
    if text in _REGIONS:
        return home if f"{text[0]}st" in own else named_zone(_REGIONS[text])
    if text in own:
        return own[text]
    if text in _HOURS:
        return _HOURS[text] * 3600.0
    return named_zone(text) if "/" in text else None


def zone_after_clock(text: str, home: datetime.tzinfo | None) -> Zone | None:
    """As `zone_of`, for what follows a time: "-0500 CDT", "(EDT)", "[Europe/Oslo]", "(approx)"."""
    if (zone := zone_of(text, home)) is not None:
        return zone
    parts = re.fullmatch(r"(.*?)(?:[(\[](.*)[)\]])?", text.strip(), re.DOTALL)
    assert parts is not None
    bare, remark = parts[1].strip(), (parts[2] or "").strip()
    if bare:
        return zone_of(re.sub(r"(?<=\d) [A-Za-z_/]+$", "", bare), home)
    if remark == "est":  # estimated
        return UNSTATED
    zone = zone_of(remark, home)
    is_meant = re.fullmatch(r"[A-Z]{1,4}T|\w{4,}/[A-Z]\w+(/\w+)?|(UTC|GMT)?[-+]\d.*", remark)
    return UNSTATED if zone is None and not is_meant else zone


def zone_in_header(header: str, home: datetime.tzinfo | None) -> Zone:
    """As in "Start (EST)" or "time_utc". A bare EST may as well mean "estimated"."""
    for remark in re.findall(r"[(\[]([^)\]]*)", header):
        if remark != "est" and (zone := zone_of(remark, home)) is not None:
            # A whole column is headed EST where the region's clock is meant.
            is_home = home is not None and remark.casefold() in _abbreviations(home)
            return UNSTATED if is_home and zone != 0 else zone
    if found := re.search(r"(?i)(utc|gmt) ?[-+][\d:]+", header):
        return UNSTATED if (offset := utc_offset(found[0])) is None else offset
    return 0.0 if {"utc", "gmt"} & set(words(header)) else UNSTATED


def column_zones(column: Column, home: datetime.tzinfo | None) -> tuple[Zones, str | None]:
    """Per row, from a column of zones; and how it was read, where that needs saying."""
    missing = is_missing(column)
    if not missing.all() and matches(column.values, NUMERIC + "( s)?")[~missing].all():
        offsets, unit = _numeric_offsets(column, missing)
        return Zones.of(offsets.tolist(), column.codes), f"{unit} east of UTC"
    zones = [
        UNSTATED if blank else zone_after_clock(text, home)
        for text, blank in zip(column.texts, missing, strict=True)
    ]
    unknown = np.array([zone is None for zone in zones])
    # One zone for all rows changes no order, whichever it is.
    is_sole = unknown.sum() == 1 and (unknown | missing & (home is not None)).all()
    if not is_sole:
        column.refuse(unknown, NOT_A_ZONE)
    known = [UNSTATED if zone is None else zone for zone in zones]
    how = f"{column.texts[np.argmax(unknown)]}, as it stands" if is_sole and home is None else None
    return Zones.of(known, column.codes), how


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
    named = {word[:3] for word in words(column.header)}
    if matches(column.values, r"[-+]?0\d{3}|\+\d{4}").any():
        readings = {"hours and minutes": readings["hours and minutes"]}
    for unit in ("hours", "minutes", "seconds"):
        if unit[:3] in named and unit in readings:
            readings = {unit: readings[unit]}
    fits = {
        unit: missing | ((np.abs(read) <= 14 * 3600) & (read % 900 == 0))
        for unit, read in readings.items()
    }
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
def _abbreviations(zone: datetime.tzinfo) -> dict[str, float]:
    """Those that a zone has used of late, each with its last offset."""
    found: dict[str, float] = {}
    for year in range(2000, 2031):
        for month in (1, 7):
            moment = datetime.datetime(year, month, 15, tzinfo=zone)
            offset = (moment.utcoffset() or datetime.timedelta()).total_seconds()
            name = (moment.tzname() or "").casefold()
            also = () if name.isalpha() else (a for a in _ALSO if offset / 3600 in _ALSO[a])
            found |= dict.fromkeys((name, *also), offset)
    return found
