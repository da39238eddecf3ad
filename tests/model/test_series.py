"""The quick forms of exp(x) - 1, and the counts drawn with them, against the plain ones."""

import numpy as np

from ici_pymc.families.cascades.model.mechanisms import attribution
from ici_pymc.families.cascades.model.mechanisms.series import (
    SMALL,
    TINY,
    expm1_of_small,
    expm1_of_tiny,
)
from ici_pymc.runtime.compiled import uniform


def test_the_series_leave_only_rounding():
    for series, limit in ((expm1_of_tiny, TINY), (expm1_of_small, SMALL)):
        points = np.outer([-1, 1], np.geomspace(1e-300, limit, 2000)).ravel()
        np.testing.assert_allclose([series(x) for x in points], np.expm1(points), rtol=5e-15)


def test_blows_in_batches_are_those_drawn_one_by_one():
    hazard = np.exp(np.random.default_rng(0).uniform(-6, 7, 3 * attribution.BATCH + 5))
    random = np.ones(1, np.uint64)
    plain = [attribution._positive_poisson(mean, uniform(random)) for mean in hazard]
    assert attribution._blows_in_steps(hazard, np.ones(1, np.uint64)).tolist() == plain
