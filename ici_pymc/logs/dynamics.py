"""How failures spread in time: the clock of a model, and the rates that it runs at.

Every failure model is written in hazards. A cause adds `strength * delay_density(lag)` to its
target's hazard, and the background adds `leak[node] * shock[cascade]`, and where the model has
storms `frailty[node] * storm[cascade]`. In steps, a node with hazard H fails with probability
1 - exp(-H), so a spread q is a strength of -log(1 - q).
"""

from typing import Any, NamedTuple

import numpy as np

from ici_pymc.logs.cascades import Cascades
from ici_pymc.runtime.compiled import hot_kernel


class Clock(NamedTuple):
    law: Any  # of a cause's delay: see `model.delays`
    continuous: bool
    horizon: float  # the longest lag at which a cause acts
    quiet: float  # a cascade is over once nothing has failed for this long
    origin: float
    repeats: bool
    until_restored: bool

    @property
    def tick(self) -> float:
        """How long the moment of a failure lasts: one step, or no time."""
        return 0.0 if self.continuous else 1.0


class Rates(NamedTuple):
    strength: np.ndarray  # per candidate
    leak: np.ndarray  # per node
    shock: np.ndarray  # per cascade
    # The delay's scale and shape. The last two apply to self links, so a stream may add two more.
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
