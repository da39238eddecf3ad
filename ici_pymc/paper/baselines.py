"""Scores that need no model: one per candidate, from 0 to 1."""

import numpy as np

from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grid import NEVER, to_grid
from ici_pymc.system.system import System


def follow_counts(cascades: Cascades) -> np.ndarray:
    """(source, target): in how many cascades the target failed one step after the source."""
    counts = np.zeros((len(cascades.nodes),) * 2)
    for step in to_grid(cascades):
        counts += (step[:, None] != NEVER) & (step[:, None] + 1 == step)
    return counts


def who_follows_whom(system: System, cascades: Cascades) -> np.ndarray:
    """The counts as a share of the largest."""
    counts = follow_counts(cascades)[system.candidates.source, system.candidates.target]
    return counts / max(counts.max(), 1)


def every_candidate(system: System) -> np.ndarray:
    return np.ones(len(system.candidates))
