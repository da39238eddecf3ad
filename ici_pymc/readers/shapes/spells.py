"""The spells that nodes are down for, as states show them: do they suit the model?"""

import warnings

import numpy as np

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.system.spec import Timing


def review_spells(
    source: str,
    timing: Timing,
    *,
    series: np.ndarray,
    n_series: int,
    from_the_start: np.ndarray,
    length: np.ndarray,
    example: str,
) -> None:
    """A series is one node in one cascade. Each array has an entry per spell.

    `length` counts records, and is inf where the node stays down. `example` says where the first
    spell that ends does so.
    """
    ended = np.isfinite(length)
    if not ended.any():
        return
    if from_the_start.all() and n_series / 2 < len(series) < n_series and length[ended].max() > 1:
        raise InputError(
            f"{source}: most nodes start at 1, and states only ever change to 0 ({example}), so 1 "
            "seems to mean working. Give 1 for failed and 0 for working."
        )
    marks_onsets = length[ended].max() == 1 and len(np.unique(series)) == len(series)
    if not (timing.until_restored or timing.repeats or marks_onsets):
        warnings.warn(
            f"{source}: a state goes back from 1 to 0 {ended.sum():,} time(s), first in {example}. "
            "This model uses only a node's first failure in each cascade; timing.until_restored "
            "and timing.repeats use the rest.",
            ICIWarning,
            stacklevel=2,
        )
