"""What a user can say about a log, where the file itself does not."""

import datetime
import inspect
import math
import re
import zoneinfo
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache
from numbers import Real
from typing import Any

from ici_pymc.errors import InputError, suggestion
from ici_pymc.readers.conditions import Condition, parse_condition, parse_threshold
from ici_pymc.readers.formats.typed import cell_text

Duration = str | float | datetime.timedelta
Instant = str | float | datetime.date
Conditions = str | Sequence[str] | Mapping[str, Any]

SECONDS = {
    name: seconds
    for names, seconds in {
        "ns nanoseconds": 1e-9,
        "us microseconds": 1e-6,
        "ms msec millis millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1.0,
        "m min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": 86400.0,
        "w week weeks": 604800.0,
    }.items()
    for name in names.split()
}

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "time_unit": ("step", "excel", "ns", "us", "ms", "s", "min", "h", "d"),
    "repeated_hour": ("first", "second"),
    "decimal": (".", ","),
    "format": ("long", "wide", "netinf", "failures"),
    "duration_unit": ("ms", "s", "min", "h", "d"),
    "absent": ("up", "unchanged"),
}
_ALIASES = {"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd", "steps": "step"}
_ALIASES |= {"seconds": "s", "minutes": "min", "hours": "h", "days": "d"}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"


@dataclass(frozen=True)
class LogOptions:
    """How to read a log. Whatever is not given is found in the file, or asked for.

    Where several logs call a column differently, give a list of its names, or "Asset|Equipment".
    """

    node_column: str | None = None
    time_column: str | None = None  # or two, as "Date+Time"
    cascade_column: str | None = None
    site_column: str | None = None
    cascade_gap: Duration | None = None
    step_gap: Duration | None = None
    where: Conditions = ()
    timezone: str | None = None
    date_order: str | None = None
    restored_column: str | None = None
    time_unit: str | None = None
    repeated_hour: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | Sequence[str] | None = None  # names, patterns such as "2024-*", or "all"
    format: str | None = None
    observed_from: Instant | None = None
    observed_until: Instant | None = None
    state_column: str | None = None
    down_at: str | float | Sequence[str | float] | None = None
    absent: str | None = None  # what a node with no row in a snapshot is
    duration_column: str | None = None
    duration_unit: str | None = None
    split: str | None = None  # each of its characters parts the names in one cell
    aliases: Any = None  # a table of `alias,node`, or a dict
    skip_bad_rows: bool = False
    names_only: bool = False  # no node table is made from the rows
    planned: Conditions = ()  # the rows that are planned work

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) is not None:
                word = re.sub(r"[-_ /]", "", str(given).casefold())
                if (word := _ALIASES.get(word, word)) not in choices:
                    raise InputError(
                        f"{flag(name)} must be {' or '.join(map(repr, choices))}, not {given!r}."
                    )
                object.__setattr__(self, name, word)
        for name in COLUMN_OPTIONS:
            object.__setattr__(self, name, "|".join(_texts(getattr(self, name))) or None)
        if self.split is not None and not (isinstance(self.split, str) and self.split):
            raise InputError("--split takes the characters between names, such as ';'.")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"--encoding: {self.encoding!r} is not a known encoding.") from None
        for name in CONDITION_OPTIONS:
            object.__setattr__(self, name, getattr(self, name) or ())
        # A bad setting is refused before a long file is read.
        _ = self.gaps(), [self.conditions(name) for name in CONDITION_OPTIONS], self.zone()

    @property
    def is_default(self) -> bool:
        return self.aliases is None and self == LogOptions()

    @property
    def sheets(self) -> list[str]:
        return _texts(self.sheet)

    def thresholds(self) -> list[Condition]:
        """What counts as down in the state column."""
        return [parse_threshold(text) for text in _texts(self.down_at)]

    @classmethod
    def of(cls, given: Mapping[str, Any], function: Callable[..., Any]) -> "LogOptions":
        """From the `**log_options` of a function, where any mistyped keyword of its ends up."""
        valid = [field.name for field in fields(cls)]
        own = inspect.signature(function).parameters
        keywords = [name for name in own if own[name].kind != own[name].VAR_KEYWORD] + valid
        for name in given:
            if name not in valid:
                hint = suggestion(name, keywords)
                raise InputError(f"{function.__name__}() has no keyword {name!r}.{hint}")
        return cls(**given)

    def gaps(self, unit: float = 1.0) -> tuple[float | None, float | None]:
        """The cascade gap and the step gap in seconds. A bare number counts `unit` seconds."""
        return (
            _seconds(self.cascade_gap, "cascade_gap", unit),
            _seconds(self.step_gap, "step_gap", unit),
        )

    def conditions(self, option: str, headers: Sequence[str] | None = None) -> list[Condition]:
        """Those of "where" or of "planned", as they read beside a table's headers."""
        if isinstance(given := getattr(self, option), Mapping):
            return [
                Condition(str(column), "=", cell_text(value))
                for column, values in given.items()
                for value in (values if isinstance(values, list | tuple | set) else [values])
            ]
        texts = [given] if isinstance(given, str) else given
        return [parse_condition(str(text), flag(option), headers) for text in texts]

    def zone(self) -> datetime.tzinfo | None:
        if self.timezone is None:
            return None
        name = str(self.timezone).strip().replace(" ", "_")
        if (offset := utc_offset(name)) is not None:
            return datetime.timezone(datetime.timedelta(seconds=offset))
        if (zone := named_zone(name)) is None:
            raise InputError(
                f"--timezone: {name!r} is not a zone such as America/Chicago."
                + suggestion(name, _zone_names().values())
            )
        return zone


COLUMN_OPTIONS = tuple(f.name for f in fields(LogOptions) if f.name.endswith("_column"))
CONDITION_OPTIONS = "where", "planned"


def named_zone(name: str) -> datetime.tzinfo | None:
    """A zone of the IANA database, in any case."""
    key = _zone_names().get(name.strip().replace(" ", "_").casefold())
    return None if key is None else zoneinfo.ZoneInfo(key)


@cache
def _zone_names() -> dict[str, str]:
    return {zone.casefold(): zone for zone in zoneinfo.available_timezones()}


def _texts(given: Any) -> list[str]:
    """One value or several. A DataFrame's column names may be numbers."""
    values = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return list(dict.fromkeys(map(str, values)))


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def utc_offset(text: str) -> float | None:
    """The seconds east of Greenwich in "Z", "+01:00" or "UTC-5"."""
    if text.casefold() in ("z", "utc", "gmt"):
        return 0.0
    text = text.replace("\u2212", "-")
    parts = re.fullmatch(r"(?i:utc|gmt)? ?([-+])(1[0-4]|0?\d)(?::?([0-5]\d)(?::00)?)?", text)
    if not parts:
        return None
    return float(f"{parts[1]}1") * (int(parts[2]) * 3600 + int(parts[3] or 0) * 60)


def _seconds(duration: Duration | None, option: str, unit: float) -> float | None:
    if duration is None:
        return None
    seconds, text = math.nan, str(duration).strip().casefold()
    if isinstance(duration, datetime.timedelta):
        seconds = duration.total_seconds()
    elif re.fullmatch(_NUMBER, text):
        seconds = float(text) * unit
    elif not isinstance(duration, Real) and re.fullmatch(rf"(?:{_NUMBER} *[a-z]+ *)+", text):
        parts = re.findall(rf"({_NUMBER}) *([a-z]+)", text)
        seconds = sum(float(amount) * SECONDS.get(name, math.nan) for amount, name in parts)
    if not 0 <= seconds < math.inf:
        raise InputError(
            f"{flag(option)} must be a duration of 0 or more, such as 60s, 5min or 1h, "
            f"not {duration!r}."
        )
    return seconds
