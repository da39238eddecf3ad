"""Log hazards that are linear in their parameters."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ici_pymc.logs.dynamics import hazard_of
from ici_pymc.model.parameters import Normal, Values

POOLING_LOG_SD = 0.7  # how unsure the sd of a set of offsets is


def log_hazard_of(chance: float) -> float:
    return float(np.log(hazard_of(chance))) if chance else -math.inf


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
        covariate: tuple[Normal, np.ndarray] | None = None,
        pooled: tuple[str, float] | None = None,
    ) -> "LogLinear":
        """`covariate` is its effect and its values; `pooled` a dimension and a typical sd."""
        parts: dict[str, Any] = {}
        if covariate is not None:
            parts["effect"], parts["covariate"] = covariate
        if pooled is not None:
            parts["log_sd"] = Normal(f"{name}_log_sd", float(np.log(pooled[1])), POOLING_LOG_SD)
            parts["offsets"] = Normal(f"{name}_offset", 0.0, f"{name}_log_sd", pooled[0], size)
        return cls(size, common, **parts)

    @property
    def parameters(self) -> list[Normal]:
        parts = self.common, self.effect, self.level, self.log_sd, self.offsets
        return [part for part in parts if isinstance(part, Normal)]

    @cached_property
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

    def per_unit(self, value: Any) -> np.ndarray:
        """A hazard or a factor as an array, also where all units share it."""
        return value if self.varies else value * self._ones

    @cached_property
    def _ones(self) -> np.ndarray:
        return np.ones(self.size)

    def factor(self, values: Values, xp: Any = np) -> Any:
        return xp.exp(self.deviation(values)) if self.varies else 1.0

    def hazard(self, values: Values, xp: Any = np) -> Any:
        log_hazard = self.common_value(values)
        if self.varies:
            log_hazard = log_hazard + self.deviation(values)
        return xp.exp(log_hazard if self.level is None else log_hazard + values[self.level.name])
