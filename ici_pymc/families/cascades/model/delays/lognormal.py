"""A delay whose logarithm is normal: cdf(t) = Phi(log(t / median) / sd)."""

import math
from typing import Any, NamedTuple

import numpy as np


class Lognormal(NamedTuple):
    horizon: float

    @property
    def meanings(self) -> tuple[str, ...]:
        return "median", "standard deviation of its logarithm"

    def cdf(self, delay: np.ndarray, lag: float) -> float:
        return 0.5 * math.erfc(-math.log(lag / delay[0]) / (delay[1] * math.sqrt(2)))

    def log_pdf(self, delay: np.ndarray, lag: float) -> float:
        score = math.log(lag / delay[0]) / delay[1]
        return -0.5 * score * score - math.log(lag * delay[1] * math.sqrt(2 * math.pi))

    def graph(self, scale: Any, shape: Any, lag: Any, pt: Any) -> tuple[Any, Any]:
        score = pt.log(lag / scale) / shape
        log_pdf = -0.5 * score**2 - pt.log(lag * shape * math.sqrt(2 * math.pi))
        return log_pdf, 0.5 * pt.erfc(-score / math.sqrt(2))
