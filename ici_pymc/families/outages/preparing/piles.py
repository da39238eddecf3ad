"""How far one clock is ahead of another, by the lag at which their restorations pile up.

Dependants come back with their providers. So among the lags from each end on one clock to each end
on the other, the clocks' offset is far commoner than the lags beside it. A restart that all of a
clock's assets share makes such a pile too, so the starts must bear it out. Lags are in minutes.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from ici_pymc.logs.offsets import SUMMER_RULES, Lead, in_summer
from ici_pymc.system.candidates import ranges

HOUR, DAY = 60, 1_440
LEAST, MOST = 15, 14 * HOUR  # of an offset
REACH = MOST + DAY + 2 * HOUR  # the lags that are counted
MOST_PAIRS = 200_000  # in a denser log, only every few moments are paired
FEWEST = 5  # moments in a pile
CONTRAST = 2.0  # a pile is so many times as high as chance
POINTED = 1.5  # and so many times as high as its own shoulders
# The chance of so high a pile, where all lags are searched and where one is looked at.
SEARCHED, LOOKED_AT = 1e-7, 1e-3
# The shares of a pile that rule a restart out. Late stamps, lost rows and luck make fewer.
TOO_SHORT, TOO_EARLY = 0.02, 1 / 3


class Sharpness(NamedTuple):
    width: int  # a pile reaches so far to each side
    flanks: tuple[int, ...]  # where its surroundings are measured: on the grids that stamps are on


SHARP = Sharpness(1, (5, 10, 15, 30, 60, 120))
BLURRED = Sharpness(10, (45, 60, 120))  # by late stamps


@dataclass(frozen=True, eq=False)
class Stamps:
    """The rows of one clock, in seconds. A blank end is inf."""

    starts: np.ndarray
    ends: np.ndarray

    @cached_property
    def end_moments(self) -> dict[Sharpness, np.ndarray]:
        return {scale: _moments(self.ends, scale) for scale in (SHARP, BLURRED)}

    @cached_property
    def start_moments(self) -> dict[Sharpness, np.ndarray]:
        return {scale: _moments(self.starts, scale) for scale in (SHARP, BLURRED)}

    def shorter_than(self, minutes: float) -> "Stamps":
        is_short = self.ends - self.starts < 60 * minutes
        return Stamps(self.starts[is_short], self.ends[is_short])


def _moments(times: np.ndarray, scale: Sharpness) -> np.ndarray:
    """In minutes. Stamps that are close count once, so that one large event makes no pile."""
    minutes = np.sort(times[np.isfinite(times)] // 60).astype(np.int64)
    _, first, count = np.unique(minutes // (2 * scale.width - 1), True, return_counts=True)
    return minutes[first + (count - 1) // 2]


@dataclass(frozen=True, eq=False)
class Counts:
    """How many pairs of moments are at each lag from -REACH to REACH."""

    by_lag: np.ndarray
    scale: Sharpness

    def near(self, lag: int) -> int:
        at, width = REACH + lag, self.scale.width
        return int(self.by_lag[at - width : at + width + 1].sum())

    @cached_property
    def peak(self) -> int:
        """The commonest lag. Nearer pairs weigh more, which centres it."""
        width = self.scale.width
        weights = width + 1.0 - np.abs(np.arange(-width, width + 1))
        searched = self.by_lag[REACH - MOST - 2 * width : REACH + MOST + 2 * width + 1]
        return int(np.argmax(np.convolve(searched, weights, "valid"))) - MOST - width

    def chance(self, lag: int, rank: int) -> float:
        """What storms, working hours and round stamps put there: the flank of that rank from the
        top, or the same lag a day away."""
        flanks = sorted(self.near(lag + side * by) for by in self.scale.flanks for side in (-1, 1))
        daily = (self.near(lag - DAY) + self.near(lag + DAY)) / 2
        return max(flanks[-rank], daily, 0.5)

    @property
    def has_pile(self) -> bool:
        """At its peak. One flank may hold a pile of its own, as that of a restart's delay."""
        count, chance = self.near(self.peak), self.chance(self.peak, 2)
        return count >= CONTRAST * chance and _is_beyond(count, chance, SEARCHED)

    def excess(self, lag: int) -> float:
        """The pairs beyond chance at a lag that was named beforehand; 0 if that may be luck."""
        count, chance = self.near(lag), self.chance(lag, len(self.scale.flanks))
        return count - chance if _is_beyond(count, chance, LOOKED_AT) else 0.0

    def piles_at(self, lag: int) -> bool:
        """Whether there is a pile, and not another's tail or a hump of backups."""
        beside = 3 * self.scale.width
        shoulders = self.near(lag - beside), self.near(lag + beside)
        # Beside an offset, the dependants that have backups raise one shoulder.
        around = min(shoulders) if lag else sum(shoulders) / 2
        return self.excess(lag) > 0 and self.near(lag) >= POINTED * around


def _is_beyond(count: int, chance: float, level: float) -> bool:
    return count >= FEWEST and bool(gammainc(count, chance) < level)  # Poisson's upper tail


class Lags:
    """Of the pairs of a clock's own moments and the others'."""

    def __init__(self, own: np.ndarray, others: np.ndarray, scale: Sharpness) -> None:
        first = np.searchsorted(others, own - REACH)
        count = np.searchsorted(others, own + REACH, "right") - first
        every = int(count.sum()) // MOST_PAIRS + 1
        own, first, count = own[::every], first[::every], count[::every]
        partner = ranges(first, count)
        self.scale, self._own, self._count = scale, own, count
        self._lag = np.repeat(own, count) - others[partner]
        self.all = self._counted(self._lag)

    def _counted(self, lags: np.ndarray) -> Counts:
        return Counts(np.bincount(lags + REACH, minlength=2 * REACH + 1), self.scale)

    def seasons(self, zone: str) -> tuple[Counts, Counts]:
        """Winter's and summer's."""
        is_summer = np.repeat(in_summer(self._own * 60.0, zone), self._count)
        summer = self._counted(self._lag[is_summer])
        return Counts(self.all.by_lag - summer.by_lag, self.scale), summer

    def during(self, zone: str | None, season: int) -> Counts:
        return self.all if zone is None else self.seasons(zone)[season]


class Comparison(NamedTuple):
    lead: Lead  # `Lead()` where the clocks are seen to agree
    support: int  # pairs of ends
    may_be_restart: bool = False


class _Pile(NamedTuple):
    counts: Counts  # with summer's lags moved onto winter's
    zone: str | None = None
    step: int = 0  # what summer adds

    @property
    def height(self) -> int:
        return self.counts.near(self.counts.peak)


def lead_of(own: Stamps, others: Stamps) -> Comparison | None:
    """None where the restorations do not tell."""
    ends = {s: Lags(own.end_moments[s], others.end_moments[s], s) for s in (SHARP, BLURRED)}
    piles = (_highest_pile(lags) for lags in ends.values() if lags.all.by_lag.sum() >= FEWEST)
    if (pile := next((pile for pile in piles if pile.counts.has_pile), None)) is None:
        return None
    agreed, scale = Comparison(Lead(), pile.height), pile.counts.scale
    if pile.zone is None and abs(pile.counts.peak) < LEAST:
        return agreed
    starts = Lags(own.start_moments[scale], others.start_moments[scale], scale)
    lag = _rounded(pile.counts.peak, starts.during(pile.zone, 0))
    is_clock = False
    for season, lead in enumerate([lag, lag + pile.step] if pile.zone else [lag]):
        if not lead:
            is_clock = pile.zone is not None  # no restart keeps to summer time
            continue
        # What is seen at zero too is a delay of some dependants, and no clock's.
        for lags in ends.values():
            if abs(lead) > 3 * lags.scale.width and lags.during(pile.zone, season).piles_at(0):
                return agreed
        began = starts.during(pile.zone, season)
        if began.piles_at(0) and began.excess(0) > began.excess(lead):
            return agreed
        move_alike = began.piles_at(lead) or began.piles_at(lead - lag + pile.counts.peak)
        is_clock = is_clock or move_alike or _is_no_restart(own, others, lead, pile)
    return Comparison(Lead(60 * lag, 60 * pile.step, pile.zone), pile.height, not is_clock)


def _is_no_restart(own: Stamps, others: Stamps, lead: int, pile: _Pile) -> bool:
    """Where backups hide the lead from the starts: whether those that end later cannot be
    restarting. No outage is shorter than its own restart, or begins before its supply is lost.

    A part of the lead may still be a restart, so it must be whole hours, as time zones are.
    """
    if lead % HOUR:
        return False
    later, earlier = (own, others) if lead > 0 else (others, own)
    lag, scale = abs(lead), pile.counts.scale
    short = Lags(later.shorter_than(lag / 2).end_moments[scale], earlier.end_moments[scale], scale)
    are_too_short = short.all.excess(lag) >= TOO_SHORT * pile.height
    return are_too_short or _share_failing_first(later, earlier, lag, scale) > TOO_EARLY


def _share_failing_first(later: Stamps, earlier: Stamps, lag: int, scale: Sharpness) -> float:
    """Of the pile's events, those in which an outage begins well before all that end `lag` before
    it does."""
    order, has_end = np.argsort(earlier.ends), np.isfinite(later.ends)
    start, end, width = later.starts[has_end], later.ends[has_end], 60 * scale.width
    window = end[:, None] - 60 * lag + np.array([-width, width + 60])
    partners = np.searchsorted(earlier.ends[order], window)  # the first, and the one after the last
    began = np.minimum.reduceat(np.append(earlier.starts[order], np.inf), partners.ravel())[::2]
    event, in_pile = end // (2 * width + 60), partners[:, 0] < partners[:, 1]
    is_first = in_pile & (start < began - 60 * LEAST)
    return len(np.unique(event[is_first])) / max(len(np.unique(event[in_pile])), 1)


def _highest_pile(lags: Lags) -> _Pile:
    """With a rule of summer time only if each season has its pile, and not the other's."""
    seasonal = []
    for zone in SUMMER_RULES:
        winter, summer = lags.seasons(zone)
        for step in (-HOUR, HOUR):
            both = Counts(winter.by_lag + np.roll(summer.by_lag, -step), lags.scale)
            lag = both.peak
            if all(
                season.near(own) >= CONTRAST * season.near(other) and season.excess(own)
                for season, own, other in ((winter, lag, lag + step), (summer, lag + step, lag))
            ):
                seasonal.append(_Pile(both, zone, step))
    constant = _Pile(lags.all)
    # The south's summer is nearly the north's winter. A tie goes to clocks that agree in winter.
    best = max(seasonal, key=lambda p: (p.height, abs(p.counts.peak) < LEAST), default=constant)
    return best if best.height > constant.height else constant


def _rounded(lag: int, starts: Counts) -> int:
    """Clocks mostly differ as time zones do, and restarts and late stamps move a pile a little."""
    if abs(lag) < LEAST:
        return 0
    for unit in (HOUR, 30, 15):
        whole = round(lag / unit) * unit
        miss = abs(lag - whole)
        if miss <= starts.scale.width + 1 or (
            miss < LEAST and starts.excess(whole) > starts.excess(lag)
        ):
            return whole
    return lag
