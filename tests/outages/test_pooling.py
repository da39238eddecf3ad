"""What chains take from each other between stretches."""

import numpy as np
import pytest

from ici_pymc.families.outages.model.needs import Need, edges_of, needs_array, needs_listed
from ici_pymc.families.outages.sampling.sampler import OutageSampler
from ici_pymc.sampling.slowness import Slowness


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
