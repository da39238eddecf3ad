"""The built-in priors. Every parameter is normal on a log or logit scale.

The formulas here take `xp`, NumPy or PyTensor, so the compiled sampler and the PyMC model
compute a rate from the same lines.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

Values = Mapping[str, Any]

SPREAD_PRIOR = -0.6, 1.0  # of the log hazard: a spread of 0.07 to 0.98, centred on 0.42
LEAK_PRIOR = -6.0, 2.0  # of the log hazard per step: a leak of 0.00005 to 0.12
EFFECT_PRIOR = 0.0, 2.0  # of every covariate's coefficient
NOISE_PRIOR = -2.0, 1.0  # of the logit of the missed and late rates: 0.02 to 0.49
FIRST_PRIOR = -2.0, 1.5
DELAY_LOG_SD = 2.0
DELAY_SHAPE_PRIOR = 0.0, 0.5  # of the log of a log-normal delay's sd
STORM_CENTRE = -3.0  # the log of a median cascade's storm: next to nothing beside its leak
POOLING_LOG_SD = 0.7  # how unsure the sd of a set of offsets is


@dataclass(frozen=True)
class Normal:
    """A name in place of a number stands for another parameter: its value as the mean, or the
    exponential of its value as the sd."""

    name: str
    mean: float | str
    sd: float | str
    dim: str | None = None
    size: int = 1

    def moments(self, values: Values, xp: Any = np) -> tuple[Any, Any]:
        mean = values[self.mean] if isinstance(self.mean, str) else self.mean
        return mean, xp.exp(values[self.sd]) if isinstance(self.sd, str) else self.sd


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
    centre: float = 0.0  # a constant that every unit's log hazard includes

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

    def with_own_offsets(self, name: str, dim: str, sd: float, centre: float = 0.0) -> "LogLinear":
        """Other hazards over the same units, which share the common value and the effect."""
        own = LogLinear.of(name, self.size, self.common, pooled=(dim, sd))
        return replace(self, log_sd=own.log_sd, offsets=own.offsets, centre=centre)

    @property
    def parameters(self) -> list[Normal]:
        parts = self.common, self.effect, self.log_sd, self.offsets
        return [part for part in parts if isinstance(part, Normal)]

    @property
    def varies(self) -> bool:
        return self.effect is not None or self.offsets is not None

    def common_value(self, values: Values) -> Any:
        return values[self.common.name] if isinstance(self.common, Normal) else self.common

    def deviation(self, values: Values) -> Any:
        """Each unit's log hazard, less the common value."""
        total = np.float64(0) if self.offsets is None else values[self.offsets.name]
        if self.centre:
            total = total + self.centre
        return total if self.effect is None else total + values[self.effect.name] * self.covariate

    def hazard(self, values: Values, xp: Any = np) -> Any:
        return xp.exp(self.common_value(values) + self.deviation(values))
