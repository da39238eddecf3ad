import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.readers.maps import with_maps

NODES = pd.DataFrame({"node": list("abcde"), "sector": ["power"] * 3 + ["water"] * 2})


def links(*pairs):
    return pd.DataFrame([tuple(pair) for pair in pairs], columns=["source", "target"])


def system_with(map_, **settings):
    return ici.read_system(NODES, "utility", map=map_, **settings)


def test_a_map_covers_the_pairs_of_sectors_in_which_it_shows_a_link():
    (map_,) = system_with(links("ab", "ab", "cd", "ee")).maps
    assert map_.pairs.tolist() == [[0, 2], [1, 3]]
    assert map_.covered.tolist() == [[True, True], [False, False]]


def test_a_map_can_say_what_it_covers():
    (map_,) = system_with({"links": links("ab", "cd"), "covers": ["Power", "water:power"]}).maps
    assert map_.pairs.tolist() == [[0], [1]]
    assert map_.covered.tolist() == [[True, False], [True, False]]


def test_a_graph_without_directions_shows_both():
    first, second = system_with([nx.Graph([("d", "a")]), nx.DiGraph([("d", "a")])]).maps
    ends = np.array([0, 3]), np.array([3, 0])
    assert first.shows(*ends).tolist() == [True, True]
    assert second.shows(*ends).tolist() == [False, True]
    assert first.name != second.name


def test_an_improbable_link_is_not_on_the_map():
    (map_,) = system_with(links("ab", "bc").assign(probability=[0.2, 0.9])).maps
    assert map_.pairs.tolist() == [[1], [2]]


def test_only_without_a_node_table_may_a_map_hold_other_assets():
    system = system_with(None)
    with pytest.warns(ici.ICIWarning, match="left out 2 link.s. of 1 asset.s. .* such as 'z'"):
        (map_,) = with_maps(system, links("az", "Ab", "zc"), listed=False).maps
    assert map_.pairs.tolist() == [[0], [1]]
    with pytest.raises(ici.InputError, match="no link joins two assets of the log"):
        with_maps(system, links("yz"), listed=False)
    with pytest.raises(ici.InputError, match=r"'z' .* is an unknown node"):
        with_maps(system, links("az", "ab"))


@pytest.mark.parametrize(
    ("map_", "message"),
    [
        ({"links": links("ab"), "covers": "powr"}, "no sector 'powr'"),
        ({"links": links("ab"), "cover": "power"}, "no setting 'cover'"),
        ({"covers": "power"}, "needs 'links'"),
        (None, "needs a map"),
    ],
)
def test_bad_maps_are_refused(map_, message):
    with pytest.raises(ici.InputError, match=message):
        system_with(map_, map_exact=True)
