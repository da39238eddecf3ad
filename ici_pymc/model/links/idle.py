"""Idle candidates: those that could explain no failure, and that no rule ties to another.

Such a link only costs its survival term w, the chance that its target outlasted it. With prior
odds x it is summed out as (1 + x w) / (1 + x), and is present with odds x w. Links that share a
cell and a survival term form a group.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.runtime.compiled import kernel, kernel_part, softplus, uniform

TERMS = 12
SMALL = 0.05  # below these odds, TERMS terms of the series of log(1 + odds) leave only rounding


class Idle(NamedTuple):
    link: np.ndarray
    group: np.ndarray  # per idle link
    cell_start: np.ndarray  # cell c owns groups cell_start[c]:cell_start[c + 1]
    size: np.ndarray  # per group
    example: np.ndarray  # per group, one of its links


class Survivals(NamedTuple):
    """The groups at some rates."""

    cell_start: np.ndarray
    size: np.ndarray
    log_survival: np.ndarray  # per group
    largest: np.ndarray  # per cell, of those
    series: np.ndarray  # per cell, the coefficients of the powers of its largest odds


@kernel
def survivals_of(cell_start: np.ndarray, size: np.ndarray, log_survival: np.ndarray) -> Survivals:
    """sum of log(1 + x w) = sum over m of (-1)^(m + 1) x^m (sum of w^m) / m, for small x."""
    n_cells = len(cell_start) - 1
    largest, series = np.full(n_cells, -np.inf), np.zeros((n_cells, TERMS))
    for cell in range(n_cells):
        groups = range(cell_start[cell], cell_start[cell + 1])
        for group in groups:
            largest[cell] = max(largest[cell], log_survival[group])
        for group in groups:
            share, power = math.exp(log_survival[group] - largest[cell]), size[group]
            for term in range(TERMS):
                power *= -share
                series[cell, term] -= power
                if abs(power) < 1e-20:
                    break
        for term in range(TERMS):
            series[cell, term] /= term + 1
    return Survivals(cell_start, size, log_survival, largest, series)


@kernel_part
def log_summed_out(survivals: Survivals, cell: int, logit: float) -> float:
    """The sum of log(1 + x w) over a cell's idle links."""
    total = 0.0
    low, high = survivals.cell_start[cell], survivals.cell_start[cell + 1]
    if low == high:
        return 0.0
    odds = math.exp(logit + survivals.largest[cell])
    if odds < SMALL:
        for term in range(TERMS - 1, -1, -1):
            total = odds * (survivals.series[cell, term] + total)
        return total
    for group in range(low, high):
        total += survivals.size[group] * softplus(logit + survivals.log_survival[group])
    return total


@kernel
def redraw(
    idle: Idle, log_survival: np.ndarray, logit: np.ndarray, edges: np.ndarray, random: np.ndarray
) -> None:
    """Draw every idle link of `edges` afresh. `logit` is per cell."""
    chance = np.empty(len(log_survival))
    for cell in range(len(idle.cell_start) - 1):
        for group in range(idle.cell_start[cell], idle.cell_start[cell + 1]):
            chance[group] = 1 / (1 + math.exp(-logit[cell] - log_survival[group]))
    for i, link in enumerate(idle.link):
        edges[link] = uniform(random) < chance[idle.group[i]]
