"""What chains take from each other between stretches."""

from copy import deepcopy

import numpy as np
import pytest

from ici_pymc.families.outages.model.needs import (
    OWN_RESTART,
    Need,
    edges_of,
    needs_array,
    needs_listed,
)
from ici_pymc.families.outages.sampling.sampler import OutageSampler
from ici_pymc.sampling.slowness import Slowness
from tests.outages.made import log_of, made, need


def reviewed(town, iteration):
    """One chain holds the true needs. In the other the grid hangs on the feeder."""
    sampler, system = OutageSampler(town.model), town.model.system
    grid, feeder = map(system.nodes.names.index, ("grid", "feeder"))
    others = [need for need in needs_listed(town.values["needs"]) if need.target != feeder]
    wrong = needs_array(len(system.nodes), [*others, Need(grid, [feeder])])
    states = [
        sampler.start(np.random.default_rng(0), 100, town.values | {"needs": needs})
        for needs in (town.values["needs"], wrong)
    ]
    for state in states:
        state.iteration = iteration
        state.tuning.notes.add(state.edges, state.edges, state.values["needs"], np.ones(8))
    sampler.review(states, Slowness.of(25 * np.array([s.edges for s in states] * 2), 25))
    return sampler, states, wrong, (grid, feeder)


@pytest.mark.parametrize("iteration", [75, 100])
def test_far_better_needs_are_taken_over_in_warm_up_only(town, iteration):
    _, (right, other), wrong, _ = reviewed(town, iteration)
    np.testing.assert_array_equal(right.values["needs"], town.values["needs"])
    expected = town.values["needs"] if iteration < 100 else wrong
    np.testing.assert_array_equal(other.values["needs"], expected)
    np.testing.assert_array_equal(other.edges, edges_of(expected, town.model.system.candidates))


def test_the_assets_on_which_the_chains_disagree_get_more_effort(town):
    _, states, _, disputed = reviewed(town, 100)
    for state in states:
        assert np.flatnonzero(state.tuning.shares > 1).tolist() == sorted(disputed)


def test_a_need_that_kept_a_false_cycle_open_is_taken_over_with_it():
    """All three come back at once. A chain can explain that by the plant's waiting for the clinic,
    if the feeder restarts on its own. To drop that need alone would leave one end unexplained."""
    lengths = np.random.default_rng(0).integers(100, 400, 40)
    lags = {"plant": 0, "feeder": 80, "clinic": 80}
    log = log_of(
        (name, 9_001 * k + lag, length - lag)
        for k, length in enumerate(lengths)
        for name, lag in lags.items()
    )
    clinic = need("clinic", "feeder")
    true = [clinic, need("feeder", "plant", 80, 0.1)]
    false = [clinic, need("feeder", "plant", 80, 0.1, OWN_RESTART), need("plant", "clinic")]
    draws = made(log, true, false, days={"plant": 6}).fit.draws(2)
    sampler = OutageSampler(draws[0].model)
    states = [sampler.start(np.random.default_rng(0), 100, deepcopy(d.values)) for d in draws]
    for state in states:
        state.iteration = 75
    sampler.review(states, Slowness.of(25 * np.array([s.edges for s in states] * 2), 25))
    for state in states:
        np.testing.assert_array_equal(state.values["needs"], draws[0].values["needs"])
