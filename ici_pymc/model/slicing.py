"""Slice sampling along a line (Neal, 2003): it needs no tuning and never rejects."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ici_pymc.model.parameters import FLOOR_SD
from ici_pymc.runtime.compiled import exponential, kernel_part, uniform

MAX_STEPS = 200
START, LEFT, RIGHT, SHRINK = range(4)  # the stages: the level, stepping out each way, shrinking


@kernel_part
def log_prior(value: float, prior: np.ndarray) -> float:
    """Of a normal with this (mean, sd), up to a constant."""
    return -0.5 * ((value - prior[0]) / prior[1]) ** 2


@kernel_part
def log_cut(above_floor: float) -> float:
    """What a floor takes off a log prior."""
    return -0.5 * (min(above_floor, 0.0) / FLOOR_SD) ** 2


@kernel_part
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
    # One call serves all four stages, because each call is a copy of `log_density` to compile.
    stage, shift, level, left, right, steps_left, steps_right = START, 0.0, 0.0, 0.0, 0.0, 0, 0
    while True:
        value = log_density(shift, arguments)
        if stage == START:
            level = value - exponential(random)
            left = -size * uniform(random)
            right = left + size
            steps_left = int(steps * uniform(random))
            steps_right = steps - 1 - steps_left
        elif stage == LEFT:
            left, steps_left = (left - size, steps_left - 1) if value > level else (left, 0)
        elif stage == RIGHT:
            right, steps_right = (right + size, steps_right - 1) if value > level else (right, 0)
        elif value > level or shift == 0.0:
            return shift
        elif shift < 0:
            left = shift
        else:
            right = shift
        if steps_left > 0:
            stage, shift = LEFT, left
        elif steps_right > 0:
            stage, shift = RIGHT, right
        elif stage != SHRINK or right - left > 1e-12:
            stage, shift = SHRINK, left + (right - left) * uniform(random)
        else:
            shift = 0.0
