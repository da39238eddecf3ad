"""The compiled update of log hazards, given a Poisson count and an exposure for each unit.

    log hazard[row, unit] = common + effects . covariates[:, row, unit] + offset[row, unit]
    log p = sum over units of (count * log hazard - exposure * hazard) + log prior

Each row's offsets are normal around 0, with an sd of the row's own.
"""

import math
from typing import Any

import numpy as np

from ici_pymc.model.slicing import log_cut, log_prior, slice_shift
from ici_pymc.runtime.compiled import (
    exponential,
    hot_kernel,
    kernel,
    kernel_part,
    normal,
    total_of,
    uniform,
)

COMMON = 0  # the first of the scalars; then come the effects, and each row's log sd
FLOOR = 2  # a scalar's prior is its mean, its sd and its floor


@kernel_part
def _poisson(shift: float, arguments: Any) -> float:
    count, expected, from_mean, sd, above_floor = arguments
    prior = log_cut(above_floor + shift) - 0.5 * ((from_mean + shift) / sd) ** 2
    return count * shift - expected * math.exp(shift) + prior


@kernel_part
def _poisson_shift(arguments: Any, random: np.ndarray) -> float:
    count, _, _, sd, _ = arguments
    return slice_shift(_poisson, arguments, 4 / math.sqrt(count + sd**-2), 4.0, random)


@kernel_part
def _along_covariate(shift: float, arguments: Any) -> float:
    """Log hazards move by `shift`, or if `stretch` by `expm1(shift)`, times the covariate. The
    log prior has a slope and a curvature in each of those two."""
    counts, expected, covariate, in_shift, in_factor, (above_floor, pivot), stretch = arguments
    factor = math.expm1(shift) if stretch else shift
    total = shift * (in_shift[0] - 0.5 * in_shift[1] * shift)
    total += factor * (in_factor[0] - 0.5 * in_factor[1] * factor) + log_cut(
        above_floor - pivot * factor
    )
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
    scalars: np.ndarray, priors: np.ndarray, place: int, stretch: bool, covariate: np.ndarray,
    counts: np.ndarray, expected: np.ndarray, random: np.ndarray,
) -> float:  # fmt: skip
    """Move the effect of a covariate, or a log sd with its offsets (the covariate) stretched along.

    Turning about the blows' own average keeps that scalar and the common value apart.
    """
    pivot, of_common = 0.0, (0.0, 0.0)
    if priors[COMMON, 1]:
        pivot = total_of(counts * covariate) / (total_of(counts) + 1)
        slope, curvature = _pull(scalars[COMMON], priors[COMMON])
        of_common = -pivot * slope, pivot**2 * curvature
    direction, own = covariate - pivot, _pull(scalars[place], priors[place])
    width, reach = 0.25, 0.5
    if not stretch:
        precision = total_of(counts * direction**2) + own[1] + of_common[1]
        width, reach = 4 / math.sqrt(precision), 2.0
    floor = scalars[COMMON] - priors[COMMON, FLOOR], pivot
    arguments = counts, expected, direction, own, of_common, floor, stretch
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
    scalars: np.ndarray, priors: np.ndarray, weights: np.ndarray, covariates: np.ndarray,
    offsets: np.ndarray, sd: np.ndarray, random: np.ndarray,
) -> None:  # fmt: skip
    """Shift the coefficients in proportion to `weights`, and take the change out of the offsets,
    so that no hazard changes."""
    pull, precision, change = 0.0, 0.0, np.zeros(len(offsets))
    for place, weight in enumerate(weights):
        if weight:
            if not priors[place, 1]:
                return
            slope, curvature = _pull(scalars[place], priors[place])
            pull, precision = pull + weight * slope, precision + weight**2 * curvature
            for unit in range(len(offsets)):
                change[unit] += weight * covariates[place, unit]
    for unit in range(len(offsets)):
        precision += (change[unit] / sd[unit]) ** 2
        pull += change[unit] * offsets[unit] / sd[unit] ** 2
    shift = pull / precision + normal(random) / math.sqrt(precision)
    above_floor = scalars[COMMON] - priors[COMMON, FLOOR]
    if -exponential(random) < log_cut(above_floor + shift * weights[COMMON]) - log_cut(above_floor):
        for place, weight in enumerate(weights):
            scalars[place] += shift * weight
        for unit in range(len(offsets)):
            offsets[unit] -= shift * change[unit]


@kernel_part
def _new_offset(count: float, bare: float, offset: float, sd: float, random: np.ndarray) -> float:
    """`bare` is the unit's expected count at an offset of 0."""
    if count > 0 or bare > 1:
        return offset + _poisson_shift((count, bare * math.exp(offset), offset, sd, np.inf), random)
    while True:  # most units saw nothing, and are hardly moved from their prior
        offset = sd * normal(random)
        if uniform(random) < math.exp(-bare * math.exp(offset)):
            return offset


@kernel_part
def _shift_common(
    scalars: np.ndarray, priors: np.ndarray, count: float, expected: float, random: np.ndarray
) -> float:
    mean, sd, floor = priors[COMMON, 0], priors[COMMON, 1], priors[COMMON, FLOOR]
    from_mean, above_floor = scalars[COMMON] - mean, scalars[COMMON] - floor
    shift = _poisson_shift((count, expected, from_mean, sd, above_floor), random)
    scalars[COMMON] += shift
    return shift


@hot_kernel
def update_common(
    scalars: np.ndarray, priors: np.ndarray, counts: np.ndarray, exposure: np.ndarray,
    random: np.ndarray,
) -> None:  # fmt: skip
    """`update_log_linear` where the common value is the only scalar: far less to compile."""
    if priors[COMMON, 1]:
        expected = total_of(exposure) * math.exp(scalars[COMMON])
        _shift_common(scalars, priors, total_of(counts), expected, random)


@kernel
def update_log_linear(
    scalars: np.ndarray,
    priors: np.ndarray,
    all_covariates: np.ndarray,
    all_offsets: np.ndarray,
    all_counts: np.ndarray,
    exposure: np.ndarray,
    random: np.ndarray,
) -> None:
    """Update the scalars and the offsets in place. The arrays hold one row after another, and the
    first covariate, the common value's, is 1.

    A prior sd of 0 marks a scalar that is fixed. Units with no exposure are left out, then redrawn
    from the prior.
    """
    seen, first_sd = np.flatnonzero((exposure > 0) | (all_counts > 0)), len(all_covariates)
    counts, offsets, expected = all_counts[seen], all_offsets[seen], np.empty(len(seen))
    covariates = np.empty((first_sd, len(seen)))
    for i, unit in enumerate(seen):
        log_hazard = offsets[i]
        for place in range(first_sd):
            covariates[place, i] = all_covariates[place, unit]
            log_hazard += scalars[place] * covariates[place, i]
        expected[i] = exposure[unit] * math.exp(log_hazard)
    if priors[COMMON, 1]:
        shift = _shift_common(scalars, priors, total_of(counts), total_of(expected), random)
        expected *= math.exp(shift)
    size = len(exposure) // max(len(scalars) - first_sd, 1)
    place_of_sd = first_sd + seen // size
    for place in range(1, len(scalars)):
        is_sd = place >= first_sd
        column = np.zeros(len(seen)) if is_sd else covariates[place]
        row, sd = np.flatnonzero(place_of_sd == place), math.exp(scalars[place])
        for at in row:
            bare = expected[at] * math.exp(-offsets[at])
            offsets[at] = column[at] = _new_offset(counts[at], bare, offsets[at], sd, random)
            expected[at] = bare * math.exp(offsets[at])
        if not priors[place, 1]:
            continue
        shift = _turn(scalars, priors, place, is_sd, column, counts, expected, random)
        if is_sd:  # it has moved with the offsets stretched along, and now moves on its own
            column *= math.exp(shift)
            for at in row:
                offsets[at] = column[at]
            spread = float(len(row)), total_of(column**2), scalars[place], priors[place]
            scalars[place] += slice_shift(_pooled_log_sd, spread, 0.5, 1.0, random)
    if len(scalars) == first_sd:
        return
    sds = np.exp(scalars)
    for turn in range(2 * first_sd - 1):  # each coefficient alone, then against the common value
        weights = np.zeros(first_sd)
        weights[COMMON] = -1.0 * (turn >= first_sd)
        weights[turn if turn < first_sd else turn - first_sd + 1] = 1.0
        _trade_with_offsets(scalars, priors, weights, covariates, offsets, sds[place_of_sd], random)
    for i in range(len(all_offsets)):
        if not (exposure[i] > 0 or all_counts[i] > 0):
            all_offsets[i] = sds[first_sd + i // size] * normal(random)
    for i, unit in enumerate(seen):
        all_offsets[unit] = offsets[i]
