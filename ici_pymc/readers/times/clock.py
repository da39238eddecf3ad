"""Dates and times of day, as text, into seconds since 1970."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.numbers import is_open
from ici_pymc.readers.options import LogOptions, utc_offset
from ici_pymc.readers.table import Column
from ici_pymc.readers.text import TEXT
from ici_pymc.readers.times.dates import day_number, settle_order
from ici_pymc.readers.times.zones import NOT_A_ZONE, UNSTATED, Zones, zones_after_clock

DAY = 86400.0
# A zone's rules can be asked about the years 1 to 9999 only.
_YEARS = np.array(["0001-01-03", "9999-12-29"], "datetime64[s]").astype(float)

_STAMP = r"^(?P<date>.*?)(?P<clock>\d{1,2}:\d\d(?::\d\d)?)(?P<fraction>[.,:]\d+)?(?P<rest>.*)$"
# Rarer ways to write a time of day, and how to put them in the usual one.
_RESPELLINGS = (
    (r"^(\d{8})[T _]?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
    (r"^(\d{8})[T _]?(\d\d)(\d\d)($|[Z+-])", r"\1 \2:\3\4"),
    (r"^(\d\d[A-Za-z]{3}\d{2,4}):", r"\1 "),
    (r"^(\d\d/[A-Za-z]{3}/\d{4}):", r"\1 "),
    (r"^(\d{4}-\d\d-\d\d)(Z|[-+]\d\d:\d\d)$", r"\1 0:00\2"),
    (r"(\d)[- T_](\d{1,2})\.(\d\d)\.(\d\d)", r"\1 \2:\3:\4"),
    (r"^(\d\d?:[\d:.]+(?: ?[AaPp][Mm])?),? (.*\d[-/., ]+\w.*\d)$", r"\2 \1"),
    (r"(^|\d )(\d{1,2})h(\d\d)$", r"\1\2:\3"),
    (r"(\d )(\d{1,2})\.(\d\d)( ?[AaPp][Mm])?$", r"\1\2:\3\4"),
    (r"(^| )(\d{1,2}) ?([AaPp]\.?[Mm]\.?)$", r"\1\2:00 \3"),
    (r"^([A-Za-z]{3} [A-Za-z]{3} +\d+) (\d+:[\d:.]+)( [A-Z]+)? (\d{4})$", r"\1 \4 \2\3"),
)
_USUAL = r"^\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}(?:,?[ T]\d{1,2}:[\d:.]+(?: ?[AP]M)?)?$"


@dataclass(frozen=True, eq=False)
class Stamps:
    """The distinct texts of a column, taken apart. The dates are read once their order is known."""

    column: Column
    dates: list[str]  # distinct; "" where a text has none
    date: np.ndarray  # per text, an index into `dates`
    seconds: np.ndarray  # per text, to add to its date; NaN: unreadable
    endings: list[str]  # distinct: what follows the time of day, such as a zone
    ending: np.ndarray  # per text, an index into `endings`
    has_clock: np.ndarray

    def days(self, order: str) -> np.ndarray:
        return np.array([day_number(text, order) for text in self.dates])[self.date]

    def zones(self, home: datetime.tzinfo | None) -> Zones:
        """Per row. An ending that looks like a zone is asked about; any other is a bad row."""
        zones = zones_after_clock(self.endings, home)
        unknown = np.array([zone is None for zone in zones])
        is_zone = [bool(re.fullmatch(r"\W?([A-Z]{1,4}T|\w+/[\w/]+)\W?", t)) for t in self.endings]
        self.column.reject((unknown & ~np.array(is_zone))[self.ending], "is not a date and time.")
        self.column.refuse(unknown[self.ending], NOT_A_ZONE)
        known = [UNSTATED if zone is None else zone for zone in zones]
        return Zones(known, self.ending[self.column.codes])


def split_stamps(column: Column) -> Stamps:
    if (quick := _iso_stamps(column)) is not None:
        return quick
    texts = column.values
    unusual = pc.invert(pc.match_substring_regex(texts, _USUAL))
    respelled = texts.filter(unusual)
    for pattern, replacement in _RESPELLINGS:
        respelled = pc.replace_substring_regex(respelled, pattern, replacement)
    texts = pc.replace_with_mask(texts, unusual, respelled)
    parts = pc.extract_regex(texts, _STAMP)
    has_clock = parts.is_valid().to_numpy(zero_copy_only=False)
    date, clock, fraction, rest = (part.cast(texts.type) for part in parts.flatten())
    dates = pc.utf8_trim_whitespace(pc.coalesce(date, texts)).dictionary_encode()
    clocks = clock.fill_null("0:00").dictionary_encode()
    rests = rest.fill_null("").dictionary_encode()
    seconds = np.array([*map(_clock_seconds, clocks.dictionary.to_pylist())], float)[clocks.indices]
    halves, endings = zip(*map(_after_clock, rests.dictionary.to_pylist()), strict=True)
    ending = rests.indices.to_numpy()
    half = np.array(halves)[ending]
    # 12 AM is midnight, and "13:00 AM" is nothing.
    seconds = np.select(
        [half == 0, (half == 1) & (seconds < 13 * 3600), (half == 2) & (seconds < DAY)],
        [seconds, seconds % (DAY / 2), seconds % (DAY / 2) + DAY / 2],
        np.nan,
    )
    digits = pc.replace_substring_regex(fraction.fill_null(""), "^[.,:]?(.*)$", r"0.\1")
    seconds += digits.cast(pa.float64()).to_numpy()
    days, day = dates.dictionary.to_pylist(), dates.indices.to_numpy()
    return Stamps(column, days, day, seconds, list(endings), ending, has_clock)


def in_format(column: Column, spelling: str | None) -> tuple[Column, np.ndarray]:
    """With the values that fit `--time-format` in ISO 8601; and which those are."""
    if spelling is None:
        return column, np.zeros(len(column.values), bool)
    try:
        read = pd.to_datetime(column.texts, format=spelling, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise InputError(f"--time-format: {error}.") from None
    zone = "Z" if re.search("%[zZ]", spelling) else ""
    texts = pa.array(np.datetime_as_string(read.tz_localize(None).to_numpy()) + zone, TEXT)
    fits = read.notna() & ~is_open(column)
    return replace(column, values=pc.if_else(fits, texts, column.values)), fits


def date_order_of(all_stamps: Sequence[Stamps]) -> str | None:
    def refuse(date: str, cause: str) -> None:
        for stamps in all_stamps:
            if date in stamps.dates:
                stamps.column.refuse(stamps.date == stamps.dates.index(date), cause)

    return settle_order(list(dict.fromkeys(d for s in all_stamps for d in s.dates)), refuse)


def to_utc(wall: np.ndarray, zones: Zones, options: LogOptions, column: Column) -> np.ndarray:
    """Wall-clock seconds as seconds since 1970, per row of the column that they are from."""
    is_time, stated, home = np.isfinite(wall), zones.stated, options.zone()
    if home is not None:
        zones = zones.otherwise(Zones.all_in(home, len(wall)))
    elif not (stated & is_time).any():
        return wall
    else:
        if 4 * (is_time & stated).sum() < is_time.sum():
            column.reject_rows(is_time & stated, "has a zone, unlike the others. Give --timezone.")
        cause = "has no UTC offset, though other times have. Give --timezone."
        column.refuse_rows(is_time & ~stated, cause)
    regions = {n: z for n, z in enumerate(zones.distinct) if isinstance(z, datetime.tzinfo)}
    offsets = [0.0 if n in regions else zone for n, zone in enumerate(zones.distinct)]
    seconds = wall - np.array(offsets)[zones.codes]
    for number, zone in regions.items():
        local = (zones.codes == number) & is_time
        # Clocks change on the minute, and a log has far fewer minutes than times.
        codes, minutes = pd.factorize((wall[local].clip(*_YEARS) // 60).astype(np.int64) * 60)
        naive = pd.DatetimeIndex(minutes.astype("datetime64[s]"))
        placed = [
            naive.tz_localize(zone, np.full(len(naive), is_summer), nonexistent="shift_forward")
            for is_summer in (True, False)
        ]
        shifts = np.array([(p.tz_convert(None) - naive).total_seconds() for p in placed])
        skipped, twice = np.zeros((2, len(wall)), bool)
        # Where clocks change at midnight, a date alone still stands for the start of its day.
        skipped[local] = ((placed[0].tz_localize(None) != naive) & (minutes % DAY > 0))[codes]
        twice[local] = (shifts[0] != shifts[1])[codes] & (minutes % DAY).any()
        column.reject_rows(skipped, f"does not exist in {zone}: the clocks went forward over it.")
        if options.repeated_hour is None:
            column.refuse_rows(
                twice,
                f"came twice in {zone}, when the clocks went back. Give --repeated-hour first or "
                "--repeated-hour second, or add UTC offsets.",
            )
        shift = shifts.max(0) if options.repeated_hour == "second" else shifts.min(0)
        seconds[local] += shift[codes]
    return seconds


def _iso_stamps(column: Column) -> Stamps | None:
    """The quick way, for a column that is ISO 8601 throughout."""
    first, last = (end or "" for end in pc.min_max(column.values).as_py().values())
    if not "1678" <= first <= last < "2262":  # older releases of Arrow wrap such years round
        return None
    for zone in (None, "UTC"):
        try:
            column.values[:10].cast(pa.timestamp("ns", zone))  # a failing cast is slow
            nanoseconds = column.values.cast(pa.timestamp("ns", zone)).cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            continue
        day, within = np.divmod(nanoseconds, int(DAY) * 10**9)
        date, days = pd.factorize(day)
        dates = days.astype("datetime64[D]").astype(str).tolist()
        has_clock = pc.binary_length(column.values).to_numpy() > len("2024-01-31")
        if zone is None:
            return Stamps(column, dates, date, within / 1e9, [""], np.zeros_like(date), has_clock)
        ends = pc.utf8_slice_codeunits(column.values, -6)
        ends = pc.replace_substring_regex(ends, r"^.*(Z|[-+][\d:]+)$", r"\1").dictionary_encode()
        endings, ending = ends.dictionary.to_pylist(), ends.indices.to_numpy()
        seconds = within / 1e9 + np.array([utc_offset(text) or 0 for text in endings])[ending]
        return Stamps(column, dates, date, seconds, endings, ending, has_clock)
    return None


def _clock_seconds(text: str) -> float:
    hour, minute, second = map(int, [*text.split(":"), "0"][:3])
    seconds = hour * 3600 + minute * 60 + second
    return seconds if minute < 60 and second <= 60 and seconds <= DAY else np.nan


def _after_clock(text: str) -> tuple[int, str]:
    """0 for a 24-hour clock, 1 for AM or 2 for PM; and what follows that."""
    text = re.sub(r"(?i)^(uhr|hrs|h)\b|\b(uhr|hrs|h)$", "", text.strip()).strip()
    if marked := re.match(r"(?i)([ap])\.? ?m\b\.?", text):
        return 1 + (marked[1] in "pP"), text[marked.end() :].strip()
    return 0, text
