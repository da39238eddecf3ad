"""A log of dates shows no need of a provider's own provider."""

import numpy as np
import pytest

from ici_pymc.families.outages.model.needs import MOSTLY, SUPPLY, Need, needs_array, needs_listed
from ici_pymc.families.outages.model.shortcuts import without_shortcuts

OFTEN, SOMETIMES = 3, 4
TOWER = [Need(2, (0,), OFTEN), Need(2, (1,), SOMETIMES), Need(2, (3,))]


@pytest.mark.parametrize(
    ("kind", "backup", "is_free", "left"),
    [
        (SUPPLY, 0, True, [Need(2, (1,), OFTEN), Need(2, (3,))]),
        (SUPPLY, 0, False, TOWER),
        (SUPPLY, 2, True, TOWER),  # the pump rides short losses through, which tests the other need
        (MOSTLY, 0, True, TOWER),
    ],
)
def test_the_need_goes_only_if_the_nearer_provider_always_follows(kind, backup, is_free, left):
    pump = Need(1, (0,), kind, backup)
    shown = without_shortcuts(needs_array(4, [pump, *TOWER]), np.full(4, is_free))
    assert needs_listed(shown) == [pump, *left]
