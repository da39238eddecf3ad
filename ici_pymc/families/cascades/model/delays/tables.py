"""A model's clock, and its delay at the lags that a log holds."""

import math
from typing import Any

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.delays.law import cdf, kept, law_named, log_pdf
from ici_pymc.families.cascades.model.evidence import SELF, Evidence
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Clock
from ici_pymc.runtime.compiled import kernel
from ici_pymc.system.spec import Timing


def clock_for(timing: Timing, cascades: Cascades | None = None) -> Clock:
    """A model's clock. In continuous time the log supplies the gap that ends a cascade."""
    if cascades is not None and cascades.continuous != timing.continuous:
        raise InputError(
            "These cascades were read for another model: one is in steps and the other in "
            "continuous time. Read the log again with this system."
        )
    if timing.continuous:
        gap = np.nan if cascades is None else cascades.gap
        horizon = timing.horizon or gap
        quiet, origin = gap if np.isfinite(gap) else horizon, 0.0
        if not np.isfinite(horizon):
            raise InputError("A model in continuous time needs timing.horizon or a cascade gap.")
    elif timing.duration == "unlimited":
        horizon, quiet, origin = np.inf, 1.0, 1.0
    else:
        horizon, quiet, origin = timing.duration, timing.duration, 1.0
    law = law_named(timing.delay)(float(horizon))
    return Clock(
        law,
        timing.continuous,
        float(horizon),
        float(quiet),
        origin,
        timing.repeats,
        timing.until_restored,
    )


def delay_tables(clock: Clock, delay: np.ndarray, evidence: Evidence) -> tuple[np.ndarray, ...]:
    """A cause's density at each lag of the evidence, and its mass up to that lag."""
    return _tables(clock.law, delay, evidence.lags, evidence.lag_kind)


def mass_at(clock: Clock, delay: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The mass of a link's cause up to each of these lags."""
    return _tables(clock.law, delay, lags, np.zeros(len(lags), np.int8))[1]


@kernel
def _tables(
    law: Any, delay: np.ndarray, lags: np.ndarray, kinds: np.ndarray
) -> tuple[np.ndarray, ...]:
    """density(t) = pdf(t) / kept, and mass(t) = cdf(t) / kept."""
    density, mass = np.ones(len(lags)), np.zeros(len(lags))
    for kind in range(SELF + 1):
        own = delay[-2:] if kind == SELF else delay[:2]
        total = kept(law, own, law.horizon)
        for i, lag in enumerate(lags):
            if kinds[i] == kind and lag > 0:
                mass[i] = cdf(law, own, lag) / total
                density[i] = max(math.exp(log_pdf(law, own, lag)) / total, 1e-200)
    return density, mass
