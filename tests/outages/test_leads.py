"""Needs are suggested from the assets that were down at a failure, with a known chance."""

from collections import Counter
from itertools import product

import numpy as np
import pytest

from ici_pymc.families.outages.sampling.leads import (
    PROVIDER,
    LeadsOfLog,
    chance_of_leads,
    has_leads,
    pick_lead,
)
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.runtime.compiled import random_state
from tests.outages.enumerated import assert_as_often
from tests.outages.tiny import on_log, tiny_model

SPANS = [
    (0, 0, 400),
    (1, 200, 300),
    (1, 1000, 1100),
    (2, 1050, 1300),
    (3, 250, 300),
    (3, 1090, 1100),
]


def test_pairs_are_picked_as_often_as_their_stated_chance():
    model = on_log(tiny_model(4), [2_000], [(*span, RESTORED) for span in SPANS])
    candidates, rng = model.system.candidates, np.random.default_rng(0)
    leads = LeadsOfLog(model.timeline, candidates, np.ones(4, bool)).weighed(
        rng.uniform(0.3, 1, len(candidates)), rng.uniform(0.3, 1, len(SPANS))
    )
    links = candidates.find(np.arange(3), np.full(3, 3)).tolist()
    chances = {
        (one, two): chance_of_leads(leads, links[one], links[two], -1)
        for one, two in product(range(3), repeat=2)
    }
    assert sum(chances.values()) == pytest.approx(1)
    assert chances[0, 2] == 0 < min(chances[0, 1], chances[1, 2])  # 0 and 2 are never both down
    assert not has_leads(leads, 0)

    random, picked = random_state(rng), Counter()
    for _ in range(4_000):
        first = pick_lead(leads, 3, -1, random)
        picked[tuple(leads.by_failure[[first, pick_lead(leads, 3, first, random)], PROVIDER])] += 1
    assert assert_as_often(picked, chances) >= 5


def test_an_asset_that_is_not_monitored_is_a_lead_at_every_failure():
    model = on_log(tiny_model(5), [2_000], [(*span, RESTORED) for span in SPANS])
    candidates = model.system.candidates
    leads = LeadsOfLog(model.timeline, candidates, np.arange(5) < 4).weighed(
        np.ones(len(candidates)), np.ones(len(SPANS))
    )
    for target in range(4):
        links = np.flatnonzero(candidates.target == target).tolist()
        chances = [chance_of_leads(leads, link, -1, -1) for link in links]
        assert sum(chances) == pytest.approx(1) and chances[-1] > 0
