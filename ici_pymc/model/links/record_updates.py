"""The compiled update of a map's error rates, given the network."""

import math
from typing import Any, NamedTuple

import numpy as np

from ici_pymc.model.slicing import log_prior, slice_shift
from ici_pymc.runtime.compiled import kernel, kernel_part, normal, softplus

OMITTED, SHOWN, PARTNER = range(3)  # what a map says of a pair
MISS, FALSE = range(2)


class Classes(NamedTuple):
    start: np.ndarray  # layer g owns classes start[g]:start[g + 1]
    covariates: np.ndarray  # (class, covariate)
    pairs: np.ndarray  # per class
    log_shown: np.ndarray  # per layer, the log of one more than the links that the map shows


@kernel_part
def _log_records(counts: np.ndarray, is_link: int, at: int, logit: float) -> float:
    log_omitted = -softplus(logit)
    value = counts[is_link, OMITTED, at] * log_omitted
    value += counts[is_link, SHOWN, at] * (logit + log_omitted)
    if counts[is_link, PARTNER, at]:
        value += counts[is_link, PARTNER, at] * math.log1p(math.exp(log_omitted))
    return value


@kernel_part
def _along_axis(shift: float, arguments: Any) -> float:
    """The log posterior with one entry of `point` moved, which it is left at."""
    (classes, counts, point, moments, tilt), (axis, rate, low, high), origin = arguments
    point[axis], n_layers = origin + shift, len(classes.log_shown)
    value = log_prior(point[axis], moments[axis])
    for layer in range(low, high):
        own = point[rate] + point[2 + rate * n_layers + layer]
        members = range(classes.start[layer], classes.start[layer + 1])
        if rate == MISS:
            for at in members:
                if counts[1, OMITTED, at] + counts[1, SHOWN, at] + counts[1, PARTNER, at]:
                    value += _log_records(counts, 1, at, -own)
            continue
        total = 0.0
        for at in members:
            tilt[at] = 0.0
            for column in range(classes.covariates.shape[1]):
                tilt[at] += point[2 + 2 * n_layers + column] * classes.covariates[at, column]
            total += classes.pairs[at] * math.exp(tilt[at])
        level = classes.log_shown[layer] - softplus(-own) - math.log(total)
        for at in members:
            value += _log_records(counts, 0, at, level + tilt[at])
    return value


@kernel
def update_errors(
    classes: Classes, counts: np.ndarray, point: np.ndarray, moments: np.ndarray, random: np.ndarray
) -> None:
    """Update `point` in place: both common logits, each one's offsets by layer, and the effects.

    `counts` is by (is a link, what the map says, class), and `moments` holds each prior's two.
    """
    n_layers = len(classes.log_shown)
    arrays = classes, counts, point, moments, np.empty(len(classes.pairs))
    for axis in range(len(point)):
        rate, low, high = min(axis, FALSE), 0, n_layers
        if 2 <= axis < 2 + 2 * n_layers:
            rate, low = divmod(axis - 2, n_layers)
            high = low + 1
        origin = point[axis]
        arguments = arrays, (axis, rate, low, high), origin
        point[axis] = origin + slice_shift(_along_axis, arguments, 1.0, 8.0, random)
    for rate in range(2):  # the counts cannot tell a common logit from all its offsets
        first = 2 + rate * n_layers
        precision = moments[rate, 1] ** -2
        slope = (moments[rate, 0] - point[rate]) * precision
        for axis in range(first, first + n_layers):
            slope += point[axis] / moments[axis, 1] ** 2
            precision += moments[axis, 1] ** -2
        shift = slope / precision + normal(random) / math.sqrt(precision)
        point[rate] += shift
        for axis in range(first, first + n_layers):
            point[axis] -= shift
