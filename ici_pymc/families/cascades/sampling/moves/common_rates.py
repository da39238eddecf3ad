"""Between sweeps of the true steps, new values of the five rates that all nodes share.

The steps and these rates hold each other back, so each further sweep is of little use without them.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ici_pymc.families.cascades.model.records.true_steps import acts, count_records
from ici_pymc.families.cascades.model.records.updates import update_logit
from ici_pymc.logs.dynamics import Noise, Rates, background
from ici_pymc.logs.grid import NEVER
from ici_pymc.model.links.wiring import Wiring
from ici_pymc.model.parameters import Normal
from ici_pymc.model.slicing import log_cut, log_prior, slice_shift
from ici_pymc.runtime.compiled import kernel_part

NAMES = "spread_log_hazard", "leak_log_hazard", "first_logit", "missed_logit", "late_logit"
SPREAD, LEAK, FIRST, MISSED, LATE = range(len(NAMES))
SD, FLOOR = 1, 2  # a prior is its mean, its sd and its floor


class Common(NamedTuple):
    values: np.ndarray  # in the order of `NAMES`
    priors: np.ndarray  # an sd of 0 marks a value that is not learned
    hazards: np.ndarray  # (spread or leak, failure): room for every failure's two hazards
    others: np.ndarray  # per failure, room for its chance of surviving the hazard that is held


NONE_LEARNED = Common(np.empty(0), np.empty((0, 3)), np.empty((2, 0)), np.empty(0))


def common_of(parameters: Sequence[Normal], n_cells: int) -> Common:
    """With values that are yet to be set."""
    priors = np.zeros((len(NAMES), 3))
    for prior in parameters:
        if prior.name in NAMES:
            priors[NAMES.index(prior.name)] = prior.mean, prior.sd, prior.floor
    return Common(np.zeros(len(NAMES)), priors, np.empty((2, n_cells)), np.empty(n_cells))


@kernel_part
def redraw_noise(
    common: Common, steps: np.ndarray, recorded: np.ndarray, end: np.ndarray, noise: Noise,
    random: np.ndarray,
) -> Noise:  # fmt: skip
    """The chances of being missed change in place."""
    counts, values = count_records(steps, recorded, end, noise, random), common.values
    first, late = noise.first, noise.late
    for place in range(FIRST, LATE + 1):
        if common.priors[place, SD]:
            successes, trials = counts[place - FIRST]
            logit = update_logit(values[place], common.priors[place], successes, trials, random)
            values[place], chance = logit, 1 / (1 + math.exp(-logit))
            if place == FIRST:
                first = chance
            elif place == LATE:
                late = chance
            else:
                for node in range(len(noise.missed)):
                    if noise.missed[node] < 1:  # it is monitored
                        noise.missed[node] = chance
    return Noise(first, noise.missed, late)


@kernel_part
def _tally(
    hazards: np.ndarray, steps: np.ndarray, end: np.ndarray, wiring: Wiring, edges: np.ndarray,
    rates: Rates, horizon: int,
) -> tuple[int, tuple[float, float]]:  # fmt: skip
    """Lists each failure's hazards. Returns their number, and the sums of those survived."""
    n_failures, by_links, by_leak = 0, 0.0, 0.0
    for node in range(steps.shape[1]):
        # A node's failures come first in a slot per cascade, and are then moved together.
        first = n_failures
        for cascade in range(len(steps)):
            hazards[SPREAD, first + cascade] = 0.0
        for link in range(wiring.into_start[node], wiring.into_start[node + 1]):
            if edges[link]:
                strength, source, survived = rates.strength[link], wiring.source[link], 0
                for cascade in range(len(steps)):
                    fell, cause = steps[cascade, node], steps[cascade, np.uint64(source)]
                    standing = end[cascade] if fell == NEVER else fell - 1
                    survived += (cause != NEVER) * min(max(standing - cause, 0), horizon)
                    hazards[SPREAD, np.uint64(first + cascade)] += strength * acts(
                        cause, fell, horizon
                    )
                by_links += strength * survived
        for cascade in range(len(steps)):
            fell, leak = steps[cascade, node], background(rates, node, cascade)
            by_leak += leak * max((end[cascade] if fell == NEVER else fell - 1) - 1, 0)
            hazards[SPREAD, n_failures] = hazards[SPREAD, first + cascade]
            hazards[LEAK, n_failures] = leak
            n_failures += fell > 1
    return n_failures, (by_links, by_leak)


@kernel_part
def _log_density(shift: float, arguments: Any) -> float:
    """After one of the two hazards is multiplied by exp(shift) everywhere."""
    moved, others, survived, value, prior = arguments
    factor, product, hazard, survival = math.exp(shift), 1.0, 0.0, 1.0
    total = log_prior(value + shift, prior) + log_cut(value + shift - prior[FLOOR])
    for failure in range(len(moved)):
        if moved[failure] != hazard:
            hazard, survival = moved[failure], math.exp(-factor * moved[failure])
        product *= max(1 - survival * others[failure], 1e-100)
        if product < 1e-100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product) - factor * survived


@kernel_part
def redraw_hazards(
    common: Common, steps: np.ndarray, end: np.ndarray, wiring: Wiring, edges: np.ndarray,
    rates: Rates, horizon: int, extra: float, random: np.ndarray,
) -> None:  # fmt: skip
    """Rescale every strength, and then the whole background. `extra` is exp(-extra leak)."""
    count, survived = _tally(common.hazards, steps, end, wiring, edges, rates, horizon)
    factor = 1.0
    for place in range(LEAK + 1):
        if common.priors[place, SD]:
            for failure, held in enumerate(common.hazards[1 - place, :count]):
                common.others[failure] = extra * math.exp(-factor * held)
            arguments = (
                common.hazards[place, :count], common.others, survived[place],
                common.values[place], common.priors[place],
            )  # fmt: skip
            width = 4 / math.sqrt(count + 1) if place == SPREAD else 2.0
            shift = slice_shift(_log_density, arguments, width, 4.0, random)
            common.values[place], factor = common.values[place] + shift, math.exp(shift)
            if place == SPREAD:
                _multiply(rates.strength, factor)
            else:
                _multiply(rates.leak, factor)
                _multiply(rates.frailty, factor)


@kernel_part
def _multiply(values: np.ndarray, factor: float) -> None:
    for place in range(len(values)):
        values[place] *= factor
