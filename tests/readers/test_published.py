import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.readers.links import read_links

pytestmark = pytest.mark.filterwarnings("ignore:.*give no direction")

TABLES = {
    "PowerNodes.csv": "ID,X,Y,Node Type\n0,-90.1,35.1,Gate Station\n1,-90.2,35.2,12kV Substation\n"
    "2,-90.3,35.3,23kV Substation\n",
    "PowerArcs.csv": "ID,Start Node,End Node\n0,1,0\n1,1,2\n",
    "WaterNodes.csv": "ID;Node Type;X;Y\n0;Pumping Station;-90,4;35,4\n",
    "Interdep.csv": "Dependee Node,Depender Node,Dependee Network,Depender Network\n"
    "2,0,Power,Water\n",
}


@pytest.fixture
def folder(tmp_path):
    def write(**changed):
        for name, text in (TABLES | {f"{k}.csv": v for k, v in changed.items()}).items():
            (tmp_path / name).write_text(text)
        return tmp_path

    return write


def pairs(source):
    return sorted(map(tuple, read_links(source)[["source", "target"]].values))


def test_arcs_without_a_direction_follow_the_levels(folder):
    with pytest.warns(ici.ICIWarning, match="2 arc.s. give no direction"):
        assert pairs(folder()) == [("P0", "P1"), ("P1", "P2"), ("P2", "P1"), ("P2", "W0")]
    nodes = ici.read_system(folder(), "utility").nodes
    assert nodes.names == ("P0", "P1", "P2", "W0") and nodes.sectors == ("power", "water")
    assert [nodes.levels[level] for level in nodes.level] == [
        "supply",
        "demand",
        "demand",
        "supply",
    ]
    assert nodes.geographic and nodes.position[3].tolist() == [-90.4, 35.4]


def test_a_stated_direction_is_kept(folder):
    arcs = "Start Node,End Node,Directed\n1,0,yes\n0,2,no\n"
    assert pairs(folder(PowerArcs=arcs)) == [("P0", "P2"), ("P1", "P0"), ("P2", "P0"), ("P2", "W0")]


def test_arcs_between_unknown_facilities_are_read_as_written(folder):
    assert pairs(folder(PowerNodes="ID\n0\n1\n2\n")) == [("P1", "P0"), ("P1", "P2"), ("P2", "W0")]


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"PowerArcs": "Start Node,End Node\n0,1\n0,7\n"}, "PowerArcs.csv, row 3: '7'"),
        ({"PowerArcs": "Start Node,Finish\n0,1\n"}, "no column 'End Node'"),
        ({"PowerNodes": "ID,X\n0,1\n0,2\n"}, "row 3: ID '0' is used twice"),
        ({"GasArcs": "Start Node,End Node\n0,1\n"}, "no GasNodes.csv"),
    ],
)
def test_a_broken_folder_is_refused_with_the_cause(folder, changed, message):
    with pytest.raises(ici.InputError, match=message):
        read_links(folder(**changed))


def test_another_folder_is_refused(tmp_path):
    with pytest.raises(ici.InputError, match="without tables such as"):
        read_links(tmp_path)


def test_shelby_county_as_published_is_the_reference_network(shared_data):
    shelby = shared_data / "shelby"
    with pytest.warns(ici.ICIWarning, match="46 link.*'telecommunication'"):
        assert pairs(shelby / "published") == pairs(shelby / "edges.csv")
    nodes = ici.read_system(shelby / "published", "utility").nodes
    expected = pd.read_csv(shelby / "nodes.csv", index_col="node").loc[list(nodes.names)]
    assert np.array(nodes.levels)[nodes.level].tolist() == expected["level"].tolist()
    assert nodes.position == pytest.approx(expected[["lon", "lat"]].to_numpy(), abs=1e-6)
    assert np.nan_to_num(nodes.column("population")).tolist() == expected["population"].tolist()


def test_graphs_from_other_tools(tmp_path):
    path = tmp_path / "graph"
    nx.write_graphml(nx.Graph([("a", "b")]), path)
    assert pairs(path) == [("a", "b"), ("b", "a")]
    nx.to_pandas_adjacency(nx.DiGraph([("a", "b"), ("c", "a")])).to_csv(path, sep=";", decimal=",")
    assert pairs(path) == [("a", "b"), ("c", "a")]


def test_a_matrix_as_a_spreadsheet_leaves_it(tmp_path):
    path = tmp_path / "matrix.csv"
    path.write_text("Our map;;\r\n\r\nSource\\Target ;B;A\r\na;0,5;\r\nb;;\r\n;;\r\n", "utf-8-sig")
    with pytest.warns(ici.ICIWarning, match="above the header"):
        assert read_links(path).values.tolist() == [["a", "b", 0.5]]


def test_a_matrix_in_any_form_of_table(saved, book):
    rows = [[None, 7, "Süd", 10], [7, 0, 1, 0], ["Süd", 0, 0, 0.5], [10, 0, "n/a", "-"]]
    tabbed = "".join("\t".join(str(cell or 0) for cell in row) + "\n" for row in rows)[1:]
    for content in (book(Map=rows), tabbed, tabbed.encode("utf-16")):
        path = saved(content)
        assert read_links(path).values.tolist() == [["7", "Süd", 1], ["Süd", "10", 0.5]]
        assert ici.read_system(path, "utility").nodes.names == ("7", "Süd", "10")


def test_a_graph_without_directions_is_such_a_map_in_a_file_too(tmp_path):
    nx.write_graphml(graph := nx.path_graph("abc"), tmp_path / "map")
    for source in (graph, tmp_path / "map"):
        (map_,) = ici.read_system(source, "utility", map=source).maps
        assert (len(map_), map_.directed) == (2, False)


def test_lookalikes_are_still_read_as_tables(tmp_path):
    path = tmp_path / "table"
    pd.DataFrame({"source": ["a"], "target": ["b"]}).to_csv(path)
    assert pairs(path) == [("a", "b")]
    path.write_text(json.dumps({"features": [{"properties": {"from": "a", "to": "b"}}]}))
    assert pairs(path) == [("a", "b")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source\\target,a,b\na,0,7\nb,0,0\n", "row 2: '7' .* is not a probability"),
        ("source\\target,a,b\na,0,1\n", "'b' labels 0 row"),
        ("source\\target,a,b\na,0\nb,0,0\n", "row 2 has fewer cells than nodes"),
        ("<graphml><graph>", "not valid GraphML"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities"),
    ],
)
def test_a_broken_graph_file_is_refused(tmp_path, text, message):
    (tmp_path / "graph").write_text(text)
    with pytest.raises(ici.InputError, match=message):
        read_links(tmp_path / "graph")
