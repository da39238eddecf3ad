"""A delay whose hazard rises or falls with time: cdf(t) = 1 - exp(-(t / scale)^shape)."""

import math
from typing import Any, NamedTuple

import numpy as np


class Weibull(NamedTuple):
    horizon: float

    @property
    def meanings(self) -> tuple[str, ...]:
        return "the time by which 63% have come", "Weibull shape: above 1, delays are much alike"

    def cdf(self, delay: np.ndarray, lag: float) -> float:
        return -math.expm1(-((lag / delay[0]) ** delay[1]))

    def log_pdf(self, delay: np.ndarray, lag: float) -> float:
        log_hazard = delay[1] * math.log(lag / delay[0])
        return math.log(delay[1] / lag) + log_hazard - math.exp(log_hazard)

    def graph(self, scale: Any, shape: Any, lag: Any, pt: Any) -> tuple[Any, Any]:
        log_hazard = shape * pt.log(lag / scale)
        return pt.log(shape / lag) + log_hazard - pt.exp(log_hazard), -pt.expm1(-pt.exp(log_hazard))
