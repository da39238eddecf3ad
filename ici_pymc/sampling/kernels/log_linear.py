"""The compiled update of log hazards, given a Poisson count and an exposure for each unit.

    log hazard[row, unit] = common + effect * covariate[unit] + offset[row, unit]

Each row's offsets are normal around 0, with a learned sd of the row's own.
"""

import math
from typing import Any

import numpy as np

from ici_pymc.compiled import kernel, kernel_part, normal
from ici_pymc.sampling.kernels.slicing import log_prior, slice_shift

COMMON, EFFECT, FIRST_LOG_SD = range(3)  # the places of the scalars


@kernel_part
def _poisson(shift: float, arguments: Any) -> float:
    count, expected, from_mean, sd = arguments
    return count * shift - expected * math.exp(shift) - 0.5 * ((from_mean + shift) / sd) ** 2


@kernel_part
def _poisson_shift(
    count: float, expected: float, from_mean: float, sd: float, random: np.ndarray
) -> float:
    width = 4 / math.sqrt(count + sd**-2)
    return slice_shift(_poisson, (count, expected, from_mean, sd), width, 4.0, random)


@kernel_part
def _along_covariate(shift: float, arguments: Any) -> float:
    """Log hazards move by `shift`, or if `stretch` by `expm1(shift)`, times the covariate. The
    log prior has a slope and a curvature in each of those two."""
    counts, expected, covariate, in_shift, in_factor, stretch = arguments
    factor = math.expm1(shift) if stretch else shift
    total = shift * (in_shift[0] - 0.5 * in_shift[1] * shift)
    total += factor * (in_factor[0] - 0.5 * in_factor[1] * factor)
    for unit in range(len(counts)):
        change = factor * covariate[unit]
        total += counts[unit] * change - expected[unit] * math.exp(change)
    return total


@kernel_part
def _covariate_shift(arguments: Any, width: float, reach: float, random: np.ndarray) -> float:
    return slice_shift(_along_covariate, arguments, width, reach, random)


@kernel_part
def _pull(value: float, prior: np.ndarray) -> tuple[float, float]:
    """The slope and the curvature of a normal log prior."""
    return (prior[0] - value) / prior[1] ** 2, prior[1] ** -2


@kernel
def _turn(
    scalars: np.ndarray, priors: np.ndarray, place: int, covariate: np.ndarray, counts: np.ndarray,
    expected: np.ndarray, random: np.ndarray,
) -> float:  # fmt: skip
    """Move the effect of a covariate, or a log sd with its offsets (the covariate) stretched along.

    Turning about the blows' own average keeps that scalar and the common value apart.
    """
    pivot, of_common, stretch = 0.0, (0.0, 0.0), place != EFFECT
    if priors[COMMON, 1]:
        pivot = (counts * covariate).sum() / (counts.sum() + 1)
        slope, curvature = _pull(scalars[COMMON], priors[COMMON])
        of_common = -pivot * slope, pivot**2 * curvature
    direction, own = covariate - pivot, _pull(scalars[place], priors[place])
    width, reach = 0.25, 0.5
    if not stretch:
        width, reach = 4 / math.sqrt((counts * direction**2).sum() + own[1] + of_common[1]), 2.0
    arguments = counts, expected, direction, own, of_common, stretch
    shift = _covariate_shift(arguments, width, reach, random)
    factor = math.expm1(shift) if stretch else shift
    scalars[COMMON] -= pivot * factor
    scalars[place] += shift
    expected *= np.exp(factor * direction)
    return shift


@kernel_part
def _pooled_log_sd(shift: float, arguments: Any) -> float:
    size, squares, value, prior = arguments
    moved = value + shift
    return log_prior(moved, prior) - size * moved - 0.5 * squares * math.exp(-2 * moved)


@kernel
def _trade_with_offsets(
    value: float, prior: np.ndarray, covariate: np.ndarray, offsets: np.ndarray, sd: np.ndarray,
    random: np.ndarray,
) -> float:  # fmt: skip
    """Shift a coefficient and take the change out of the offsets, so that no hazard changes."""
    pull, precision = _pull(value, prior)
    for unit in range(len(offsets)):
        precision += (covariate[unit] / sd[unit]) ** 2
        pull += covariate[unit] * offsets[unit] / sd[unit] ** 2
    shift = pull / precision + normal(random) / math.sqrt(precision)
    offsets -= shift * covariate
    return shift


@kernel
def update_log_linear(
    scalars: np.ndarray,
    priors: np.ndarray,
    covariate: np.ndarray,
    all_offsets: np.ndarray,
    all_counts: np.ndarray,
    exposure: np.ndarray,
    random: np.ndarray,
) -> None:
    """Update the scalars and the offsets in place. The arrays hold one row after another.

    A prior sd of 0 marks a scalar that is fixed or absent. Units with no exposure are left out,
    then redrawn from the prior.
    """
    seen, size = np.flatnonzero((exposure > 0) | (all_counts > 0)), len(covariate)
    counts, covariate, offsets = all_counts[seen], covariate[seen % size], all_offsets[seen]
    expected = exposure[seen] * np.exp(scalars[COMMON] + scalars[EFFECT] * covariate + offsets)
    if priors[COMMON, 1]:
        from_mean, sd = scalars[COMMON] - priors[COMMON, 0], priors[COMMON, 1]
        shift = _poisson_shift(counts.sum(), expected.sum(), from_mean, sd, random)
        scalars[COMMON] += shift
        expected *= math.exp(shift)
    if priors[EFFECT, 1]:
        _turn(scalars, priors, np.int64(EFFECT), covariate, counts, expected, random)
    if not priors[FIRST_LOG_SD, 1]:
        return
    place_of_sd = FIRST_LOG_SD + seen // size
    for place in range(FIRST_LOG_SD, len(scalars)):
        row, own = np.flatnonzero(place_of_sd == place), np.zeros(len(seen))
        sd = math.exp(scalars[place])
        for unit in row:
            shift = _poisson_shift(counts[unit], expected[unit], offsets[unit], sd, random)
            own[unit] = offsets[unit] + shift
            expected[unit] *= math.exp(shift)
        # The sd moves once with the offsets stretched along and once on its own.
        own *= math.exp(_turn(scalars, priors, place, own, counts, expected, random))
        for unit in row:
            offsets[unit] = own[unit]
        spread = float(len(row)), (own**2).sum(), scalars[place], priors[place]
        scalars[place] += slice_shift(_pooled_log_sd, spread, 0.5, 1.0, random)
    sds = np.exp(scalars)
    for place in range(FIRST_LOG_SD):
        if priors[place, 1]:
            column = covariate if place == EFFECT else np.ones(len(seen))
            scalars[place] += _trade_with_offsets(
                scalars[place], priors[place], column, offsets, sds[place_of_sd], random
            )
    for i in range(len(all_offsets)):
        if not (exposure[i] > 0 or all_counts[i] > 0):
            all_offsets[i] = sds[FIRST_LOG_SD + i // size] * normal(random)
    for i in range(len(seen)):
        all_offsets[seen[i]] = offsets[i]
