"""Time in steps. A cause acts with its whole strength in every step up to the horizon."""

from typing import Any, NamedTuple

import numpy as np


class Step(NamedTuple):
    horizon: float

    @property
    def meanings(self) -> tuple[str, ...]:
        return ()

    def cdf(self, delay: np.ndarray, lag: float) -> float:
        return lag

    def log_pdf(self, delay: np.ndarray, lag: float) -> float:
        return 0.0

    def graph(self, scale: Any, shape: Any, lag: Any, pt: Any) -> tuple[Any, Any]:
        return 0 * lag, lag

    def kept(self, delay: np.ndarray, horizon: float) -> float:
        return 1.0

    def mass_until(self, delay: np.ndarray, lag: float) -> float:
        return lag

    def lag_at(self, delay: np.ndarray, mass: float) -> float:
        return np.ceil(mass)
