"""The built-in priors. Every parameter is normal on a log or logit scale.

The formulas here take `xp`, NumPy or PyTensor, so the compiled sampler and the PyMC model
compute a rate from the same lines.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

Values = Mapping[str, Any]

SPREAD_PRIOR = -0.6, 1.0  # of the log hazard: a spread of 0.07 to 0.98, centred on 0.42
LEAK_PRIOR = -6.0, 2.0  # of the log hazard per step: a leak of 0.00005 to 0.12
EFFECT_PRIOR = 0.0, 2.0  # of every covariate's coefficient
NOISE_PRIOR = -2.0, 1.0  # of the logit of the missed and late rates: 0.02 to 0.49
FIRST_PRIOR = -2.0, 1.5
DELAY_LOG_SD = 2.0
DELAY_SHAPE_PRIOR = 0.0, 0.5  # of the log of a log-normal delay's sd
STORM_LEVEL_PRIOR = -4.5, 1.5  # of the log of a median cascade's storm, beside its leak
# Beside storms, shocks stay mild. Were both sds free, the two could swap parts.
STORM_SD = 2.2
MILD_SHOCK_PRIOR = math.log(0.3), 0.05  # of the log of the sd
FLOOR_SD = 0.12  # how steeply a prior falls below its floor
POOLING_LOG_SD = 0.7  # how unsure the sd of a set of offsets is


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
class LogLinear:
    """Log hazards over some units: a common value, a covariate's effect and pooled offsets.

    `common` is a prior where it is learned and a number where it is fixed.
    """

    size: int
    common: Normal | float
    effect: Normal | None = None
    covariate: np.ndarray | None = None
    log_sd: Normal | None = None
    offsets: Normal | None = None
    level: Normal | None = None  # how far all the units lie from the common value

    @classmethod
    def of(
        cls,
        name: str,
        size: int,
        common: Normal | float,
        covariate: tuple[str, np.ndarray] | None = None,
        pooled: tuple[str, float] | None = None,
    ) -> "LogLinear":
        """`covariate` is a name and its values; `pooled` a dimension and a typical sd."""
        parts: dict[str, Any] = {}
        if covariate is not None:
            parts |= {"effect": Normal(covariate[0], *EFFECT_PRIOR), "covariate": covariate[1]}
        if pooled is not None:
            parts["log_sd"] = Normal(f"{name}_log_sd", float(np.log(pooled[1])), POOLING_LOG_SD)
            parts["offsets"] = Normal(f"{name}_offset", 0.0, f"{name}_log_sd", pooled[0], size)
        return cls(size, common, **parts)

    @property
    def parameters(self) -> list[Normal]:
        parts = self.common, self.effect, self.level, self.log_sd, self.offsets
        return [part for part in parts if isinstance(part, Normal)]

    @property
    def varies(self) -> bool:
        return self.effect is not None or self.offsets is not None

    def common_value(self, values: Values) -> Any:
        return values[self.common.name] if isinstance(self.common, Normal) else self.common

    def sd(self, values: Values) -> float:
        """Of the offsets."""
        return 0.0 if self.offsets is None else float(self.offsets.moments(values)[1])

    def deviation(self, values: Values) -> Any:
        """Each unit's log hazard, less the common value and the level."""
        total = np.float64(0) if self.offsets is None else values[self.offsets.name]
        return total if self.effect is None else total + values[self.effect.name] * self.covariate

    def hazard(self, values: Values, xp: Any = np) -> Any:
        log_hazard = self.common_value(values) + self.deviation(values)
        return xp.exp(log_hazard if self.level is None else log_hazard + values[self.level.name])
