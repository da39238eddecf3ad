import numpy as np
import pytest

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import Cascades
from ici_pymc.paper.baselines import follow_counts
from ici_pymc.paper.enumeration import (
    appendix_counts,
    count_by_formula,
    exact_probabilities,
    valid_networks,
)
from ici_pymc.paper.vgae import reconstruct_graph
from tests import reference
from tests.cases import paper_system, simulated


def test_only_the_next_step_counts_as_following():
    cascades = Cascades.from_events(
        "abcd", [0, 0, 0, 1, 1, 1], [0, 1, 2, 0, 1, 3], [1, 2, 3, 1, 2, 2]
    )
    assert follow_counts(cascades).tolist() == [[0, 2, 0, 1], [0, 0, 1, 0], [0] * 4, [0] * 4]


def test_the_auto_encoder_fills_in_the_gaps_of_communities():
    rng, group = np.random.default_rng(0), np.arange(30) // 10
    together = group[:, None] == group
    seen = np.triu(together & (rng.random((30, 30)) < 0.7), 1)
    graph = seen + seen.T + np.eye(30)
    decoded = reconstruct_graph(graph, np.eye(30), rng)
    assert decoded[together & (graph == 0)].min() > decoded[~together].max()


def test_appendix_a():
    counts = appendix_counts().set_index(["supply", "demand"])
    assert counts.loc[2, 3].tolist() == [1024, 25, 25]
    assert (counts["formula"] == counts["listed"]).all()
    assert count_by_formula(8, 20) == count_by_formula(20, 8)


def test_enumeration_by_layer_is_the_plain_one():
    system = paper_system((1, 1, 2), ("water", "power"))
    _, cascades = simulated(system, 3)
    assert len(valid_networks(system)) == len(reference.valid_networks(system))
    exact = reference.marginals(system, cascades, 0.3, 0.4, 0.0)
    assert exact_probabilities(system, cascades, 0.3, 0.4) == pytest.approx(exact)


def test_enumeration_refuses_a_large_system():
    with pytest.raises(InputError, match="too many networks"):
        valid_networks(paper_system((2, 3, 5)))
