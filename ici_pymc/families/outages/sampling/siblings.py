"""Warm-up's guard for suppliers that are in no table.

Their first outages are only counted, and fit worse than the rows of a dependant that fails with
them. Other dependants would move to that one for good, before those outages have been drawn anew.
"""

import numpy as np
from scipy.sparse import csr_array

from ici_pymc.system.system import System


def between_siblings(system: System, edges: np.ndarray) -> np.ndarray:
    """Per candidate, whether it is absent, and one end has a supplier that the other has too,
    directly or through one more."""
    source, target = system.candidates.source, system.candidates.target
    held = system.is_supplied & (edges > 0)
    if not held.any():
        return held
    direct = csr_array((held[held], (target[held], source[held])), (len(system.nodes),) * 2)
    shared = (direct + direct @ direct) @ direct.T
    return (shared + shared.T)[source, target] & (edges == 0) & ~system.is_supplied
