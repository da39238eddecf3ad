"""A timed log with each node's record shifted in time: its rates and cycles, and no links."""

import math
from dataclasses import dataclass

import numpy as np

from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grouping import CASCADE_GAP, STEP_GAP, Events, group_events
from ici_pymc.system.spec import Timing

DAY = 86_400.0
FEWEST_DAYS = 14  # in a shorter log, whole days would leave too many nodes aligned
LONGEST_PAUSE = 30  # days, or ten of the log's usual pauses if that is more


@dataclass(frozen=True, eq=False)
class Shifts:
    shift: np.ndarray  # per node
    period: float  # what passes the end comes round to the start
    longest_delay: float

    def aligned(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Per pair of nodes, whether they moved so much alike that a link would still show."""
        apart = np.abs(self.shift[one] - self.shift[other])
        return np.minimum(apart, self.period - apart) <= self.longest_delay


@dataclass(frozen=True, eq=False)
class Shifted(Shifts):
    cascades: Cascades


def shifted(
    log: Cascades, timing: Timing, gaps: tuple[float | None, float | None], rng: np.random.Generator
) -> Shifted | None:
    """`gaps` are the cascade gap and the step gap that the log was grouped with.

    None where the cascades share no time line, or it is too short for a shift to undo a link.
    """
    if log.began is None:
        return None
    stamp = _stamps(log, gaps)
    site = np.arange(len(log)) if timing.streams else log.site
    site = np.zeros(len(log), np.int32) if site is None else site
    last, order = np.maximum.reduceat(stamp, log.start[:-1]), np.lexsort((log.began, site))
    overlap = (log.began[order][1:] <= last[order][:-1]) & (np.diff(site[order]) == 0)
    if 2 * overlap.sum() > len(overlap):  # each cascade has a clock of its own
        return None
    inner = np.diff(stamp)[np.diff(log.cascade) == 0].max(initial=0)
    gap = max(CASCADE_GAP, inner, gaps[1] or 0) if gaps[0] is None else gaps[0]
    time, longest_delay = _without_long_pauses(stamp), timing.horizon or gap
    period = float(time.max()) + gap
    if period < 4 * longest_delay:
        return None
    shift = rng.permutation(len(log.nodes)) / len(log.nodes) * period
    if period >= FEWEST_DAYS * DAY:
        shift, period = shift // DAY * DAY, math.ceil(period / DAY) * DAY
    time = (time + shift[log.node]) % period
    sites, site = np.unique(site, return_inverse=True)
    events = Events(
        log.nodes, log.node, time, np.arange(len(time)), "seconds",
        sites=(tuple(map(str, sites)), site[log.cascade].astype(np.int32)),
        restored=time + _durations(log, stamp),
        hazard=None if log.hazard is None else log.hazard[log.cascade],
        cascade_gap=gap, step_gap=gaps[1],
    )  # fmt: skip
    return Shifted(shift, period, longest_delay, group_events(events, timing))


def _stamps(log: Cascades, gaps: tuple[float | None, float | None]) -> np.ndarray:
    """Format 1 kept only each cascade's start. Its steps are laid between the two gaps apart."""
    assert log.began is not None
    if log.stamp is not None:
        return log.stamp
    step = math.sqrt((gaps[0] or CASCADE_GAP) * (gaps[1] or STEP_GAP))
    return log.began[log.cascade] + (log.time if log.continuous else (log.time - 1) * step)


def _without_long_pauses(stamp: np.ndarray) -> np.ndarray:
    """Times from 0. Years between stray rows and the rest would thin the shifted log out."""
    time = stamp - stamp.min()
    days, day = np.unique(time // DAY, return_inverse=True)
    if len(pauses := np.diff(days)) == 0:
        return time
    excess = np.maximum(pauses - max(LONGEST_PAUSE, 10 * int(np.median(pauses))), 0)
    return time - DAY * np.append(0, excess.cumsum())[day]


def _durations(log: Cascades, stamp: np.ndarray) -> np.ndarray:
    if log.continuous:
        return log.restored - log.time
    back = np.isfinite(log.restored)
    # Complex numbers sort by their real part first, which gives a search within each cascade.
    moments = log.cascade + 1j * log.time
    last_down = np.searchsorted(moments, log.cascade[back] + 1j * log.restored[back], "right") - 1
    durations = np.full(len(stamp), np.inf)
    durations[back] = np.maximum(stamp[last_down] - stamp[back], 0)
    return durations
