"""A clock that is off from the rest of its log, always or in summer time."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

HOUR, DAY = 3_600, 86_400
SUMMER_RULES = {  # a zone that follows each rule
    "Europe/Berlin": "Europe",
    "America/New_York": "North America",
    "Australia/Sydney": "Australia",
    "Pacific/Auckland": "New Zealand",
    "America/Santiago": "Chile",
}
CHANGED_AT = 2 * HOUR  # at night, on the log's own clock


@dataclass(frozen=True)
class Lead:
    """How far one clock is ahead of another: seconds + summer_seconds * [summer time in zone]."""

    seconds: int = 0
    summer_seconds: int = 0
    zone: str | None = None  # one of `SUMMER_RULES`

    def at(self, times: np.ndarray) -> np.ndarray:
        """The lead when the clock itself shows these times."""
        lead = np.full(len(times), float(self.seconds))
        if self.zone is not None:
            dated = np.isfinite(times)
            lead[dated] += self.summer_seconds * in_summer(times[dated] - self.seconds, self.zone)
        return lead

    def __str__(self) -> str:
        if self.zone is None:
            return f"{_spelled(self.seconds)} the rest"
        summer = f"during the summer time of {SUMMER_RULES[self.zone]}"
        if not (in_season := self.seconds + self.summer_seconds):
            return f"{_spelled(self.seconds)} the rest, except {summer}"
        otherwise = f", and otherwise {_spelled(self.seconds)} it" if self.seconds else ""
        return f"{_spelled(in_season)} the rest {summer}{otherwise}"


@dataclass(frozen=True)
class Offset:
    """A lead that was taken out of the times of some files, or of a sector."""

    lead: Lead
    files: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()  # those that only these files log, which tell their sequels
    sector: str | None = None

    @property
    def clock(self) -> str:
        if self.sector is not None:
            return f"the sector {self.sector!r}"
        first, *more = self.files
        return f"{first} and {len(more):,} more" if len(more) > 1 else " and ".join(self.files)


def in_summer(times: np.ndarray, zone: str) -> np.ndarray:
    days, day = np.unique((times - CHANGED_AT) // DAY, return_inverse=True)
    return np.array([_is_summer_day(number, zone) for number in days.tolist()], bool)[day]


@cache
def _is_summer_day(day: float, zone: str) -> bool:
    noon = datetime(1970, 1, 1, 12, tzinfo=UTC) + timedelta(days=day)
    return bool(noon.replace(tzinfo=ZoneInfo(zone)).dst())


def _spelled(seconds: int) -> str:
    hours, minutes = divmod(abs(seconds) // 60, 60)
    amount = " ".join(f"{n} {unit}" for n, unit in ((hours, "h"), (minutes, "min")) if n)
    return f"{amount} {'ahead of' if seconds > 0 else 'behind'}"
