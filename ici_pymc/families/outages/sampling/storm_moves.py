"""Metropolis moves on the storms: births near outages, deaths, and changes of shape."""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.likelihood import Buffers, chance_of_row
from ici_pymc.families.outages.model.storms import (
    CENTRE,
    CLASS,
    LENGTH,
    RADIUS,
    SIZE,
    START,
    StormPrior,
    count_storms,
    draw_length,
    draw_place,
    draw_size,
    log_prior_of_storm,
    nearness,
    place_in,
    rows_within,
    strength_of,
    ticks_down,
)
from ici_pymc.families.outages.model.timeline import ByTime, Outages
from ici_pymc.families.outages.model.unwatched import ticks_within
from ici_pymc.runtime.compiled import (
    below,
    called_kernel,
    exponential,
    kernel,
    kernel_part,
    normal,
    uniform,
)

ANYWHERE = 0.3  # the share of births that ignore the log
EXPLAINED_WEIGHT = 0.05  # as a place for a birth, of an outage that a loss or a plan explains


class Ground(NamedTuple):
    """What the storms act on."""

    rows: Outages
    by_time: ByTime
    buffers: Buffers  # as the needs left it
    calm: np.ndarray  # per row, the hazard in its first tick with no storm
    stormy: np.ndarray  # the storms' hazard there, before weakness; the moves keep it up to date
    anchors: np.ndarray  # from 0, the cumulative weights of the rows, by time, for a birth


def ground_for(
    rows: Outages, by_time: ByTime, buffers: Buffers, calm: np.ndarray, stormy: np.ndarray
) -> Ground:
    weight = np.where(buffers.hazard[by_time.row] > 0.01, EXPLAINED_WEIGHT, 1.0)
    weight[rows.planned[by_time.row] > 0] = EXPLAINED_WEIGHT
    return Ground(rows, by_time, buffers, calm, stormy, np.append(0.0, weight.cumsum()))


class _Trial(NamedTuple):
    found: np.ndarray
    change: np.ndarray  # per row, of the storms' hazard
    marked: np.ndarray  # per row
    touched: np.ndarray  # the marked rows, after their number


@called_kernel
def _add(
    storm_prior: StormPrior, storm: np.ndarray, sign: float, ground: Ground, trial: _Trial
) -> float:
    """Note a storm's hazard at the rows, and return its hazard over the ticks without a failure."""
    rows, first = ground.rows, int(storm[START])
    stop, (hazard, weak) = (
        min(first + int(storm[LENGTH]), storm_prior.stop),
        strength_of(storm_prior, storm),
    )
    exposure = weak * (stop - first)
    for node in storm_prior.absent:
        ticks = ticks_within(storm_prior.unwatched, node, first, stop)
        if ticks > 0:
            exposure -= nearness(storm_prior, storm, node) * storm_prior.weakness[node] * ticks
    for place in range(rows_within(ground.by_time, first, stop, trial.found)):
        row = trial.found[place]
        if rows.last[row] >= first:
            near = nearness(storm_prior, storm, rows.node[row])
            down = ticks_down(storm_prior, rows, row, first, stop)
            exposure -= near * storm_prior.weakness[rows.node[row]] * down
            if rows.start[row] >= first and not rows.planned[row]:
                trial.change[row] += sign * hazard * near
                if not trial.marked[row]:
                    trial.touched[0] += 1
                    trial.touched[trial.touched[0]], trial.marked[row] = row, True
    return sign * hazard * exposure


@kernel_part
def _log_change(storm_prior: StormPrior, ground: Ground, trial: _Trial) -> float:
    value, product, buffers = 0.0, 1.0, ground.buffers
    for place in range(1, trial.touched[0] + 1):
        row = trial.touched[place]
        weakness = storm_prior.weakness[ground.rows.node[row]]
        terms = buffers.hazard[row], buffers.weighted[row], buffers.unforced[row]
        after = max(ground.stormy[row] + trial.change[row], 0.0)
        product *= chance_of_row(ground.calm[row] + weakness * after, *terms)
        product /= chance_of_row(ground.calm[row] + weakness * ground.stormy[row], *terms)
        if not 1e-100 < product < 1e100:
            value, product = value + math.log(product), 1.0
    return value + math.log(product)


@kernel_part
def _close(ground: Ground, trial: _Trial, accepted: bool) -> None:
    for place in range(1, trial.touched[0] + 1):
        row = trial.touched[place]
        ground.stormy[row] = max(ground.stormy[row] + accepted * trial.change[row], 0.0)
        trial.change[row], trial.marked[row] = 0.0, False
    trial.touched[0] = 0


@called_kernel
def _birth(
    storm_prior: StormPrior, storm: np.ndarray, ground: Ground, draw: bool, random: np.ndarray
) -> float:
    """log prior - log proposal of a storm, which is first drawn if asked."""
    anchors, by_time, n_nodes = ground.anchors, ground.by_time, len(storm_prior.weakness)
    low, high = (
        place_in(by_time.start, storm_prior.first),
        place_in(by_time.start, storm_prior.stop),
    )
    weight = anchors[high] - anchors[low]
    anywhere = ANYWHERE if high > low else 1.0
    if draw:
        storm[CLASS] = kind = below(random, len(storm_prior.frequency))
        storm[LENGTH], storm[SIZE] = (
            draw_length(storm_prior, kind, random),
            draw_size(storm_prior, kind, random),
        )
        storm[START] = storm_prior.first + below(random, storm_prior.stop - storm_prior.first)
        draw_place(storm_prior, storm, random)
        if uniform(random) > anywhere:
            place = low + place_in(anchors[low + 1 : high], anchors[low] + weight * uniform(random))
            storm[START] = by_time.start[place] - below(random, int(storm[LENGTH]))
            if len(storm_prior.points) and uniform(random) < 0.5:
                storm[CENTRE] = ground.rows.node[by_time.row[place]]
    if storm[START] < storm_prior.first:
        return -math.inf
    density = anywhere / (
        storm_prior.stop - storm_prior.first
    )  # of the start, and of the centre over its prior
    place = place_in(by_time.start, storm[START])
    while place < high and by_time.start[place] < storm[START] + storm[LENGTH]:
        share = (1 - anywhere) * (anchors[place + 1] - anchors[place]) / (weight * storm[LENGTH])
        if len(storm_prior.points):
            share *= 0.5 + 0.5 * n_nodes * (ground.rows.node[by_time.row[place]] == storm[CENTRE])
        density += share
        place += 1
    return math.log(storm_prior.frequency[int(storm[CLASS])] * len(storm_prior.frequency) / density)


@kernel_part
def _reshape(storm_prior: StormPrior, storm: np.ndarray, random: np.ndarray) -> float:
    """Returns log q(back) - log q(forth)."""
    choice, length = below(random, 6 if len(storm_prior.points) else 4), storm[LENGTH]
    if choice == 0:
        storm[SIZE] *= math.exp(0.5 * normal(random))
    elif choice == 4:
        storm[RADIUS] *= math.exp(0.4 * normal(random))
    elif choice == 5:
        storm[CENTRE] = below(random, len(storm_prior.weakness))
    else:
        sd = 0.25 * length + 0.5
        step = round(sd * normal(random))
        storm[START] -= step if choice > 1 else 0
        storm[LENGTH] += step if choice < 3 else 0
        if not 1 <= storm[LENGTH] < storm_prior.lengths[-1]:
            return -math.inf
        storm[CLASS] = place_in(storm_prior.lengths, storm[LENGTH] + 0.5) - 1
        return math.log(_rounded(step, 0.25 * storm[LENGTH] + 0.5) / _rounded(step, sd))
    return 0.0


@kernel_part
def _rounded(step: int, sd: float) -> float:
    """Twice the chance that a normal rounds to the step."""
    return math.erfc((abs(step) - 0.5) / (sd * 2**0.5)) - math.erfc(
        (abs(step) + 0.5) / (sd * 2**0.5)
    )


@kernel
def move_storms(
    storms: np.ndarray,
    proposals: int,
    storm_prior: StormPrior,
    ground: Ground,
    heats: np.ndarray,
    random: np.ndarray,
) -> float:
    """Make so many proposals at each power of the likelihood in turn.

    Returns the sum, over the rises from one power to the next, of the rise times the change in
    log-likelihood since the call began. That is annealed importance sampling's log weight.
    """
    n_rows = len(ground.calm)
    trial = _Trial(
        np.empty(n_rows, np.int64), np.zeros(n_rows), np.zeros(n_rows, np.bool_),
        np.zeros(n_rows + 1, np.int64),
    )  # fmt: skip
    new, count, changed, weight = np.empty(storms.shape[1]), count_storms(storms), 0.0, 0.0
    for stage in range(len(heats)):
        weight += (heats[stage] - heats[max(stage - 1, 0)]) * changed
        for _ in range(proposals):
            choice, number = uniform(random), below(random, count)
            born, dies = choice < 0.3, choice > 0.7
            if count == (len(storms) if born else 0):
                continue
            old = storms[number]
            if born:
                ratio = _birth(storm_prior, new, ground, True, random) - math.log(count + 1)
            elif dies:
                ratio = math.log(count) - _birth(storm_prior, old, ground, False, random)
            else:
                for field in range(len(new)):
                    new[field] = old[field]
                ratio = _reshape(storm_prior, new, random)
                if ratio > -math.inf:
                    ratio += log_prior_of_storm(storm_prior, new) - log_prior_of_storm(
                        storm_prior, old
                    )
            if not ratio > -math.inf:
                continue
            change = 0.0 if born else -_add(storm_prior, old, -1.0, ground, trial)
            change -= 0.0 if dies else _add(storm_prior, new, 1.0, ground, trial)
            change += _log_change(storm_prior, ground, trial)
            accepted = ratio + heats[stage] * change > -exponential(random)
            _close(ground, trial, accepted)
            if accepted:
                changed, count = changed + change, count + born - dies
                for field in range(len(new)):
                    if dies:
                        old[field] = storms[count, field]
                        storms[count, field] = 0.0
                    else:
                        storms[count - 1 if born else number, field] = new[field]
    return weight
