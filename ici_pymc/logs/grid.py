"""Cascades as an array of failure times, (cascade, node), which is what a PyMC variable holds."""

from dataclasses import replace

import numpy as np

from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Clock

NEVER = -1


def occurrence(cascades: Cascades) -> np.ndarray:
    """Per failure, how often its node has failed before in its cascade."""
    key = cascades.cascade.astype(np.int64) * len(cascades.nodes) + cascades.node
    order = np.argsort(key, kind="stable")
    count = np.empty(len(key), np.int64)
    count[order] = np.arange(len(key)) - np.searchsorted(key[order], key[order])
    return count


def to_grid(cascades: Cascades, depth: int | None = None) -> np.ndarray:
    """Failure times, or `NEVER`. With `depth`, a last axis holds that many repeats of a node."""
    small = cascades.time.max(initial=0) < 2**30
    dtype = np.float64 if cascades.continuous else np.int32 if small else np.int64
    grid = np.full((len(cascades), len(cascades.nodes), depth or 1), NEVER, dtype)
    repeat = np.zeros_like(cascades.node) if depth is None else occurrence(cascades)
    fits = repeat < grid.shape[2]
    grid[cascades.cascade[fits], cascades.node[fits], repeat[fits]] = cascades.time[fits]
    return grid[:, :, 0] if depth is None else grid


def records_of(cascades: Cascades) -> tuple[np.ndarray, np.ndarray]:
    """The logged steps and each cascade's last watched step, for the kernels of latent steps."""
    return to_grid(cascades), cascades.end.astype(np.int32)


def from_grid(grid: np.ndarray, like: Cascades) -> Cascades:
    """The failures in a grid, under the names and windows of `like`."""
    where = np.nonzero(grid != NEVER)
    time = grid[where].astype(np.float64)
    order = np.lexsort((time, where[0]))
    cascade, node = (axis[order].astype(np.int32) for axis in where[:2])
    restored = np.full(len(time), np.inf)
    return replace(
        like, cascade=cascade, node=node, time=time[order], restored=restored, row=None, stamp=None
    )


def with_fixed_windows(cascades: Cascades, clock: Clock) -> Cascades:
    """For an imperfect log, whose quiet spell may hide failures: watch one step longer."""
    open_ended = np.isnan(cascades.end)
    return replace(
        cascades, end=np.where(open_ended, cascades.last + clock.quiet + 1, cascades.end)
    )
