"""Where storms' hits fall. For each unit of a storm's size, asset j can expect

    weakness_j * near_j / sum(near),  near_j = 1 / (1 + (distance_j / radius)^2)^2,

and near_j is 1 where the assets have no places. No table of storms by assets is ever made.
"""

import numpy as np

from ici_pymc.families.outages.model.storms import CENTRE, RADIUS
from ici_pymc.runtime.compiled import kernel, kernel_part


@kernel_part
def _sum_up(
    points: np.ndarray, weakness: np.ndarray, storm: np.ndarray, summed: np.ndarray
) -> float:
    """Fills `summed` with the running sum of weakness * near, and returns the sum of near."""
    for node in range(len(summed)):
        summed[node] = 1.0
    for axis in range(len(points)):
        centre, scale = points[axis, int(storm[CENTRE])], 1 / storm[RADIUS] ** 2
        for node in range(len(summed)):
            summed[node] += (points[axis, node] - centre) ** 2 * scale
    total = weighted = 0.0
    for node in range(len(summed)):
        near = 1 / summed[node] ** 2
        total += near
        weighted += near * weakness[node]
        summed[node] = weighted
    return total


@kernel
def hits_per_size(points: np.ndarray, weakness: np.ndarray, storms: np.ndarray) -> np.ndarray:
    """Per storm, over all assets."""
    found, summed = np.empty(len(storms)), np.empty(len(weakness))
    for storm in range(len(storms)):
        total = _sum_up(points, weakness, storms[storm], summed)
        found[storm] = summed[-1] / total
    return found


def assets_hit(
    points: np.ndarray,
    weakness: np.ndarray,
    storms: np.ndarray,
    storm: np.ndarray,
    levels: np.ndarray,
) -> np.ndarray:
    """Per hit, from its `storm` and a uniform level."""
    return _assets_hit(points, weakness, storms, storm, levels, np.argsort(storm))


@kernel
def _assets_hit(
    points: np.ndarray,
    weakness: np.ndarray,
    storms: np.ndarray,
    storm: np.ndarray,
    levels: np.ndarray,
    order: np.ndarray,
) -> np.ndarray:
    found, summed, last = np.empty(len(storm), np.int64), np.empty(len(weakness)), -1
    for hit in order:
        if storm[hit] != last:
            last = storm[hit]
            _sum_up(points, weakness, storms[last], summed)
        low, high = 0, len(summed) - 1
        while low < high:
            middle = (low + high) // 2
            if summed[middle] > levels[hit] * summed[-1]:
                high = middle
            else:
                low = middle + 1
        found[hit] = low
    return found
