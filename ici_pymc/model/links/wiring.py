"""A system's candidates and constraints, as the arrays that kernels read."""

from typing import NamedTuple

import numpy as np

from ici_pymc.system.system import System


class Wiring(NamedTuple):
    """The candidates and their constraints."""

    source: np.ndarray
    target: np.ndarray
    into_start: np.ndarray
    out_start: np.ndarray
    by_source: np.ndarray
    sends: np.ndarray
    receives: np.ndarray
    opposite: np.ndarray


def wiring_of(system: System) -> Wiring:
    candidates, constraints = system.candidates, system.constraints
    return Wiring(
        candidates.source, candidates.target, candidates.into_start, candidates.out_start,
        candidates.by_source, constraints.sends, constraints.receives, constraints.opposite,
    )  # fmt: skip
