"""Dates and times of day, as text, into seconds since 1970."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ici_pymc.readers.options import LogOptions, utc_offset
from ici_pymc.readers.table import Column
from ici_pymc.readers.times.dates import day_number, settle_order

DAY = 86400.0

_STAMP = r"^(?P<date>.*?)(?P<clock>\d{1,2}:\d\d(?::\d\d)?)(?P<fraction>[.,:]\d+)?(?P<rest>.*)$"
# Rarer ways to write a time of day, and how to put them in the usual one.
_RESPELLINGS = (
    (r"^(\d{8})[T _]?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
    (r"^(\d{8})[T _]?(\d\d)(\d\d)($|[Z+-])", r"\1 \2:\3\4"),
    (r"^(\d\d[A-Za-z]{3}\d{2,4}):", r"\1 "),
    (r"^(\d\d/[A-Za-z]{3}/\d{4}):", r"\1 "),
    (r"(\d[ T])(\d{1,2})\.(\d\d)\.(\d\d)", r"\1\2:\3:\4"),
    (r"(^|\d )(\d{1,2})h(\d\d)$", r"\1\2:\3"),
    (r"(\d )(\d{1,2})\.(\d\d)( ?[AaPp][Mm])?$", r"\1\2:\3\4"),
    (r"(^| )(\d{1,2}) ?([AaPp]\.?[Mm]\.?)$", r"\1\2:00 \3"),
    (r"^([A-Za-z]{3} [A-Za-z]{3} +\d+) (\d+:[\d:.]+)( [A-Z]+)? (\d{4})$", r"\1 \4 \2\3"),
)
_USUAL = r"^\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}(?:,?[ T]\d{1,2}:[\d:.]+(?: ?[AP]M)?)?$"
_ZONE_HOURS = {
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
    "akst": -9, "akdt": -8, "hst": -10, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2,
    "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12,
    "nzdt": 13,
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Stamps:
    """The distinct texts of a column, taken apart. The dates are read once their order is known."""

    column: Column
    dates: list[str]  # distinct; "" where a text has none
    date: np.ndarray  # per text, an index into `dates`
    seconds: np.ndarray  # per text, to add to its date; NaN: unreadable
    offset: np.ndarray  # per text, seconds east of Greenwich; NaN: not stated
    has_clock: np.ndarray

    def days(self, order: str) -> np.ndarray:
        return np.array([day_number(text, order) for text in self.dates])[self.date]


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
    seconds = _each(clock.fill_null("0:00"), _clock_seconds)
    rest = rest.fill_null("")
    half, offset = (_each(rest, lambda text, i=i: _after_clock(text)[i]) for i in (0, 1))
    # 12 AM is midnight, and "13:00 AM" is nothing.
    seconds = np.select(
        [half == 0, (half == 1) & (seconds < 13 * 3600), (half == 2) & (seconds < DAY)],
        [seconds, seconds % (DAY / 2), seconds % (DAY / 2) + DAY / 2],
        np.nan,
    )
    digits = pc.replace_substring_regex(fraction.fill_null(""), "^[.,:]?(.*)$", r"0.\1")
    seconds += digits.cast(pa.float64()).to_numpy()
    return Stamps(
        column, dates.dictionary.to_pylist(), dates.indices.to_numpy(), seconds, offset, has_clock
    )


def date_order_of(all_stamps: Sequence[Stamps]) -> str | None:
    def refuse(date: str, cause: str) -> None:
        for stamps in all_stamps:
            if date in stamps.dates:
                stamps.column.refuse(stamps.date == stamps.dates.index(date), cause)

    return settle_order(list(dict.fromkeys(d for s in all_stamps for d in s.dates)), refuse)


def zone_offset(text: str) -> float:
    """The seconds east of Greenwich in an offset or a usual abbreviation, or NaN."""
    offset = utc_offset(text)
    return _ZONE_HOURS.get(text.casefold(), np.nan) * 3600 if offset is None else offset


def to_utc(
    wall: np.ndarray,
    offset: np.ndarray,
    options: LogOptions,
    refuse: Callable[[np.ndarray, str], None],
) -> np.ndarray:
    """Wall-clock seconds as seconds since 1970. `refuse` is given a mask and its fault."""
    local = np.isnan(offset) & np.isfinite(wall)
    seconds = wall - np.nan_to_num(offset)
    if (zone := options.zone()) is None:
        if (np.isfinite(offset) & np.isfinite(wall)).any():
            refuse(local, "has no UTC offset, though other times have. Give --timezone.")
        return seconds
    # Clocks change on the minute, and a log has far fewer minutes than times.
    codes, minutes = pd.factorize(np.floor(wall[local] / 60).astype(np.int64) * 60)
    naive = pd.DatetimeIndex(minutes.astype("datetime64[s]"))
    shifts = np.zeros((2, len(wall)))
    for shift, is_summer in zip(shifts, (True, False), strict=True):
        placed = naive.tz_localize(zone, np.full(len(naive), is_summer), nonexistent="NaT")
        shift[local] = (placed.tz_convert(None) - naive).total_seconds().to_numpy()[codes]
    refuse(np.isnan(shifts[0]), f"does not exist in {zone}: the clocks went forward over it.")
    if options.repeated_hour is None:
        refuse(
            shifts[0] != shifts[1],
            f"came twice in {zone}, when the clocks went back. Give --repeated-hour first or "
            "--repeated-hour second, or add UTC offsets.",
        )
    return seconds + (shifts.max(0) if options.repeated_hour == "second" else shifts.min(0))


def _iso_stamps(column: Column) -> Stamps | None:
    """The quick way, for a column that is ISO 8601 throughout."""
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
            return Stamps(column, dates, date, within / 1e9, np.full(len(day), np.nan), has_clock)
        offset = _each(pc.utf8_slice_codeunits(column.values, -6), _offset_at_end)
        return Stamps(column, dates, date, within / 1e9 + offset, offset, has_clock)
    return None


def _offset_at_end(text: str) -> float:
    found = re.search(r"[-+][\d:]+$", text)
    return (found and utc_offset(found[0])) or 0.0


def _each(texts: pa.Array, parse: Callable[..., float]) -> np.ndarray:
    distinct = texts.dictionary_encode()
    parsed = np.array([parse(text) for text in distinct.dictionary.to_pylist()], float)
    return parsed[distinct.indices.to_numpy()]


def _clock_seconds(text: str) -> float:
    hour, minute, second = map(int, [*text.split(":"), "0"][:3])
    seconds = hour * 3600 + minute * 60 + second
    return seconds if minute < 60 and second <= 60 and seconds <= DAY else np.nan


def _after_clock(text: str) -> tuple[float, float]:
    """0 for a 24-hour clock, 1 for AM, 2 for PM or NaN for nonsense; and the UTC offset."""
    text = re.sub(r"\(.*\)$|\[.*\]$|uhr$|hrs$|h$", "", text.casefold().strip()).strip()
    half = 0
    if marked := re.match(r"([ap])\.? ?m\b\.?", text):
        half, text = 1 + (marked[1] == "p"), text[marked.end() :].strip()
    offset = zone_offset(re.sub(r"(?<=\d) [a-z]+$", "", text))
    # These name a region's wall clock, whichever offset it has on the day.
    is_understood = np.isfinite(offset) or text in ("", "local", "et", "ct", "mt", "pt")
    return (half if is_understood else np.nan), offset
