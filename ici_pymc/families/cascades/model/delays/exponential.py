"""A delay with no memory: cdf(t) = 1 - exp(-t / mean)."""

import math
from typing import Any, NamedTuple

import numpy as np


class Exponential(NamedTuple):
    horizon: float

    @property
    def meanings(self) -> tuple[str, ...]:
        return ("mean",)

    def cdf(self, delay: np.ndarray, lag: float) -> float:
        return -math.expm1(-lag / delay[0])

    def log_pdf(self, delay: np.ndarray, lag: float) -> float:
        return -lag / delay[0] - math.log(delay[0])

    def graph(self, scale: Any, shape: Any, lag: Any, pt: Any) -> tuple[Any, Any]:
        return -lag / scale - pt.log(scale), -pt.expm1(-lag / scale)
