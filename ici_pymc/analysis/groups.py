"""Assets that fail as one. The log does not show which of them depends on which."""

import numpy as np
import pandas as pd


def fail_as_one(groups: pd.DataFrame | None, these: pd.Series, those: pd.Series) -> np.ndarray:
    """For each pair of names, whether the two are in one group. None: the model finds no groups."""
    group = {} if groups is None else dict(zip(groups["node"], groups["group"], strict=True))
    pairs = zip(these.tolist(), those.tolist(), strict=True)
    return np.array([group.get(a, -1) == group.get(b, -2) for a, b in pairs], bool)
