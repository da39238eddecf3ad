from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ici_pymc.errors import InputError
from ici_pymc.paper.generator import sicin
from ici_pymc.paper.placement import anneal, population_map
from tests import reference
from tests.cases import paper_system

THREE_SECTORS = ("water", "power", "gas")


@pytest.fixture(scope="module")
def placed():
    return sicin(paper_system((8, 12, 20), THREE_SECTORS), np.random.default_rng(0))[0]


@pytest.mark.parametrize("sizes", [(1, 1, 1), (2, 3, 5), (6, 1, 2), (2, 0, 3)])
@pytest.mark.parametrize("density", [0.01, 0.5, 0.99])
def test_networks_meet_the_rules(sizes, density):
    system, edges = sicin(paper_system(sizes, THREE_SECTORS), np.random.default_rng(1), density)
    assert reference.is_valid(system, edges)
    assert ((system.nodes.position >= 0) & (system.nodes.position <= 1)).all()


def test_annealing_beats_the_best_of_many_random_placements():
    rng = np.random.default_rng(0)
    cells, people = population_map(rng)

    def cost(sites):
        return cdist(sites, cells).min(axis=0) @ people

    assert cost(anneal(5, cells, people, rng)) < min(cost(rng.random((5, 2))) for _ in range(500))


def test_degrees_follow_the_given_distribution_and_positions_are_kept(placed):
    system, edges = sicin(placed, np.random.default_rng(1), degrees=[0, 0, 0.5, 0, 0, 0.5])
    source, target, sector = system.candidates.source, system.candidates.target, placed.nodes.sector
    degree = np.bincount(source[(edges > 0) & (sector[source] == sector[target])])
    assert np.bincount(degree)[1:].tolist() == [0, 30, 0, 0, 30]
    assert system.nodes.position is placed.nodes.position


def test_links_are_short_in_every_layer_and_as_dense_as_asked(placed):
    system, edges = sicin(placed, np.random.default_rng(1), density=0.25)
    points, pairs = system.nodes.position, system.candidates
    length = np.linalg.norm(points[pairs.source] - points[pairs.target], axis=1)
    assert edges.mean() == pytest.approx(0.25, abs=0.02)
    for layer in np.unique(system.layer):
        inside = system.layer == layer
        assert length[inside & (edges > 0)].mean() < 0.75 * length[inside].mean()


def test_one_way_models_get_no_two_way_link(placed):
    structure = replace(placed.spec.structure, within="all", two_way=False)
    system = replace(placed, spec=replace(placed.spec, structure=structure))
    assert reference.is_valid(*sicin(system, np.random.default_rng(0), 0.2))


@pytest.mark.parametrize("settings", [{"density": 1}, {"degrees": []}, {"degrees": [2, -1]}])
def test_bad_settings_are_refused(placed, settings):
    with pytest.raises(InputError):
        sicin(placed, np.random.default_rng(0), **settings)
