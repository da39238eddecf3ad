"""NetworkX graphs as nodes and as links."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ici_pymc as ici
from ici_pymc.api.labels import with_labels
from ici_pymc.readers.formats.typed import cell_text
from ici_pymc.readers.links import read_links
from ici_pymc.storage.labels import labels_from, stored_labels

ATOMS = st.integers(-5, 2**70) | st.sampled_from(["a", "NA", "007", " b", "=1", "a -> b", 2.5])
LABELS = st.lists(ATOMS | st.tuples(ATOMS, ATOMS), min_size=2, max_size=6, unique_by=cell_text)


@given(LABELS, st.data())
def test_a_graph_is_read_back_with_its_labels(labels, data):
    graph = nx.DiGraph()
    graph.add_nodes_from(labels)
    pairs = [(a, b) for a in labels for b in labels if a != b]
    graph.add_edges_from(data.draw(st.lists(st.sampled_from(pairs), min_size=1)))
    system = ici.read_system(graph, "utility", known=graph)
    links = with_labels(read_links(graph), system.nodes)
    assert list(zip(links["source"], links["target"], strict=True)) == list(graph.edges)
    assert system.constraints.pinned.sum() == len(graph.edges)
    stored = labels_from(json.loads(json.dumps(stored_labels(system.nodes))))
    assert list(stored or system.nodes.names) == labels
    log = pd.DataFrame({"cascade": 1, "node": pd.Series(labels, dtype=object), "step": 1})
    assert ici.read_cascades(log, system).node.tolist() == list(range(len(labels)))


def test_attributes_are_the_node_tables_columns():
    graph = nx.Graph()
    graph.add_node(7, sector="water", level="Supply", pos=(1, 2), customers=5, node="x")
    graph.add_node(3, sector="water", level="load", pos=np.array([3.5, 4]), owner="city")
    nodes = ici.read_system(graph).nodes
    assert (nodes.names, nodes.labels) == (("7", "3"), (7, 3))
    assert [nodes.levels[level] for level in nodes.level] == ["supply", "demand"]
    assert nodes.position.tolist() == [[1, 2], [3.5, 4]]
    np.testing.assert_equal(nodes.columns["customers"], [5, np.nan])
    assert nodes.columns["owner"].tolist() == ["", "city"]


def test_edges_run_both_ways_unless_directed_and_are_sure_unless_stated():
    graph = nx.MultiGraph([("a", "b", {"weight": 9}), ("a", "b"), ("b", "c", {"probability": 0.3})])
    assert sorted(read_links(graph).values.tolist()) == [
        ["a", "b", 1], ["b", "a", 1], ["b", "c", 0.3], ["c", "b", 0.3],
    ]  # fmt: skip
    assert read_links(nx.DiGraph([(0, 1)])).values.tolist() == [["0", "1"]]
    assert len(ici.read_system(graph, "utility", known=nx.Graph()).known.source) == 0


def test_an_attribute_that_an_edge_lacks_is_blank():
    graph = nx.DiGraph([("a", "b", {"backup": 5}), ("b", "c", {})])
    assert read_links(graph, also=["backup"]).values.tolist() == [["a", "b", "5"], ["b", "c", ""]]


def test_numpys_numbers_name_the_same_node():
    system = ici.read_system(nx.grid_2d_graph(1, 2), "utility")
    log = pd.DataFrame({"cascade": [1], "node": [tuple(np.arange(2))], "step": [1]})
    assert ici.read_cascades(log, system).node.tolist() == [1]


def test_a_graph_of_sectors_gives_the_interdependencies():
    nodes = pd.DataFrame({"node": ["a", "b"], "sector": ["gas", "power"]})
    system = ici.read_system(nodes, "utility", links=nx.DiGraph([("gas", "power")]))
    assert system.link_names.tolist() == ["a -> b"]


GAS_SUPPLY = {"sector": "gas", "level": "supply"}


def with_attributes(**by_node):
    graph = nx.Graph()
    graph.add_nodes_from(by_node.items())
    return graph


@pytest.mark.parametrize(
    ("graph", "model", "known", "message"),
    [
        (nx.Graph([(1, "1")]), "utility", None, "1 and '1' are both written '1'"),
        (nx.Graph([(" ", "a")]), "utility", None, "label ' ' is blank"),
        (nx.Graph(), "utility", None, "the graph holds no nodes"),
        (nx.path_graph(3), "paper", None, "those attributes, or use model='utility'"),
        (
            with_attributes(a=GAS_SUPPLY, b={"level": "demand"}),
            "paper",
            None,
            r"node 'b'.*'sector'",
        ),
        (with_attributes(a={"pos": "here"}), "utility", None, r"node 'a': pos must be \(x, y\)"),
        (nx.path_graph(3), "utility", nx.DiGraph([(0, 5)]), "'5' in column 'target' is an unknown"),
        (nx.path_graph(3), "utility", nx.DiGraph([(0, 1, {"probability": 2})]), "not a probab"),
    ],
)
def test_bad_graphs_are_refused(graph, model, known, message):
    with pytest.raises(ici.InputError, match=message):
        ici.read_system(graph, model, known=known)
