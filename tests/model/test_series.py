"""The quick forms of exp(x) - 1 against the plain ones."""

import numpy as np

from ici_pymc.families.cascades.model.mechanisms.series import (
    SMALL,
    TINY,
    expm1_of_small,
    expm1_of_tiny,
)


def test_the_series_leave_only_rounding():
    for series, limit in ((expm1_of_tiny, TINY), (expm1_of_small, SMALL)):
        points = np.outer([-1, 1], np.geomspace(1e-300, limit, 2000)).ravel()
        np.testing.assert_allclose([series(x) for x in points], np.expm1(points), rtol=5e-15)
