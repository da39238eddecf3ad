"""Parameters, each declared once: its prior, its dimension, and how it is shown to people.

Every parameter is normal on a log or logit scale. The formulas take `xp`, NumPy or PyTensor, so
the compiled sampler and the PyMC model compute a rate from the same lines.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtr

Values = Mapping[str, Any]

EFFECT_PRIOR = 0.0, 2.0  # of every covariate's coefficient
FLOOR_SD = 0.12  # how steeply a prior falls below its floor


class Scale(NamedTuple):
    """From the scale that the model computes on to the one that people think in, and back."""

    show: Callable[[Any, Any], Any]
    undo: Callable[[Any, Any], Any]


def _same(value: Any, xp: Any) -> Any:
    return value


def _exp(value: Any, xp: Any) -> Any:
    return xp.exp(value)


def _log(value: Any, xp: Any) -> Any:
    return xp.log(value)


def sigmoid(logit: Any, xp: Any) -> Any:
    return expit(logit) if xp is np else xp.sigmoid(logit)


def softplus(value: Any, xp: Any) -> Any:
    return np.logaddexp(0, value) if xp is np else xp.softplus(value)


def _logit(chance: Any, xp: Any) -> Any:
    return xp.log(chance) - xp.log1p(-chance)


def chance_of(hazard: Any, xp: Any) -> Any:
    return -xp.expm1(-hazard)


def _hazard(chance: Any, xp: Any) -> Any:
    return -xp.log1p(-chance)


def _chance_of_log(log_hazard: Any, xp: Any) -> Any:
    return chance_of(xp.exp(log_hazard), xp)


def _log_hazard(chance: Any, xp: Any) -> Any:
    return xp.log(_hazard(chance, xp))


PLAIN, LOG, LOGIT = Scale(_same, _same), Scale(_exp, _log), Scale(sigmoid, _logit)
HAZARD, LOG_HAZARD = Scale(chance_of, _hazard), Scale(_chance_of_log, _log_hazard)


@dataclass(frozen=True)
class Shown:
    """A variable of the trace that people read. A scalar one is in the summary, and is judged."""

    name: str
    label: str  # in plain words
    scale: Scale = field(default=PLAIN, repr=False)
    plotted: bool = False  # by `plot_traces`
    unit: str = ""  # for where the name stands without the label


@dataclass(frozen=True)
class Normal:
    """A name in place of a number stands for another parameter: its value as the mean, or the
    exponential of its value as the sd.

    Below a `floor`, the density is multiplied by exp(-((value - floor) / FLOOR_SD)^2 / 2).
    """

    name: str
    mean: float | str
    sd: float | str
    dim: str | None = None
    size: int = 1
    floor: float = -math.inf
    shown: Shown | None = None

    def moments(self, values: Values, xp: Any = np) -> tuple[Any, Any]:
        mean = values[self.mean] if isinstance(self.mean, str) else self.mean
        return mean, xp.exp(values[self.sd]) if isinstance(self.sd, str) else self.sd

    def draw(self, values: Values, rng: np.random.Generator, width: float = 1.0) -> Any:
        """`width` multiplies the sd."""
        mean, sd = self.moments(values)
        while True:
            value = rng.normal(mean, width * sd, self.size if self.dim else None)
            if self.floor == -math.inf or -rng.exponential() < self._log_cut(value):
                return value

    def log_density(self, value: Any, values: Values, xp: Any = np) -> Any:
        mean, sd = self.moments(values, xp)
        score = (value - mean) / sd
        squares = score @ score if self.dim else score * score
        total = -0.5 * squares - self.size * xp.log(sd * math.sqrt(2 * math.pi))
        return (
            total if self.floor == -math.inf else total + self._log_cut(value, xp) - self._log_kept
        )

    def _log_cut(self, value: Any, xp: Any = np) -> Any:
        return -0.5 * (xp.minimum(value - self.floor, 0.0) / FLOOR_SD) ** 2

    @cached_property
    def _log_kept(self) -> float:
        """The log of the normal's mass that the floor leaves."""
        above, joint = float(self.mean) - self.floor, math.hypot(float(self.sd), FLOOR_SD)
        height = FLOOR_SD / joint * math.exp(-0.5 * (above / joint) ** 2)
        score = above / float(self.sd)
        return math.log(ndtr(score) + height * ndtr(-score * FLOOR_SD / joint))


@dataclass(frozen=True, eq=False)
class Derived:
    """A vector that follows from the parameters, such as each node's leak."""

    shown: Shown
    dim: str
    formula: Callable[[Values, Any], Any]

    @property
    def key(self) -> str:
        """Under this, `values` may hold the vector itself: `pm.do` reaches the model that way."""
        return f"{self.shown.name} as computed"

    def __call__(self, values: Values, xp: Any = np) -> Any:
        return values[self.key] if self.key in values else self.formula(values, xp)
