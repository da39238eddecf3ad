"""Storms: shared causes, each with a start, a length, a size and a place.

They come as a Poisson process, in classes from one moment to days. A storm of size s adds
s k(j) / sum(k) / length to the hazard of asset j in each of its ticks, times j's weakness, where
k(j) = (1 + (distance to the centre / radius)^2)^-2. So about s assets fail. The centre is an asset.
The assets' points are their coordinates, or else learned places on one axis. With neither, k = 1.

A draw's storms are an array of (storm, field). Those in use come first; the rest have length 0.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.timeline import CHECKPOINT_EVERY, ByTime, Outages
from ici_pymc.families.outages.model.unwatched import ticks_outside, ticks_within
from ici_pymc.runtime.compiled import (
    below,
    called_kernel,
    exponential,
    kernel,
    kernel_part,
    uniform,
)

CLASS, START, LENGTH, SIZE, CENTRE, RADIUS = range(6)
FIELDS = ("class", "start", "length", "size", "centre", "radius")
# Per class, its longest length in hours. Each begins where the one before it ends.
CLASSES = {"moment": 1 / 60, "minutes": 0.5, "hours": 6.0, "days": 96.0}
BRIEF = "moment", "minutes"
MOST_SIZE = 4.0  # times the number of assets


class StormPrior(NamedTuple):
    """The storms' prior, and the assets that they find."""

    frequency: np.ndarray  # per class, storms per tick
    spread: np.ndarray  # per class, the mean of the log size, which is exponential
    lengths: np.ndarray  # class c has lengths in lengths[c]:lengths[c + 1], log-uniformly
    log_radii: np.ndarray  # per class, the range of the log radius, which is uniform
    points: np.ndarray  # (axis, asset); no axes if storms have no place
    weakness: np.ndarray  # per asset
    mean_weakness: float
    first: int  # storms start in the ticks first:stop
    stop: int
    unwatched: np.ndarray  # no storm strikes an asset then: see `unwatched`
    absent: np.ndarray  # the assets that have any such span


@kernel_part
def count_storms(storms: np.ndarray) -> int:
    count = 0
    while count < len(storms) and storms[count, LENGTH] > 0:
        count += 1
    return count


@kernel_part
def draw_length(storm_prior: StormPrior, kind: int, random: np.ndarray) -> int:
    low, high = storm_prior.lengths[kind], storm_prior.lengths[kind + 1]
    return min(int(low * (high / low) ** uniform(random)), high - 1)


@kernel_part
def log_prior_of_length(storm_prior: StormPrior, kind: int, length: float) -> float:
    low, high = storm_prior.lengths[kind], storm_prior.lengths[kind + 1]
    if not low <= length < high:
        return -math.inf
    return math.log(math.log1p(1 / length) / math.log(high / low))


@kernel_part
def _most_log_size(storm_prior: StormPrior) -> float:
    return math.log(MOST_SIZE * len(storm_prior.weakness))


@kernel_part
def draw_size(storm_prior: StormPrior, kind: int, random: np.ndarray) -> float:
    return math.exp(storm_prior.spread[kind] * exponential(random) % _most_log_size(storm_prior))


@kernel_part
def log_prior_of_size(storm_prior: StormPrior, kind: int, size: float) -> float:
    """The density is over its log."""
    most, spread = _most_log_size(storm_prior), storm_prior.spread[kind]
    if not 0 <= math.log(size) <= most:
        return -math.inf
    return -math.log(size) / spread - math.log(-spread * math.expm1(-most / spread))


@kernel_part
def draw_place(storm_prior: StormPrior, storm: np.ndarray, random: np.ndarray) -> None:
    storm[CENTRE] = storm[RADIUS] = 0.0
    if len(storm_prior.points):
        kind = int(storm[CLASS])
        low, high = storm_prior.log_radii[kind, 0], storm_prior.log_radii[kind, 1]
        storm[CENTRE] = below(random, len(storm_prior.weakness))
        storm[RADIUS] = math.exp(low + (high - low) * uniform(random))


@called_kernel
def log_prior_of_storm(storm_prior: StormPrior, storm: np.ndarray) -> float:
    """The process's intensity at a storm, over the logs of its size and radius."""
    kind = int(storm[CLASS])
    if not storm_prior.first <= storm[START] < storm_prior.stop:
        return -math.inf
    value = math.log(storm_prior.frequency[kind]) + log_prior_of_length(
        storm_prior, kind, storm[LENGTH]
    )
    if len(storm_prior.points):
        low, high = storm_prior.log_radii[kind, 0], storm_prior.log_radii[kind, 1]
        if not low <= math.log(storm[RADIUS]) <= high:
            return -math.inf
        value -= math.log(len(storm_prior.weakness) * (high - low))
    return value + log_prior_of_size(storm_prior, kind, storm[SIZE])


@kernel
def log_prior_of_storms(storm_prior: StormPrior, storms: np.ndarray) -> float:
    total = 0.0
    for frequency in storm_prior.frequency:
        total -= frequency * (storm_prior.stop - storm_prior.first)
    for storm in range(count_storms(storms)):
        total += log_prior_of_storm(storm_prior, storms[storm])
    return total


@kernel_part
def nearness(storm_prior: StormPrior, storm: np.ndarray, node: int) -> float:
    squared, centre = 0.0, int(storm[CENTRE])
    for axis in range(len(storm_prior.points)):
        squared += (storm_prior.points[axis, node] - storm_prior.points[axis, centre]) ** 2
    return (storm[RADIUS] ** 2 / (storm[RADIUS] ** 2 + squared)) ** 2 if squared else 1.0


@called_kernel
def strength_of(storm_prior: StormPrior, storm: np.ndarray) -> tuple[float, float]:
    """The hazard at the centre, and the sum of nearness times weakness over the assets."""
    n_nodes = len(storm_prior.weakness)
    near, weak = float(n_nodes), n_nodes * storm_prior.mean_weakness
    if len(storm_prior.points):
        near, weak = 0.0, 0.0
        for node in range(n_nodes):
            share = nearness(storm_prior, storm, node)
            near += share
            weak += share * storm_prior.weakness[node]
    return storm[SIZE] / (near * storm[LENGTH]), weak


@kernel
def strengths_of(storm_prior: StormPrior, storms: np.ndarray) -> np.ndarray:
    """Each storm's hazard at its centre."""
    strengths = np.empty(len(storms))
    for number in range(len(storms)):
        strengths[number] = strength_of(storm_prior, storms[number])[0]
    return strengths


@called_kernel
def place_in(ascending: np.ndarray, value: float) -> int:
    """How many are below the value."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        if ascending[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@called_kernel
def rows_within(by_time: ByTime, first: int, stop: int, found: np.ndarray) -> int:
    """List every row that may be down in the ticks first:stop, and count them."""
    checkpoint, count = place_in(by_time.start, first) // CHECKPOINT_EVERY, 0
    for entry in range(by_time.first_down[checkpoint], by_time.first_down[checkpoint + 1]):
        found[count] = by_time.down[entry]
        count += 1
    place = checkpoint * CHECKPOINT_EVERY
    while place < len(by_time.row) and by_time.start[place] < stop:
        found[count] = by_time.row[place]
        count += 1
        place += 1
    return count


@kernel_part
def ticks_down(storm_prior: StormPrior, rows: Outages, row: int, first: int, stop: int) -> int:
    """Those of a row that lie in first:stop, and in which its asset was watched."""
    first, stop = max(rows.start[row], first), min(rows.last[row] + 1, stop)
    return ticks_outside(storm_prior.unwatched, rows.node[row], first, stop)


@kernel
def storm_field(
    storm_prior: StormPrior, storms: np.ndarray, rows: Outages, by_time: ByTime
) -> tuple[np.ndarray, np.ndarray]:
    """The storms' hazard before weakness: in each unplanned row's first tick, and per asset over
    the ticks in which it was watched and stayed up."""
    at_row, exposure = np.zeros(len(rows.start)), np.zeros(len(storm_prior.weakness))
    found, everywhere = np.empty(len(rows.start), np.int64), 0.0
    for number in range(count_storms(storms)):
        storm = storms[number]
        first = int(storm[START])
        stop, (hazard, _) = (
            min(first + int(storm[LENGTH]), storm_prior.stop),
            strength_of(storm_prior, storm),
        )
        if len(storm_prior.points):
            for node in range(len(exposure)):
                exposure[node] += hazard * nearness(storm_prior, storm, node) * (stop - first)
        else:
            everywhere += hazard * (stop - first)
        for node in storm_prior.absent:
            ticks = ticks_within(storm_prior.unwatched, node, first, stop)
            if ticks > 0:
                exposure[node] -= hazard * nearness(storm_prior, storm, node) * ticks
        for place in range(rows_within(by_time, first, stop, found)):
            row = found[place]
            if rows.last[row] >= first:
                own = hazard * nearness(storm_prior, storm, rows.node[row])
                down = ticks_down(storm_prior, rows, row, first, stop)
                exposure[rows.node[row]] -= own * down
                at_row[row] += own * (rows.start[row] >= first and not rows.planned[row])
    for node in range(len(exposure)):
        exposure[node] = max(exposure[node] + everywhere, 0.0)
    return at_row, exposure


@kernel
def draw_storms(
    storm_prior: StormPrior, counts: np.ndarray, storms: np.ndarray, random: np.ndarray
) -> None:
    """Fill an empty array with so many storms of each class, from their prior."""
    number = 0
    for kind in range(len(counts)):
        for _ in range(min(counts[kind], len(storms) - number)):
            storm = storms[number]
            storm[CLASS], storm[START] = (
                kind,
                storm_prior.first + below(random, storm_prior.stop - storm_prior.first),
            )
            storm[LENGTH], storm[SIZE] = (
                draw_length(storm_prior, kind, random),
                draw_size(storm_prior, kind, random),
            )
            draw_place(storm_prior, storm, random)
            number += 1
