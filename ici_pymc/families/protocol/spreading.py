"""How a family's failures begin, spread and end, as the tables that a diagnosis reads.

Both families come down to *needs*. A need is lost while all its providers are down, and then has a
hazard of bringing its asset down. A link of a model of cascades is a need with one provider.
Times here are whole numbers of `Spreading.tick`.
"""

from typing import NamedTuple

import numpy as np

KNOTS = 25  # of one law
MOST_HAZARD = 30.0  # stands for "surely": with more, alarms that contradict it could not be weighed
NEVER = 2**40


class Waits(NamedTuple):
    """Laws of waiting times: P(wait > t) = exp(-hazard(t)).

    A law's hazard is 0 before its first knot, linear between knots, and constant after the last.
    """

    lag: np.ndarray  # (law, knot), ascending
    hazard: np.ndarray

    @classmethod
    def of_tails(cls, lag: np.ndarray, tail: np.ndarray) -> "Waits":
        """From the chances of a longer wait."""
        hazard = np.maximum.accumulate(-np.log(np.clip(tail, np.exp(-MOST_HAZARD), 1)), axis=-1)
        lag = np.broadcast_to(lag, hazard.shape).astype(np.int64)
        return cls(lag.reshape(-1, KNOTS), hazard.reshape(-1, KNOTS))


class Needs(NamedTuple):
    """The needs of several draws, in order of draw and then asset."""

    owner: np.ndarray  # draw * assets + asset
    providers: np.ndarray  # (need, place); -1 after the last
    delay: np.ndarray  # its row of `Spreading.delays`
    strength: np.ndarray  # multiplies that law's hazard
    outlives: np.ndarray  # how long after its end a loss can still strike
    follows: np.ndarray  # whether the asset comes back with its supply, and not by a repair
    switching: np.ndarray  # if so, its row of `Spreading.returns` for coming back sooner

    def where(self, kept: np.ndarray) -> "Needs":
        return Needs(*(column[kept] for column in self))


class Shocks(NamedTuple):
    """Kinds of spell in which damage is likelier: a storm, or the opening of a cascade."""

    rate: np.ndarray  # per kind, how many begin in a tick
    length: np.ndarray
    hazard: np.ndarray  # (kind, asset): in each of its ticks


class Spreading(NamedTuple):
    """Every field has the same type in every family, so that one compiled sampler serves all."""

    tick: float  # in the family's ticks
    n_draws: int
    needs: Needs
    delays: Waits  # from a loss to the failure. Stamps that are off can make one negative
    returns: Waits  # row j: asset j's repair. The next: a restart, once the supply is back
    stray: float  # the chance that an outage ends as a repair does, whatever its supply does
    damage: np.ndarray  # per asset, the hazard in a tick with no shock
    shocks: Shocks
    memory: int  # how long before its first alarm an incident can have begun
    opens: bool = False  # every incident begins with a shock, and nothing fails before that
    repeats: bool = True  # an asset that is back can fail again
    momentary: bool = False  # a failure is over at once
    reclosing: int = 0  # an asset that fails again within so many ticks was not really back


def knots_until(longest: float) -> np.ndarray:
    """From 0, ever further apart."""
    return np.rint(np.append(0, np.geomspace(1, max(longest, 1), KNOTS - 1)))
