"""Metropolis moves on the storms: births near outages, deaths, and changes of shape."""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.compiled import (
    below,
    called_kernel,
    exponential,
    kernel,
    kernel_part,
    normal,
    uniform,
)
from ici_pymc.model.supply.likelihood import Work, chance_of_row
from ici_pymc.model.supply.storms import (
    CENTRE,
    CLASS,
    LENGTH,
    RADIUS,
    SIZE,
    START,
    Sky,
    count_storms,
    draw_length,
    draw_place,
    draw_size,
    log_prior_of_storm,
    nearness,
    place_in,
    rows_within,
    strength_of,
)
from ici_pymc.model.supply.timeline import ByTime, Outages

ANYWHERE = 0.3  # the share of births that ignore the log
EXPLAINED_WEIGHT = 0.05  # of an outage that a loss explains, as a place for a birth


class Ground(NamedTuple):
    """What the storms act on."""

    rows: Outages
    by_time: ByTime
    work: Work  # as the needs left it
    calm: np.ndarray  # per row, the hazard in its first tick with no storm
    stormy: np.ndarray  # the storms' hazard there, before weakness; the moves keep it up to date
    anchors: np.ndarray  # from 0, the cumulative weights of the rows, by time, for a birth


def ground_for(
    rows: Outages, by_time: ByTime, work: Work, calm: np.ndarray, stormy: np.ndarray
) -> Ground:
    weight = np.where(work.hazard[by_time.row] > 0.01, EXPLAINED_WEIGHT, 1.0)
    return Ground(rows, by_time, work, calm, stormy, np.append(0.0, weight.cumsum()))


class _Trial(NamedTuple):
    found: np.ndarray
    change: np.ndarray  # per row, of the storms' hazard
    marked: np.ndarray  # per row
    touched: np.ndarray  # the marked rows, after their number


@called_kernel
def _add(sky: Sky, storm: np.ndarray, sign: float, ground: Ground, trial: _Trial) -> float:
    """Note a storm's hazard at the rows, and return its hazard over the ticks without a failure."""
    rows, first = ground.rows, int(storm[START])
    stop, (hazard, weak) = min(first + int(storm[LENGTH]), sky.stop), strength_of(sky, storm)
    exposure = weak * (stop - first)
    for place in range(rows_within(ground.by_time, first, stop, trial.found)):
        row = trial.found[place]
        if rows.last[row] >= first:
            near = nearness(sky, storm, rows.node[row])
            down = min(rows.last[row] + 1, stop) - max(rows.start[row], first)
            exposure -= near * sky.weakness[rows.node[row]] * down
            if rows.start[row] >= first:
                trial.change[row] += sign * hazard * near
                if not trial.marked[row]:
                    trial.touched[0] += 1
                    trial.touched[trial.touched[0]], trial.marked[row] = row, True
    return sign * hazard * exposure


@kernel_part
def _log_change(sky: Sky, ground: Ground, trial: _Trial) -> float:
    value, product, work = 0.0, 1.0, ground.work
    for place in range(1, trial.touched[0] + 1):
        row = trial.touched[place]
        weakness = sky.weakness[ground.rows.node[row]]
        terms = work.hazard[row], work.weighted[row], work.unforced[row]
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
def _birth(sky: Sky, storm: np.ndarray, ground: Ground, draw: bool, random: np.ndarray) -> float:
    """log prior - log proposal of a storm, which is first drawn if asked."""
    anchors, by_time, n_nodes = ground.anchors, ground.by_time, len(sky.weakness)
    low, high = place_in(by_time.start, sky.first), place_in(by_time.start, sky.stop)
    weight = anchors[high] - anchors[low]
    anywhere = ANYWHERE if high > low else 1.0
    if draw:
        storm[CLASS] = kind = below(random, len(sky.frequency))
        storm[LENGTH], storm[SIZE] = draw_length(sky, kind, random), draw_size(sky, kind, random)
        storm[START] = sky.first + below(random, sky.stop - sky.first)
        draw_place(sky, storm, random)
        if uniform(random) > anywhere:
            place = low + place_in(anchors[low + 1 : high], anchors[low] + weight * uniform(random))
            storm[START] = by_time.start[place] - below(random, int(storm[LENGTH]))
            if len(sky.points) and uniform(random) < 0.5:
                storm[CENTRE] = ground.rows.node[by_time.row[place]]
    if storm[START] < sky.first:
        return -math.inf
    density = anywhere / (sky.stop - sky.first)  # of the start, and of the centre over its prior
    place = place_in(by_time.start, storm[START])
    while place < high and by_time.start[place] < storm[START] + storm[LENGTH]:
        share = (1 - anywhere) * (anchors[place + 1] - anchors[place]) / (weight * storm[LENGTH])
        if len(sky.points):
            share *= 0.5 + 0.5 * n_nodes * (ground.rows.node[by_time.row[place]] == storm[CENTRE])
        density += share
        place += 1
    return math.log(sky.frequency[int(storm[CLASS])] * len(sky.frequency) / density)


@kernel_part
def _reshape(sky: Sky, storm: np.ndarray, random: np.ndarray) -> float:
    """Returns log q(back) - log q(forth)."""
    choice, length = below(random, 6 if len(sky.points) else 4), storm[LENGTH]
    if choice == 0:
        storm[SIZE] *= math.exp(0.5 * normal(random))
    elif choice == 4:
        storm[RADIUS] *= math.exp(0.4 * normal(random))
    elif choice == 5:
        storm[CENTRE] = below(random, len(sky.weakness))
    else:
        sd = 0.25 * length + 0.5
        step = round(sd * normal(random))
        storm[START] -= step if choice > 1 else 0
        storm[LENGTH] += step if choice < 3 else 0
        if not 1 <= storm[LENGTH] < sky.lengths[-1]:
            return -math.inf
        storm[CLASS] = place_in(sky.lengths, storm[LENGTH] + 0.5) - 1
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
    sky: Sky,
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
                ratio = _birth(sky, new, ground, True, random) - math.log(count + 1)
            elif dies:
                ratio = math.log(count) - _birth(sky, old, ground, False, random)
            else:
                for field in range(len(new)):
                    new[field] = old[field]
                ratio = _reshape(sky, new, random)
                if ratio > -math.inf:
                    ratio += log_prior_of_storm(sky, new) - log_prior_of_storm(sky, old)
            if not ratio > -math.inf:
                continue
            change = 0.0 if born else -_add(sky, old, -1.0, ground, trial)
            change -= 0.0 if dies else _add(sky, new, 1.0, ground, trial)
            change += _log_change(sky, ground, trial)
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
