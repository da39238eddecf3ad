"""How failures spread in time: the clock of a model, and the rates that it runs at.

Every failure model is written in hazards. A cause adds `strength * delay_density(lag)` to its
target's hazard, and the background adds `leak[node] * shock[cascade]`, and where the model has
storms `frailty[node] * storm[cascade]`. In steps, a node with hazard H fails with probability
1 - exp(-H), so a spread q is a strength of -log(1 - q).
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.cascades.cascades import Cascades
from ici_pymc.compiled import hot_kernel, kernel
from ici_pymc.errors import InputError
from ici_pymc.system.spec import Timing

STEP, EXPONENTIAL, LOGNORMAL = range(3)
DELAYS = {"step": STEP, "exponential": EXPONENTIAL, "lognormal": LOGNORMAL}


class Clock(NamedTuple):
    kind: int
    horizon: float  # the longest lag at which a cause acts
    quiet: float  # a cascade is over once nothing has failed for this long
    origin: float
    repeats: bool
    until_restored: bool

    @property
    def continuous(self) -> bool:
        return self.kind != STEP


class Rates(NamedTuple):
    strength: np.ndarray  # per candidate
    leak: np.ndarray  # per node
    shock: np.ndarray  # per cascade
    # (mean, unused) if exponential; (median, sd of the log) if log-normal. The last two entries
    # apply to self links, so a stream may add two more.
    delay: np.ndarray
    frailty: np.ndarray = np.empty(0)  # per node; empty where the model has no storms
    storm: np.ndarray = np.empty(0)  # per cascade; likewise

    @property
    def backgrounds(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The terms of the background, each a hazard per node and a factor per cascade."""
        terms = [(self.leak, self.shock), (self.frailty, self.storm)]
        return terms if len(self.frailty) else terms[:1]

    def of_cascades(self, which: np.ndarray) -> "Rates":
        """For cascades that are as stormy as the listed ones."""
        storm = self.storm[which] if len(self.frailty) else self.storm
        return self._replace(shock=self.shock[which], storm=storm)


class Noise(NamedTuple):
    first: float  # the chance that a node is among a cascade's first failures
    missed: np.ndarray  # per node; 1 where it is not monitored
    late: float


def clock_for(timing: Timing, cascades: Cascades | None = None) -> Clock:
    """A model's clock. In continuous time the log supplies the gap that ends a cascade."""
    if cascades is not None and cascades.continuous != timing.continuous:
        raise InputError(
            "These cascades were read for another model: one is in steps and the other in "
            "continuous time. Read the log again with this system."
        )
    if timing.continuous:
        gap = np.nan if cascades is None else cascades.gap
        horizon = timing.horizon or gap
        quiet, origin = gap if np.isfinite(gap) else horizon, 0.0
        if not np.isfinite(horizon):
            raise InputError("A model in continuous time needs timing.horizon or a cascade gap.")
    elif timing.duration == "unlimited":
        horizon, quiet, origin = np.inf, 1.0, 1.0
    else:
        horizon, quiet, origin = timing.duration, timing.duration, 1.0
    kind = DELAYS[timing.delay]
    return Clock(kind, float(horizon), float(quiet), origin, timing.repeats, timing.until_restored)


def observed_until(cascades: Cascades, clock: Clock) -> np.ndarray:
    """Per cascade, the end of its window. The quiet spell that ends a cascade is evidence."""
    return np.where(np.isnan(cascades.end), cascades.last + clock.quiet, cascades.end)


def hazard_of(probability: np.ndarray | float) -> np.ndarray:
    return -np.log1p(-np.minimum(probability, 1 - 1e-12))


def probability_of(hazard: np.ndarray | float) -> np.ndarray:
    return -np.expm1(-np.asarray(hazard))


@hot_kernel
def background(rates: Rates, node: int, cascade: int) -> float:
    """A node's hazard with no link to blame."""
    everyday = rates.leak[node] * rates.shock[cascade]
    return everyday + rates.frailty[node] * rates.storm[cascade] if len(rates.frailty) else everyday


@hot_kernel
def delay_cdf(kind: int, delay: np.ndarray, lag: float) -> float:
    if kind == EXPONENTIAL:
        return -math.expm1(-lag / delay[0])
    if lag <= 0:
        return 0.0
    return 0.5 * math.erfc(-math.log(lag / delay[0]) / (delay[1] * math.sqrt(2)))


@hot_kernel
def delay_log_pdf(kind: int, delay: np.ndarray, lag: float) -> float:
    if kind == EXPONENTIAL:
        return -lag / delay[0] - math.log(delay[0])
    score = math.log(lag / delay[0]) / delay[1]
    return -0.5 * score * score - math.log(lag * delay[1] * math.sqrt(2 * math.pi))


@kernel
def delay_tables(clock: Clock, delay: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, ...]:
    """A cause's density at each lag, and its mass up to that lag.

    In steps a cause has weight 1 at every lag. In continuous time the delay is cut at the
    horizon and scaled to a total of 1, so that spread keeps its meaning. A negative lag is a
    self link's.
    """
    density, mass = np.ones(len(lags)), lags.copy()
    if clock.kind != STEP:
        for side in range(2):
            own = delay[-2:] if side else delay[:2]
            total = max(delay_cdf(clock.kind, own, clock.horizon), 1e-300)
            for i in range(len(lags)):
                lag = -lags[i] if side else lags[i]
                if lag > 0:
                    mass[i] = delay_cdf(clock.kind, own, lag) / total
                    density[i] = max(math.exp(delay_log_pdf(clock.kind, own, lag)) / total, 1e-200)
    return density, mass
