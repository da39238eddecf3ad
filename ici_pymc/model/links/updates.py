"""The compiled update of the built-in density prior, given the network."""

import math
from typing import Any

import numpy as np

from ici_pymc.model.links.cells import Cells
from ici_pymc.model.links.idle import log_summed_out, survivals_of
from ici_pymc.model.links.normaliser import Normaliser, layer_log_normaliser, one_way_log_normaliser
from ici_pymc.model.slicing import slice_shift
from ici_pymc.runtime.compiled import called_kernel, kernel, kernel_part, normal, softplus, total_of


@kernel_part
def _along_line(shift: float, arguments: Any) -> float:
    """The log posterior after cells low:high move by `shift * direction`. With x a cell's logit:

    sum over cells of (present x - pairs log(1 + e^x) + idle links summed out) - log Z + log prior
    """
    (logit, log_absent, present, total, direction, survivals), table, span, pull = arguments
    slope, curvature, (least, most) = pull
    low, high, first_layer, stop_layer = span
    value = shift * (slope - 0.5 * curvature * shift) if least <= shift <= most else -math.inf
    for cell in range(low, high):
        moved = logit[cell] + shift * direction[cell]
        log_absent[cell] = -softplus(moved)
        value += present[cell] * moved + total[cell] * log_absent[cell]
        if len(survivals.size):
            value += log_summed_out(survivals, cell, moved)
    for layer in range(first_layer, stop_layer):
        value -= layer_log_normaliser(table, log_absent, layer)
    return value - one_way_log_normaliser(table, log_absent, low, high)


@called_kernel
def _move_along_line(arguments: Any, random: np.ndarray) -> float:
    (logit, _, present, total, direction, _), _, (low, high, _, _), (_, information, _) = arguments
    for cell in range(low, high):
        if total[cell] > 0:
            information += direction[cell] ** 2 * present[cell] * (1 - present[cell] / total[cell])
    shift = slice_shift(_along_line, arguments, 4 / math.sqrt(information), 4.0, random)
    for cell in range(low, high):
        logit[cell] += shift * direction[cell]
    return shift


@called_kernel
def _room(block: np.ndarray, pace: np.ndarray, sign: float, ceiling: float) -> tuple[float, float]:
    """The shifts at which no `block + shift * sign * pace` is above the ceiling."""
    least, most = -math.inf, math.inf
    for pair in range(len(block)):
        if sign * pace[pair] > 0:
            most = min(most, (ceiling - block[pair]) / (sign * pace[pair]))
        elif sign * pace[pair] < 0:
            least = max(least, (ceiling - block[pair]) / (sign * pace[pair]))
    return least, most


@kernel
def _log_chances(logit: np.ndarray, sign: float) -> np.ndarray:
    """Per cell, that a link is present (`sign` 1) or absent (-1)."""
    logs = np.empty(len(logit))
    for cell in range(len(logit)):
        logs[cell] = -softplus(-sign * logit[cell])
    return logs


@kernel
def update_densities(
    cells: Cells,
    table: Normaliser,
    pair_layer: np.ndarray,
    prior: tuple[float, ...],
    effect_prior: tuple[np.ndarray, float],
    parameters: tuple[np.ndarray, ...],
    logit: np.ndarray,
    edges: np.ndarray,
    active: np.ndarray,
    idle: tuple[np.ndarray, ...],
    total: np.ndarray,
    random: np.ndarray,
) -> None:
    """Update the common logit, each block pair's logit and each covariate's effect, in place.

    Only the `active` links are read. The idle ones would hold the densities back, so they are
    summed out, and the caller must redraw them. `total` counts each cell's pairs.
    """
    mean, block, effect = parameters
    prior_mean, prior_sd, block_sd, ceiling = prior
    effect_mean, effect_sd = effect_prior
    present = np.zeros(len(logit))
    for link in active:
        if edges[link]:
            present[cells.of_link[link]] += 1
    direction = np.ones(len(logit))
    arrays = logit, _log_chances(logit, -1.0), present, total, direction, survivals_of(*idle)
    everything = np.int64(0), len(cells.density), np.int64(0), len(table.layer_rule_start) - 1
    pooling, precision = block_sd**-2, prior_sd**-2

    for pair in range(len(block)):
        span = cells.start[pair], cells.start[pair + 1], pair_layer[pair], pair_layer[pair] + 1
        pull = (mean[0] - block[pair]) * pooling, pooling, (-math.inf, ceiling - block[pair])
        block[pair] += _move_along_line((arrays, table, span, pull), random)
    # The mean moves once on its own, and once with each block in tow as far as its links allow.
    links = np.zeros(len(block))
    for cell, pair in enumerate(cells.density):
        links[pair] += present[cell]
    tow = np.empty(len(block))
    slope, curvature = (prior_mean - mean[0]) * precision, precision
    for pair in range(len(block)):
        tow[pair] = pooling / (pooling + links[pair])
        slope += (1 - tow[pair]) * (block[pair] - mean[0]) * pooling
        curvature += (1 - tow[pair]) ** 2 * pooling
    for cell, pair in enumerate(cells.density):
        direction[cell] = tow[pair]
    pull = slope, curvature, _room(block, tow, 1.0, ceiling)
    shift = _move_along_line((arrays, table, everything, pull), random)
    for pair in range(len(block)):
        block[pair] += shift * tow[pair]
    combined = precision + len(block) * pooling
    mean[0] = (prior_mean * precision + total_of(block) * pooling) / combined
    mean[0] += normal(random) / math.sqrt(combined)

    for column in range(len(effect)):
        # Turning about the present links' own average keeps the effect and the blocks apart.
        pivot = np.zeros(len(block))
        for cell, pair in enumerate(cells.density):
            pivot[pair] += present[cell] * cells.covariates[cell, column]
        overall = total_of(pivot) / max(total_of(links), 1.0)
        for pair in range(len(block)):
            pivot[pair] = (pivot[pair] + overall) / (links[pair] + 1)
        for cell, pair in enumerate(cells.density):
            direction[cell] = cells.covariates[cell, column] - pivot[pair]
        slope = (effect_mean[column] - effect[column]) / effect_sd**2
        slope += overall * (mean[0] - prior_mean) * precision
        curvature = effect_sd**-2 + overall**2 * precision
        for pair in range(len(block)):
            slope += (pivot[pair] - overall) * (block[pair] - mean[0]) * pooling
            curvature += (pivot[pair] - overall) ** 2 * pooling
        pull = slope, curvature, _room(block, pivot, -1.0, ceiling)
        shift = _move_along_line((arrays, table, everything, pull), random)
        effect[column] += shift
        mean[0] -= shift * overall
        for pair in range(len(block)):
            block[pair] -= shift * pivot[pair]


@kernel
def log_edge_prior(cells: Cells, table: Normaliser, logit: np.ndarray, edges: np.ndarray) -> float:
    """The log prior of a valid network, with pruned pairs counted as absent."""
    log_absent, log_present, value = _log_chances(logit, -1.0), _log_chances(logit, 1.0), 0.0
    for cell in range(len(cells.pruned)):
        value += cells.pruned[cell] * log_absent[cell]
    for link, cell in enumerate(cells.of_link):
        value += log_present[cell] if edges[link] else log_absent[cell]
    for layer in range(len(table.layer_rule_start) - 1):
        value -= layer_log_normaliser(table, log_absent, layer)
    return value - one_way_log_normaliser(table, log_absent, 0, len(logit))
