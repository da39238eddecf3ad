"""Slice sampling along a line (Neal, 2003): it needs no tuning and never rejects."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from ici_pymc.compiled import exponential, kernel_part, uniform
from ici_pymc.model.parameters import FLOOR_SD

MAX_STEPS = 200


@kernel_part
def log_prior(value: float, prior: np.ndarray) -> float:
    """Of a normal with this (mean, sd), up to a constant."""
    return -0.5 * ((value - prior[0]) / prior[1]) ** 2


@kernel_part
def log_cut(above_floor: float) -> float:
    """What a floor takes off a log prior."""
    return -0.5 * (min(above_floor, 0.0) / FLOOR_SD) ** 2


# Inlined, because Numba cannot cache a kernel that passes a function on.
@njit(inline="always")
def slice_shift(
    log_density: Callable[[float, Any], float],
    arguments: Any,
    width: float,
    reach: float,
    random: np.ndarray,
) -> float:
    """A new position on the line, relative to the current one at 0 and within `reach` of it.

    From a poor start nearly everywhere is better, so an unbounded step would overshoot wildly.
    `width` must not depend on the current position. The last call is at the position returned.
    """
    size = min(width, reach / 2)
    steps = int(min(reach / size, MAX_STEPS))
    level = log_density(0.0, arguments) - exponential(random)
    left = -size * uniform(random)
    right = left + size
    steps_left = int(steps * uniform(random))
    steps_right = steps - 1 - steps_left
    while steps_left > 0 and log_density(left, arguments) > level:
        left -= size
        steps_left -= 1
    while steps_right > 0 and log_density(right, arguments) > level:
        right += size
        steps_right -= 1
    shift = left + (right - left) * uniform(random)
    while not log_density(shift, arguments) > level and shift != 0.0:
        if shift < 0:
            left = shift
        else:
            right = shift
        shift = left + (right - left) * uniform(random) if right - left > 1e-12 else 0.0
    return shift
