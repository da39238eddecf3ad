"""The figures printed in the paper. They are only ever shown beside ours."""

import numpy as np
import pandas as pd

from ici_pymc.paper.experiments import CASCADES, FIRST, NOISE

SINGLE_RUNS, FIVE_METHODS, THREE_METHODS = "single runs", "five methods", "three methods"
LARGE_SYSTEM = "120 nodes"

# By the paper's table and method: max-F1, then seconds, for 5, 15 and 40 cascades. Its single
# runs "with the IP" are listed under M-1, which samples as they do.
_NO_TIMES = (np.nan,) * 3
_ACCURACY = {
    (SINGLE_RUNS, "M-1"): ((0.750, 0.865, 0.964), _NO_TIMES),
    (SINGLE_RUNS, "without IP"): ((0.383, 0.565, 0.710), _NO_TIMES),
    (SINGLE_RUNS, "VGAE"): ((0.711, 0.714, 0.712), _NO_TIMES),
    (FIVE_METHODS, "M-1"): ((0.718, 0.837, 0.948), (57.608, 162.836, 712.096)),
    (FIVE_METHODS, "M-2"): ((0.716, 0.836, 0.938), (54.257, 161.850, 702.410)),
    (FIVE_METHODS, "M-3"): ((0.705, 0.832, 0.937), (95.876, 368.205, 2067.501)),
    (FIVE_METHODS, "M-4"): ((0.728, 0.853, 0.954), (261.652, 697.319, 3762.572)),
    (FIVE_METHODS, "M-5"): ((0.307, 0.591, 0.841), (150.339, 944.409, 20305.656)),
    (THREE_METHODS, "M-1"): ((0.714, 0.853), (30.553, 100.247)),
    (THREE_METHODS, "M-1-r"): ((0.741, 0.856), (115.430, 278.120)),
    (THREE_METHODS, "M-2-r"): ((0.739, 0.844), (108.405, 262.458)),
}
_LARGE = (LARGE_SYSTEM, "M-1", 120, 40, 0.664, 223.004)
# By sweep and method: Kendall's tau, then the elasticity's magnitude.
_SENSITIVITY = {
    (FIRST, "M-1"): ((np.nan,) * 3, (0.036, 0.130, 0.098)),
    (FIRST, "without IP"): ((np.nan,) * 3, (0.349, 0.304, 0.123)),
    (NOISE, "M-1"): ((-0.342, -0.152, -0.324), (0.017, 0.014, 0.014)),
    (NOISE, "without IP"): ((-0.194, -0.193, -0.453), (0.086, 0.033, 0.084)),
}


def printed_accuracy() -> pd.DataFrame:
    rows = [
        (table, method, 30, *values)
        for (table, method), columns in _ACCURACY.items()
        for values in zip(CASCADES, *columns, strict=False)
    ]
    names = ["table", "method", "nodes", "cascades", "paper_max_f1", "paper_seconds"]
    return pd.DataFrame([*rows, _LARGE], columns=names)


def printed_sensitivity() -> pd.DataFrame:
    rows = [
        (*key, *values)
        for key, columns in _SENSITIVITY.items()
        for values in zip(CASCADES, *columns, strict=True)
    ]
    names = ["experiment", "method", "cascades", "paper_tau", "paper_elasticity"]
    return pd.DataFrame(rows, columns=names)
