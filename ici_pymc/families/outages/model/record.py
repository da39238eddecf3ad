"""The log as a poor record of what happened: its stamps are off, and it lacks rows and ends.

Beside its parameters, a draw holds what the log lacks:

    times     (row, 2): each row's true first and last tick. All are NOT_DRAWN at a chain's start
    unlogged  (outage, field): the outages that have no row. Those in use come first, by asset
              and start, and the rest have the asset NONE

An end past its record's last tick says that the outage is still open. The likelihood of supply is
that of these true outages. Values without them take the log to be what happened, but for errors
between one stamp and another.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln, expit

from ici_pymc.families.outages.model.laws import EXACT, StampError, t_tail
from ici_pymc.families.outages.model.service import Service
from ici_pymc.families.outages.model.timeline import Outages, Timeline
from ici_pymc.families.outages.model.unwatched import are_within
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN, Cascades
from ici_pymc.model.parameters import Normal, Values
from ici_pymc.model.part import Part
from ici_pymc.runtime.compiled import hot_kernel, kernel
from ici_pymc.system.system import System

STAMPED = ("out", "restored")
FIELDS = ("asset", *STAMPED)
NONE = NOT_DRAWN = -1
WIDTH = 10.0  # scales, beyond which stamps do not differ
WIDEST_HOURS = 3.0
# Scales of the difference between a dependant's time and its provider's, over that of one stamp's
# error. True times keep a little, since no time could move alone if it were tied to others exactly.
TRUE_TIMES, STAMPS = 0.35, 1.4
ALIKE = 20.0  # how many rows it takes for an asset's own share of lost ones to show


class StampLaws(NamedTuple):
    """These fields of `Laws`, in its order."""

    start_error: StampError
    end_error: StampError
    reach: int
    slack: int


class Record(Part):
    """How far stamps are off, and how many outages have no row.

    stamp - true time ~ (1 - share) x [0] + share x t(2, scale), one scale for starts, one for ends
    an asset's share of outages with no row ~ Beta(ALIKE x lost, ALIKE x (1 - lost))

    An asset that is not monitored has no rows at all. Nor has any in a hole of the log.
    """

    def __init__(self, system: System, log: Cascades, own: Timeline, timeline: Timeline) -> None:
        """The model's `own` log puts the priors on its scale; `timeline` is the one in use."""
        self.system, self.timeline, spec = system, timeline, system.spec.records
        self.reach = own.reach * spec.clock_error  # the least; wide errors stretch it
        self.widest = max(round(WIDEST_HOURS * own.hour), 1)
        self.of_rows: list[Normal] = []
        if self.reach:
            self.of_rows = [
                Normal("clock_logit", -1.0, 2.5),
                Normal("clock_log", math.log(max(own.hour / 60, 0.1)), 1.3),
                Normal("clock_end_effect", 0.0, 0.7),
            ]
        # Without restorations, nothing says how long an outage that has no row would last.
        is_timed = not own.in_steps and (own.outages.state == RESTORED).any()
        self.fills_in = bool(spec.unlogged and is_timed)
        self.of_losses = [Normal("lost_logit", -6.0, 3.0)] * self.fills_in
        self.service = Service(system, log, own, timeline)
        self.is_monitored = self.service.is_monitored
        self.parameters = [*self.of_rows, *self.of_losses, *self.service.parameters]

    def errors(self, values: Values) -> tuple[float, float, float]:
        """The share of the stamps that are off, and the scales of starts and of ends."""
        if not self.reach:
            return 0.0, 1.0, 1.0
        scale = math.exp(values["clock_log"])
        return (
            float(expit(values["clock_logit"])),
            scale,
            scale * math.exp(values["clock_end_effect"]),
        )

    def laws(self, values: Values) -> StampLaws:
        """Of the times that the likelihood of supply reads."""
        if not self.reach:
            return StampLaws(EXACT, EXACT, 0, 0 if self.timeline.in_dates else 1)
        share, *scales = self.errors(values)
        if self.fills_in:
            scales = [one * (TRUE_TIMES if has_times(values) else STAMPS) for one in scales]
        # Where hardly any stamp is off, the log cannot tell the scale, so it must cost nothing.
        width = WIDTH * min(10 * share, 1)
        start = StampError.of(share, scales[0], math.ceil(min(width * scales[0], self.widest)))
        end = StampError.of(share, scales[1], math.ceil(min(width * scales[1], self.widest)))
        reach = max(self.reach, start.width, end.width)
        return StampLaws(start, end, reach, math.ceil(min(2 * max(scales) * share, reach)) or 1)

    @cached_property
    def kept(self) -> np.ndarray:
        """Per asset, the rows that could have been lost. Planned work never is."""
        rows = self.timeline.outages
        return np.bincount(rows.node[rows.planned == 0], minlength=self.timeline.n_nodes)

    @cached_property
    def room(self) -> np.ndarray:
        """Per asset, the most outages without a row that a draw can hold."""
        logged = np.diff(self.timeline.outages.first_row)
        return 10 + 2 * np.where(
            self.is_monitored, logged + self.service.room, logged.max(initial=0)
        )

    def nothing_filled_in(self) -> dict[str, np.ndarray]:
        if not self.fills_in:
            return {}
        total = (
            60 + len(self.timeline.outages.start) // 2 + self.room[~self.is_monitored].sum() // 2
        )
        unlogged = np.full((total + 2 * self.service.room.sum(), len(FIELDS)), NONE)
        return {
            "times": np.full((len(self.timeline.outages.start), 2), NOT_DRAWN),
            "unlogged": unlogged,
        }

    def as_stamped(self) -> np.ndarray:
        """True times that agree with the log. A blank end is the presumed one."""
        rows = self.timeline.outages
        return np.column_stack((rows.start, np.minimum(rows.end, rows.until + 1)))

    def filled_in(self, values: Values) -> Timeline:
        """All that happened in a draw. Its `failure` is each row's number in the log, or NONE."""
        rows, is_drawn = self.timeline.outages, has_times(values)
        logged = np.column_stack((rows.node, values["times"] if is_drawn else self.as_stamped()))
        node, start, end = np.concatenate((logged, unlogged_in(values))).T.astype(np.int64)
        number = np.where(np.arange(len(node)) < len(logged), np.arange(len(node)), NONE)
        state = np.full(len(node), RESTORED)
        state[: len(logged)] = RESTORED if is_drawn else rows.state
        return self.timeline.with_rows(node, start, end, state, number, as_logged=False)

    def unwatched(self, values: Values) -> np.ndarray:
        return self.service.spans(values, has_times(values))[0]

    def holes(self, values: Values) -> np.ndarray:
        """The spans in which an asset is as ever, but none of its outages has a row."""
        return self.service.spans(values, has_times(values))[1]

    def lost_in(self, values: Values) -> np.ndarray:
        """(outage, field): the unlogged outages that lie in no hole."""
        unlogged = unlogged_in(values)
        return unlogged[~are_within(self.holes(values), *unlogged.T[:2].copy())]

    def losing(self, values: Values) -> tuple[float, float]:
        """The two parameters of the beta law."""
        lost = float(expit(values["lost_logit"]))
        return ALIKE * lost, ALIKE * (1 - lost)

    def log_losses(self, values: Values) -> np.ndarray:
        """Per asset, the log chance that just these of its outages have no row."""
        if not has_times(values):
            return np.zeros(self.timeline.n_nodes)
        (lost, kept), logged = self.losing(values), self.kept
        missing = np.bincount(self.lost_in(values)[:, 0], minlength=len(logged))
        return (betaln(lost + missing, kept + logged) - betaln(lost, kept)) * self.is_monitored

    def log_stamps(self, values: Values) -> np.ndarray:
        """Per row, the log chance of its stamps."""
        rows = self.timeline.outages
        if not has_times(values):
            return np.zeros(len(rows.start))
        times = np.asarray(values["times"], np.int64)
        return _log_stamps(rows, times, self.errors(values))

    def recorded(
        self, true: Timeline, values: Values, blank: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, ...]:
        """A log of these outages, given each asset's chance of a `blank` restoration: the asset,
        start, end and state of each row, and its number in `true`. An end may precede its start."""
        rows, (share, *scales) = true.outages, self.errors(values)
        lost = np.where(self.is_monitored, rng.beta(*self.losing(values), true.n_nodes), 1.0)
        kept = (rng.random(len(rows.node)) >= lost[rows.node]) | (rows.planned > 0)
        state = np.where(rng.random(len(rows.node)) < blank[rows.node], UNKNOWN, rows.state)
        errors = np.rint(rng.standard_t(2, (len(state), 2)) * scales).astype(np.int64)
        errors *= rng.random(errors.shape) < share
        stamps = rows.start + errors[:, 0], rows.last + errors[:, 1]
        return tuple(column[kept] for column in (rows.node, *stamps, state, np.arange(len(state))))


@hot_kernel
def chance_of_error(error: int, share: float, scale: float) -> float:
    off = t_tail(abs(error) - 0.5, scale) - t_tail(abs(error) + 0.5, scale)
    return share * max(off, 1e-30) + (1 - share) * (error == 0)


@kernel
def _log_stamps(rows: Outages, times: np.ndarray, errors: tuple[float, float, float]) -> np.ndarray:
    logs = np.empty(len(times))
    for row in range(len(times)):
        chance = chance_of_error(rows.start[row] - times[row, 0], errors[0], errors[1])
        if rows.state[row] == RESTORED:
            chance *= chance_of_error(rows.last[row] - times[row, 1], errors[0], errors[2])
        is_open = times[row, 1] > rows.until[row]
        fits = rows.state[row] == UNKNOWN or is_open == (rows.state[row] == OPEN)
        logs[row] = math.log(chance) if fits and chance > 0 else -math.inf
    return logs


def has_times(values: Values) -> bool:
    return "times" in values and len(values["times"]) > 0 and values["times"][0, 0] != NOT_DRAWN


def unlogged_in(values: Values) -> np.ndarray:
    """(outage, field), without the empty slots."""
    table = np.asarray(values.get("unlogged", np.empty((0, len(FIELDS)))), np.int64)
    return table[table[:, 0] != NONE]


def for_another_log(values: Values) -> dict[str, Any]:
    """Values that take a log as it stands. Its lost rows are then failures that never came."""
    kept = {name: value for name, value in values.items() if name not in ("times", "unlogged")}
    if has_times(values):
        logged = float(expit(-values["lost_logit"]))
        if "rate_log" in kept:
            kept["rate_log"] = kept["rate_log"] + math.log(logged)
        if "spread_logit" in kept:
            spread = logged * float(expit(kept["spread_logit"]))
            kept["spread_logit"] = math.log(spread) - math.log1p(-spread)
    return kept
