from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import Cascades
from ici_pymc.paper.data import Case, data_of
from ici_pymc.paper.enumeration import exact_probabilities
from ici_pymc.paper.variants import likelihoods, validation
from ici_pymc.paper.variants.chain import (
    MOST_PROPOSALS_PER_SAMPLE,
    ChainSettings,
    all_pairs,
    run_variant,
)
from ici_pymc.paper.variants.graph import graph_of, toggle
from ici_pymc.paper.variants.search import blocks_of, broken_constraint
from ici_pymc.paper.variants.table import VARIANTS
from ici_pymc.system.networks import draw_network
from tests import reference
from tests.cases import open_system, paper_system, simulated

LONG = ChainSettings(samples=150_000, warm_up=1000, density=0.3)
THREE_SECTORS = ("water", "power", "gas")


def run(name, system, cascades, settings=LONG):
    return run_variant(VARIANTS[name], system, cascades, settings, np.random.default_rng(1))


@pytest.fixture(scope="module")
def small():
    data = data_of(Case(5, 0, nodes=12, generator="prior", min_steps=1))
    return data, exact_probabilities(data.system, data.cascades, LONG.density, LONG.spread)


@pytest.mark.parametrize("name", ["M-1", "M-2", "M-3", "M-4", "M-1-r", "M-2-r"])
def test_variants_with_the_ip_agree_with_enumeration(small, name):
    data, exact = small
    assert ((exact > 0.1) & (exact < 0.9)).sum() >= 5
    assert run(name, data.system, data.cascades).probability == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("name", ["M-5", "without IP"])
@pytest.mark.parametrize("density", [0.1, 0.9])  # TNT meets the empty, and the full, network
def test_variants_without_the_ip_agree_with_enumeration_over_all_pairs(name, density):
    system, free = paper_system((1, 1, 1)), open_system(3)
    _, cascades = simulated(free, 2, density=density)
    exact = reference.marginals(free, cascades, density, 0.4, 0.0)
    chain = run(name, system, cascades, replace(LONG, density=density))
    assert chain.probability == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize(
    "name", ["naive reading", "TNT as symmetric", "accepted states only", "degree over all layers"]
)
def test_each_trap_is_biased(small, name):
    data, exact = small
    assert np.abs(run(name, data.system, data.cascades).probability - exact).max() > 0.025


@pytest.mark.parametrize("noise", [0.0, 0.15])
def test_both_likelihoods_are_the_plain_one_on_random_graphs(noise):
    cascades, free = data_of(Case(6, 0, noise=noise)).cascades, open_system(30)
    rng, finite = np.random.default_rng(0), 0
    for density, floor in product((0.05, 0.5, 0.9, 0.99, 1), (0, 1e-6)):
        present = rng.random(len(free.candidates)) < density
        graph, log = graph_of(free.candidates, present), likelihoods.log_of(cascades, 0.3, floor)
        for pair in rng.integers(len(present), size=10).tolist():
            toggle(graph, pair)
            present[pair] ^= True
        dense = likelihoods.log_likelihood(likelihoods.DENSE, log, graph)
        assert likelihoods.log_likelihood(likelihoods.EDGE_LIST, log, graph) == pytest.approx(dense)
        plain = reference.log_likelihood(free, cascades, present, 0.3, 0.0).sum()
        finite += np.isfinite(plain)
        assert np.isfinite(dense) if floor and np.isinf(plain) else dense == pytest.approx(plain)
    assert finite == 0 if noise else finite >= 2  # without the floor, the noisy log is impossible


def test_full_and_incremental_validation_agree_on_random_graphs():
    system, rng = paper_system((2, 3, 5), THREE_SECTORS), np.random.default_rng(0)
    pairs, verdicts = system.candidates, []
    kinds = validation.FULL, validation.INCREMENTAL, validation.DEGREE_OVER_ALL_LAYERS
    for density in (0.1, 0.3, 0.5):
        present = draw_network(system, density, rng)
        for pair in range(len(pairs)):
            flipped = present ^ (np.arange(len(pairs)) == pair)
            verdicts.append([reference.is_valid(system, flipped)])
            for kind in kinds:
                graph = graph_of(pairs, present)
                validator = validation.validator_of(kind, system, pairs, present)
                validation.flip(validator, graph, pair)
                verdicts[-1].append(validation.is_valid_after(validator, graph, pair))
    plain, full, incremental, naive = np.array(verdicts).T
    assert 30 < plain.sum() < len(plain) - 30
    assert (full == plain).all() and (incremental == plain).all()
    assert naive[plain].all() and naive[~plain].any()


@pytest.mark.parametrize(
    ("removed", "added", "number"),
    [
        ([], [], 0),
        (["water-s1 water-d1", "water-s1 water-d2", "water-s1 water-t1"], [], 1),
        (["water-s1 water-d1", "water-t1 water-d1"], [], 2),
        (["water-t1 water-d1", "water-t1 water-d2"], [], 3),
        (["water-s1 water-t1"], [], 4),
        (["power-d1 gas-s1"], [], 5),
        (["power-d1 water-s1", "power-d2 water-s1"], [], 6),
        ([], ["water-d1 water-d2"], 7),
        ([], ["water-d1 gas-s1"], 8),
        ([], ["power-s1 water-s1"], 8),
        ([], ["water-d1 water-s1"], 9),
    ],
)
def test_the_search_names_the_broken_constraint(removed, added, number):
    system = paper_system((1, 1, 2), THREE_SECTORS)
    pairs = all_pairs(len(system.nodes))
    present = system.candidates.find(pairs.source, pairs.target) >= 0
    for link in removed + added:
        present[pairs.find(*map(system.nodes.find, link.split()))] = link in added
    assert broken_constraint(blocks_of(system), graph_of(pairs, present)) == number


def test_a_failure_with_no_cause_needs_a_floor():
    system = paper_system((1, 1, 1))
    upstream = Cascades.from_events(system.nodes.names, np.zeros(2, int), [2, 0], [1, 2])
    with pytest.raises(InputError, match="floor"):
        run("M-1", system, upstream)
    chain = run("M-1", system, upstream, ChainSettings(5000, 100, floor=1e-6))
    assert sorted(chain.probability) == pytest.approx([0.5, 1, 1], abs=0.05)


def test_a_frozen_chain_ends_at_the_cap():
    system = paper_system((1, 1, 1))
    direct = np.repeat(np.arange(40), 2), np.tile([0, 2], 40), np.tile([1, 2], 40)
    cascades = Cascades.from_events(system.nodes.names, *direct)
    chain = run("naive reading", system, cascades, ChainSettings(20, 10))
    assert (chain.samples, chain.proposals) == (0, 20 * MOST_PROPOSALS_PER_SAMPLE)
    assert chain.probability.tolist() == [1, 1, 1]
