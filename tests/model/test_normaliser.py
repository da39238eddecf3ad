import numpy as np
import pytest

from ici_pymc.model.links.normaliser import (
    build_normaliser,
    exact_log_normaliser,
    layer_log_normaliser,
    one_way_log_normaliser,
)
from ici_pymc.system.spec import Rules, Structure
from tests import reference
from tests.cases import open_system, paper_system


def log_normaliser(system, cell, density):
    table, log_absent = build_normaliser(system, cell), np.log1p(-density)
    layers = [
        layer_log_normaliser(table, log_absent, i) for i in range(len(system.block_pairs.layers))
    ]
    return sum(layers) + one_way_log_normaliser(table, log_absent, 0, len(density))


def enumerated(system, density):
    return np.log(reference.prior_weights(system, reference.valid_networks(system), density).sum())


@pytest.mark.parametrize(
    "system",
    [paper_system((2, 2, 2)), paper_system((2, 0, 3)), paper_system((1, 0, 2), ("power", "gas"))],
)
def test_block_densities_are_normalised_exactly(system):
    density = np.random.default_rng(0).uniform(0.05, 0.9, len(system.block_pairs))
    expected = enumerated(system, density[system.block_pair])
    assert log_normaliser(system, system.block_pair, density) == pytest.approx(expected)


@pytest.mark.parametrize(
    "system",
    [
        paper_system(rules=Rules(receives=True)),
        paper_system(rules=Rules(sends=True)),
        open_system(3, structure=Structure(two_way=False)),
    ],
)
def test_link_densities_are_normalised_exactly_under_one_kind_of_constraint(system):
    density = np.random.default_rng(0).uniform(0.05, 0.9, len(system.candidates))
    found = log_normaliser(system, np.arange(len(density)), density)
    assert found == pytest.approx(enumerated(system, density))


def test_the_one_sided_form_takes_over_where_the_sum_loses_precision():
    system = paper_system((20, 0, 20))
    table = build_normaliser(system, system.block_pair)
    assert np.isfinite(exact_log_normaliser(table, np.log1p(-np.array([0.2])), 0))
    sparse = np.log1p(-np.array([1e-4]))
    assert np.isnan(exact_log_normaliser(table, sparse, 0))
    assert layer_log_normaliser(table, sparse, 0) == pytest.approx(20 * np.log(1 - 0.9999**20))
