"""The needs that a chain has seen are offered again, and those that are settled are left alone."""

import numpy as np
import pytest

from ici_pymc.families.outages.model.needs import Need, needs_array
from ici_pymc.families.outages.sampling.repertoire import (
    CHANCE,
    ENTRIES,
    LOOSENESS,
    SEEN,
    count_network,
    empty_repertoire,
    mean_of,
    repertoire_of,
)


def counted(*networks, n_nodes=40):
    counts = empty_repertoire(n_nodes)
    for providers in networks:
        count_network(counts, needs_array(n_nodes, [Need(0, own) for own in providers]))
    return counts


def column(entries, field):
    return {tuple(row[:SEEN][row[:SEEN] >= 0]): row[field] for row in entries[0] if row[SEEN]}


def test_a_doubtful_need_is_offered_most_and_a_settled_one_is_seldom_touched():
    entries = repertoire_of(counted(*[[[1], [2, 3]], [[1]]] * 100), 200)
    chance, looseness = column(entries, CHANCE), column(entries, LOOSENESS)
    assert chance[2, 3] > 10 * chance[1,] > 0 and sum(chance.values()) < 0.7
    assert looseness[2, 3] == 1 and 0 < looseness[1,] < 0.1


def test_a_stream_of_rare_needs_does_not_push_out_a_common_one():
    counts = counted(*([[1], [rare]] for rare in range(2, 3 + 2 * ENTRIES)))
    assert column(counts, SEEN)[1,] == 2 * ENTRIES + 1


def test_chains_pool_what_they_have_seen():
    both = mean_of([counted([[1]], [[1], [2, 3]]), counted([[4]], [[1]])])
    assert column(both, SEEN) == pytest.approx({(1,): 1.5, (2, 3): 0.5, (4,): 0.5})
    assert not np.any(both[1:])
