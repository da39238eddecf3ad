"""Metropolis moves on the assets' learned places.

Once each of the storms' outages is put down to one storm, that storm's likelihood is

    product over assets of (k / sum(k))^struck x exp(-size / length x sum(k x exposure) / sum(k))

with the nearness k of `storms`. An asset's move changes one term of those sums, but for the storms
of which it is the centre: they move with it.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.storms import (
    CENTRE,
    LENGTH,
    RADIUS,
    SIZE,
    START,
    StormPrior,
    count_storms,
    nearness,
    rows_within,
    strength_of,
    ticks_down,
)
from ici_pymc.families.outages.model.timeline import ByTime, Outages
from ici_pymc.families.outages.model.unwatched import ticks_outside
from ici_pymc.runtime.compiled import (
    below,
    called_kernel,
    exponential,
    kernel,
    kernel_part,
    normal,
    uniform,
)

ROUNDS = 2  # each has a step and a jump for every asset
JUMP_SCALE = 0.5  # of a storm's radius
NEAR, EXPOSED, STRUCK, LOG_NEAR = range(4)  # sums of k, k x exposure, struck and struck x log k


class Strikes(NamedTuple):
    """Each is (asset, storm)."""

    struck: np.ndarray  # the outages that are put down to that storm
    exposure: np.ndarray  # weakness times the ticks of the storm in which the asset was up


@kernel
def strikes_of(
    prior: StormPrior,
    storms: np.ndarray,
    rows: Outages,
    by_time: ByTime,
    by_storm: np.ndarray,
    waited: np.ndarray,
    random: np.ndarray,
) -> Strikes:
    """Per row, `by_storm` says whether some storm caused it, and `waited` for what share of its
    first tick the asset was still up."""
    n_rows, shape = len(rows.start), (len(prior.weakness), count_storms(storms))
    struck, exposure, found = np.zeros(shape), np.empty(shape), np.empty(n_rows, np.int64)
    cause, summed = np.full(n_rows, -1), np.zeros(n_rows)
    for number in range(shape[1]):
        storm = storms[number]
        first, strength = int(storm[START]), strength_of(prior, storm)[0]
        stop = min(first + int(storm[LENGTH]), prior.stop)
        for node in range(shape[0]):
            exposure[node, number] = prior.weakness[node] * ticks_outside(
                prior.unwatched, node, first, stop
            )
        for place in range(rows_within(by_time, first, stop, found)):
            row = found[place]
            node, begins = rows.node[row], rows.start[row] >= first
            down = ticks_down(prior, rows, row, first, stop)
            exposure[node, number] -= prior.weakness[node] * (down - begins * waited[row])
            if begins and by_storm[row]:
                hazard = strength * nearness(prior, storm, node)
                summed[row] += hazard
                if uniform(random) * summed[row] < hazard:
                    cause[row] = number
    for row in range(n_rows):
        if cause[row] >= 0:
            struck[rows.node[row], cause[row]] += 1
    return Strikes(struck, exposure)


@kernel_part
def _add(
    prior: StormPrior, storms: np.ndarray, strikes: Strikes, node: int, number: int, sign: float,
    sums: np.ndarray,
) -> None:  # fmt: skip
    """An asset's terms, to a storm's sums."""
    near, struck = nearness(prior, storms[number], node), strikes.struck[node, number]
    sums[number, NEAR] += sign * near
    sums[number, EXPOSED] += sign * near * strikes.exposure[node, number]
    if struck:
        sums[number, STRUCK] += sign * struck
        sums[number, LOG_NEAR] += sign * struck * math.log(near)


@called_kernel
def _sum_anew(
    prior: StormPrior, storms: np.ndarray, strikes: Strikes, number: int, sums: np.ndarray
) -> None:
    for column in range(sums.shape[1]):
        sums[number, column] = 0.0
    for node in range(len(prior.weakness)):
        _add(prior, storms, strikes, node, number, 1.0, sums)


@called_kernel
def _log_likelihood(storms: np.ndarray, sums: np.ndarray) -> float:
    total = 0.0
    for number in range(len(sums)):
        storm, own = storms[number], sums[number]
        total += own[LOG_NEAR] - own[STRUCK] * math.log(own[NEAR])
        total -= storm[SIZE] / storm[LENGTH] * own[EXPOSED] / own[NEAR]
    return total


@called_kernel
def _put(
    prior: StormPrior, storms: np.ndarray, strikes: Strikes, node: int, place: float,
    sums: np.ndarray,
) -> None:  # fmt: skip
    """Move an asset, and bring the sums up to date."""
    for number in range(len(sums)):
        _add(prior, storms, strikes, node, number, -1.0, sums)
    prior.points[0, node] = place
    for number in range(len(sums)):
        if storms[number, CENTRE] == node:
            _sum_anew(prior, storms, strikes, number, sums)
        else:
            _add(prior, storms, strikes, node, number, 1.0, sums)


@called_kernel
def _jump(prior: StormPrior, storms: np.ndarray, guides: np.ndarray, random: np.ndarray) -> float:
    """A place near the centre of one of these storms, or one from the prior."""
    choice = below(random, len(guides) + 1)
    if choice == len(guides):
        return normal(random)
    storm, cauchy = storms[guides[choice]], math.tan(math.pi * (uniform(random) - 0.5))
    return prior.points[0, int(storm[CENTRE])] + JUMP_SCALE * storm[RADIUS] * cauchy


@called_kernel
def _log_jump(prior: StormPrior, storms: np.ndarray, guides: np.ndarray, place: float) -> float:
    """The log density of `_jump`, but for a constant."""
    density = math.exp(-0.5 * place**2) / math.sqrt(2 * math.pi)
    for number in guides:
        scale = JUMP_SCALE * storms[number, RADIUS]
        off = place - prior.points[0, int(storms[number, CENTRE])]
        density += scale / (math.pi * (scale**2 + off**2))
    return math.log(max(density, 1e-300))


@kernel
def move_places(
    prior: StormPrior, storms: np.ndarray, strikes: Strikes, random: np.ndarray
) -> None:
    """Change `prior.points`, which has one axis and a standard normal prior."""
    places, n_storms = prior.points[0], strikes.struck.shape[1]
    sums, trial = np.empty((n_storms, 4)), np.empty((n_storms, 4))
    guides, shortest = np.empty(n_storms, np.int64), prior.log_radii[-1, 0]
    for number in range(n_storms):
        _sum_anew(prior, storms, strikes, number, sums)
    now = _log_likelihood(storms, sums)
    for node in range(len(places)):
        n_guides = 0  # the storms that struck it, and that stay where they are
        for number in range(n_storms):
            if strikes.struck[node, number] and storms[number, CENTRE] != node:
                guides[n_guides] = number
                n_guides += 1
        for turn in range(2 * ROUNDS):
            old, own = places[node], guides[:n_guides]
            if turn % 2:
                new, ratio = old + math.exp(shortest * uniform(random)) * normal(random), 0.0
            else:
                new = _jump(prior, storms, own, random)
                ratio = _log_jump(prior, storms, own, old) - _log_jump(prior, storms, own, new)
            for number in range(n_storms):
                for column in range(4):
                    trial[number, column] = sums[number, column]
            _put(prior, storms, strikes, node, new, trial)
            then = _log_likelihood(storms, trial)
            if ratio + then - now - 0.5 * (new**2 - old**2) > -exponential(random):
                sums, trial, now = trial, sums, then
            else:
                places[node] = old
