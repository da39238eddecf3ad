"""Threads that share one chain draw what a single thread does."""

import numpy as np
import pytest

from ici_pymc.families.outages.model.needs import has_tight_cycle
from ici_pymc.families.outages.sampling import sweeps
from ici_pymc.families.outages.sampling.sampler import OutageSampler
from ici_pymc.runtime import threads
from ici_pymc.sampling.run.segments import advance


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(threads, "SMALLEST_PART", 1)


def test_work_is_split_into_runs_of_about_equal_cost():
    costs = np.array([9.0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 9])
    assert threads.parts_of(costs) == [(0, 11)]
    with threads.shared_among(2):
        assert threads.parts_of(costs) == [(0, 5), (5, 11)]


@pytest.mark.parametrize("count", [2, 5])
def test_the_draws_are_the_same_bit_for_bit(town, count):
    sampler = OutageSampler(town.model)
    start = sampler.start(np.random.default_rng(0), 20)
    alone = advance(sampler, start, 30, 1)
    shared = advance(sampler, start, 30, 1, count)
    np.testing.assert_equal(shared.draws, alone.draws)


def test_two_threads_cannot_close_a_cycle_between_them(town):
    """From no links, the grid and the feeder would each take the other for its provider."""
    sampler, n_nodes = OutageSampler(town.model), len(town.nodes)
    state = sampler.start(np.random.default_rng(0), 0, town.values)
    scene, found = sampler.network.scene(state, town.model.hazards(state.values)), []
    empty = sampler.start(np.random.default_rng(0), 0).values["needs"]
    for count in (1, n_nodes):
        needs, edges, rng = empty.copy(), 0 * state.edges, np.random.default_rng(0)
        with threads.shared_among(count):
            sweeps.sweep(needs, edges, np.full(n_nodes, 300), 0, 0, scene, rng)
        assert edges.sum() >= 4 and not has_tight_cycle(needs, scene.given.laws.reach)
        found.append((needs, edges))
    np.testing.assert_equal(*found)
