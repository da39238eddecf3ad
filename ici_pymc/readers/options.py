"""What a user can say about a log, where the file itself does not."""

import datetime
import inspect
import math
import re
import zoneinfo
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache, partial
from typing import Any

from tzlocal.windows_tz import win_tz

from ici_pymc.errors import InputError, suggestion
from ici_pymc.readers.conditions import Condition, parse_condition, parse_threshold
from ici_pymc.readers.formats.source import name_of, path_of
from ici_pymc.readers.formats.typed import cell_text
from ici_pymc.readers.model_file import read_toml

Duration = str | float | datetime.timedelta
Instant = str | float | datetime.date
Conditions = str | Sequence[str] | Mapping[str, Any]

_UNITS = {
    1e-9: "ns nanoseconds",
    1e-6: "us microseconds",
    1e-3: "ms msec millis millisecond milliseconds",
    1.0: "s sec secs second seconds",
    60.0: "m min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    86400.0: "d day days",
    604800.0: "w week weeks",
}
SECONDS = {name: seconds for seconds, names in _UNITS.items() for name in names.split()}
_CLOCK = re.compile(
    r"(?:(\d+)(?: ?d(?:ays?)?,? ?|[ .:]))??(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"
)
_AMOUNT = r"((?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?) *([a-z]+)(?:\.(?!\d))?"
# A spreadsheet shows a duration of over a day as a date in January 1900.
_SHEET_DAYS = re.compile(r"^(?:1899-12-3[01]|1900-01-(\d\d))[ t]")

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "time_unit": ("step", "excel", "ns", "us", "ms", "s", "min", "h", "d"),
    "repeated_hour": ("first", "second"),
    "decimal": (".", ","),
    "format": ("long", "wide", "states", "netinf", "failures"),
    "duration_unit": ("ms", "s", "min", "h", "d"),
    "absent": ("up", "unchanged"),
}
_ALIASES = {"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd", "steps": "step"}
_ALIASES |= {"seconds": "s", "minutes": "min", "hours": "h", "days": "d"}
# A saved setting that says how a column is written holds only for tables that have that column.
OF_COLUMN = dict.fromkeys(("date_order", "time_unit", "time_format"), "time_column")
OF_COLUMN |= {"down_at": "state_column", "absent": "state_column", "split": "node_column"}
OF_COLUMN |= {"duration_unit": "duration_column"}
_EITHER_OR = ("restored_column", "duration_column"), ("state_column", "format")
_RIVALS = dict(_EITHER_OR) | {other: one for one, other in _EITHER_OR}


@dataclass(frozen=True)
class LogOptions:
    """How to read a log. Whatever is not given is found in the file, or asked for.

    Where several logs call a column differently, give a list of its names, or "Asset|Equipment".
    """

    node_column: str | None = None  # or several, as "Substation+Feeder"; "@file" for the file
    time_column: str | None = None  # or two, as "Date+Time"
    cascade_column: str | None = None
    site_column: str | None = None
    cascade_gap: Duration | None = None
    step_gap: Duration | None = None
    where: Conditions = ()
    timezone: str | None = None
    date_order: str | None = None
    restored_column: str | None = None  # "none" where no column is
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
    time_format: str | None = None  # as for strptime
    # A file or a dict of saved settings, which fill in for those not given. Once built, it holds
    # only those that depend on a table's columns.
    settings: Any = None

    def __post_init__(self) -> None:
        put = partial(object.__setattr__, self)
        for name in (*CONDITION_OPTIONS, "sheet", "down_at"):
            put(name, _texts(getattr(self, name)))
        for name in COLUMN_OPTIONS:
            put(name, "|".join(_texts(getattr(self, name))) or None)
        if self.settings is not None:
            given = self.given()
            saved = _saved(self.settings).items()
            put("settings", {n: v for n, v in saved if not {n, _RIVALS.get(n)} & given.keys()})
            for name in self.settings.keys() - {*COLUMN_OPTIONS, *OF_COLUMN, *_BY_TABLE}:
                put(name, self.settings.pop(name))
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None:
                word = re.sub(r"[-_ /]", "", str(value).casefold())
                if (word := _ALIASES.get(word, word)) not in choices:
                    raise InputError(
                        f"{flag(name)} must be {' or '.join(map(repr, choices))}, not {value!r}."
                    )
                put(name, word)
        for one, other in _EITHER_OR:
            if getattr(self, one) and getattr(self, other) not in (None, "long"):
                raise InputError(f"Give {flag(one)} or {flag(other)}, not both.")
        if self.split is not None and not (isinstance(self.split, str) and self.split):
            raise InputError("--split takes the characters between names, such as ';'.")
        if self.time_format is not None and not re.search("%[YyG]", str(self.time_format)):
            raise InputError("--time-format must have a year, as '%d.%m.%Y %H:%M' has.")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError, TypeError):
            raise InputError(f"--encoding: {self.encoding!r} is not a known encoding.") from None
        # A bad setting is refused before a long file is read.
        _ = self.gaps(), [self.conditions(name) for name in CONDITION_OPTIONS], self.zone()

    def given(self) -> dict[str, Any]:
        """Those that are not at their defaults."""
        own = {n: v for n, v in vars(self).items() if v is not None and v is not False}
        return {name: v for name, v in own.items() if not isinstance(v, tuple) or v}

    @classmethod
    def of(cls, given: Mapping[str, Any], function: Callable[..., Any]) -> "LogOptions":
        """From the `**log_options` of a function, where any mistyped keyword of its ends up."""
        own = inspect.signature(function).parameters
        keywords = [name for name in own if own[name].kind != own[name].VAR_KEYWORD] + _NAMES
        for name in given.keys() - _NAMES:
            hint = suggestion(name, keywords)
            raise InputError(f"{function.__name__}() has no keyword {name!r}.{hint}")
        return cls(**given)

    def gaps(self, unit: float = 1.0) -> tuple[float | None, float | None]:
        """The cascade gap and the step gap in seconds. A bare number counts `unit` seconds."""
        return self._seconds("cascade_gap", unit), self._seconds("step_gap", unit)

    def _seconds(self, option: str, unit: float) -> float | None:
        if (duration := getattr(self, option)) is None:
            return None
        text = cell_text(duration).strip()
        is_bare = re.fullmatch(r"(?i)(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", text)
        seconds = float(text) * unit if is_bare else spelled_seconds(text)
        if ":" in text or not 0 <= seconds < math.inf:
            raise InputError(
                f"{flag(option)} must be a duration of 0 or more, such as 60s, 5min or 1h, "
                f"not {duration!r}."
            )
        return seconds

    def conditions(self, option: str, headers: Sequence[str] | None = None) -> list[Condition]:
        """Those of "where" or of "planned", as they read beside a table's headers."""
        return [parse_condition(text, flag(option), headers) for text in getattr(self, option)]

    def thresholds(self) -> list[Condition]:
        """What counts as down in the state column."""
        return list(map(parse_threshold, _texts(self.down_at)))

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


_NAMES = [field.name for field in fields(LogOptions)]
COLUMN_OPTIONS = tuple(name for name in _NAMES if name.endswith("_column"))
CONDITION_OPTIONS = "where", "planned"
_BY_TABLE = (*CONDITION_OPTIONS, "sheet")


def _saved(settings: Any) -> dict[str, Any]:
    if isinstance(settings, Mapping):
        source, saved = "settings", settings
    else:
        source, saved = name_of(str(settings)), read_toml(path_of(str(settings)))
    saved = {str(name).replace("-", "_"): value for name, value in saved.items()}
    for name in saved.keys() - (set(_NAMES) - {"settings"}):
        raise InputError(f"{source}: {name!r} is no setting of a log.{suggestion(name, _NAMES)}")
    try:
        return LogOptions(**saved).given()
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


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
        return math.nan
    parts = re.findall(_AMOUNT, text)
    units = [SECONDS.get(name, math.nan) for _, name in parts]
    if units != sorted(units, reverse=True):  # in "1M 3d" that is a month
        return math.nan
    return math.sumprod([float(n.replace(",", ".")) for n, _ in parts], units)


def named_zone(name: str) -> datetime.tzinfo | None:
    """A zone by its name in the IANA database or in Windows, in any case."""
    key = _zone_names().get(name.strip().replace(" ", "_").casefold())
    return None if key is None else zoneinfo.ZoneInfo(key)


@cache
def _zone_names() -> dict[str, str]:
    names = win_tz | {zone: zone for zone in zoneinfo.available_timezones()}
    return {name.replace(" ", "_").casefold(): zone for name, zone in names.items()}


def _texts(given: Any) -> tuple[str, ...]:
    """One value or several, or conditions as a dict. A DataFrame's column names may be numbers."""
    if isinstance(given, Mapping):
        return tuple(f"{key} = {text}" for key, values in given.items() for text in _texts(values))
    values = given if isinstance(given, list | tuple | set) else [] if given is None else [given]
    return tuple(dict.fromkeys(map(cell_text, values)))


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def utc_offset(text: str) -> float | None:
    """The seconds east of Greenwich in "Z", "+01:00" or "UTC-5". In "08:00-09:10" it is none."""
    if text.casefold() in ("z", "utc", "gmt"):
        return 0.0
    text = text.replace("\u2212", "-")
    parts = re.fullmatch(r"(?i:utc|gmt)? ?([-+])(1[0-4]|0?\d)(?::?(00|15|30|45)(?::00)?)?", text)
    if not parts:
        return None
    return float(f"{parts[1]}1") * (int(parts[2]) * 3600 + int(parts[3] or 0) * 60)
