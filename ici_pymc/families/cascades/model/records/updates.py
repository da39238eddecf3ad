"""The compiled update of a rate of record noise, given its successes and trials."""

import math
from typing import Any

import numpy as np

from ici_pymc.model.slicing import log_prior, slice_shift
from ici_pymc.runtime.compiled import hot_kernel, kernel_part, softplus


@kernel_part
def _binomial_logit(shift: float, arguments: Any) -> float:
    """successes * x - trials * log(1 + exp(x)) + log prior(x), at the moved logit x."""
    successes, trials, value, prior = arguments
    moved = value + shift
    return successes * moved - trials * softplus(moved) + log_prior(moved, prior)


@hot_kernel
def update_logit(
    value: float, prior: np.ndarray, successes: float, trials: float, random: np.ndarray
) -> float:
    """A slice step on the logit x of a binomial chance, under a normal prior."""
    width = 4 / math.sqrt(successes * (1 - successes / max(trials, 1.0)) + prior[1] ** -2)
    return value + slice_shift(
        _binomial_logit, (successes, trials, value, prior), width, 4.0, random
    )
