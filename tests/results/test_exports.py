import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.readers.links import read_links
from ici_pymc.storage.exports import tables
from ici_pymc.storage.exports.writing import FORMATS, write_export
from ici_pymc.storage.node_table import node_table
from ici_pymc.system.nodes import Nodes

NAMES = ("pump <1> & co", '=cmd "x", y', "007", "Zürich;Nord", "NA")
NODES = Nodes(
    NAMES, ("water", "power/grid"), ("supply", "demand"),
    np.array([0, 0, 1, 1, 1]), np.array([0, 1, 0, 1, 1]),
    np.array([[-90.1, 35.0], [-90.2, 35.1], [-90.3, 35.2], [-90.4, 35.3], [-90.5, 35.4]]), True,
    columns={"customers": np.array([1.5, 20, np.nan, 4, 5])},
)  # fmt: skip
# Up the levels, within a level, and between sectors: none may come back reversed or doubled.
LINKS = pd.DataFrame(
    [(NAMES[1], NAMES[0], 0.9), (NAMES[3], NAMES[4], 0.75), (NAMES[2], NAMES[1], 1.0)],
    columns=["source", "target", "probability"],
)


@pytest.fixture
def export(tmp_path):
    def write(format, nodes=NODES, links=LINKS, overwrite=False):
        write_export(nodes, links, format, tmp_path / "out", overwrite)
        return tmp_path / "out"

    return write


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("rows", [slice(None), slice(0), *(slice(i, i + 1) for i in range(3))])
def test_links_come_back_with_their_direction(export, format, rows):
    found = read_links(export(format, links=LINKS[rows]))
    assert sorted(found.values.tolist()) == sorted(LINKS[rows].values.tolist())


@pytest.mark.filterwarnings("ignore:GeoJSON places")
@pytest.mark.parametrize("format", ["graphml", "geojson", "tables"])
@pytest.mark.parametrize("place", [{}, {"geographic": False}, {"position": None}])
def test_nodes_come_back_as_they_were(export, format, place):
    nodes = replace(NODES, **place)
    found = node_table(ici.read_system(export(format, nodes), "utility").nodes)
    pd.testing.assert_frame_equal(
        *(table.set_index("node").sort_index() for table in (found, node_table(nodes)))
    )


CODES = {
    "feeder": ["001", "100"],
    "meter": ["1234567890123456191", "1234567890123456291"],
    "section": ["1.1", "1.10"],
    "bay": ["12E3", "7"],
    "phone": ["+4930123456", ""],
    "Line ID": ["4.10", "17"],
}


@pytest.mark.parametrize("format", ["graphml", "geojson", "tables"])
def test_identifiers_stay_text_and_whole_numbers_whole(export, format, tmp_path):
    table = {"node": ["a", "b"], "sector": ["gas", "power"], "lon": [1.5, 2.5], "lat": [3.5, 4.5]}
    pd.DataFrame(table | CODES | {"poles": ["17", ""]}).to_csv(tmp_path / "n.csv", index=False)
    path = export(format, ici.read_system(tmp_path / "n.csv", "utility").nodes, LINKS[:0])
    columns = ici.read_system(path, "utility").nodes.columns
    assert {name: columns[name].tolist() for name in CODES} == CODES
    text = "".join(file.read_text("utf-8") for file in [*path.glob("*")] or [path])
    assert columns["poles"][0] == 17 and "17.0" not in text


def test_networkx_reads_the_graphml(export):
    graph = nx.read_graphml(export("graphml"))
    assert graph.is_directed() and tuple(graph) == NAMES
    assert sorted(graph.edges(data="probability")) == sorted(map(tuple, LINKS.values))
    assert graph.nodes["NA"] == {
        "sector": "power/grid", "level": "demand", "lon": -90.5, "lat": 35.4, "customers": 5,
    }  # fmt: skip


def test_geojson_lines_run_from_source_to_target_in_lon_lat(export):
    features = json.loads(export("geojson").read_text("utf-8"))["features"]
    assert features[0]["geometry"] == {"type": "Point", "coordinates": [-90.1, 35.0]}
    assert features[2]["properties"]["customers"] is None
    assert features[5]["geometry"]["coordinates"] == [[-90.2, 35.1], [-90.1, 35.0]]


def test_geojson_is_cut_at_the_antimeridian(export):
    nodes = replace(NODES, position=np.array([[179.0, 10], [183, 14], *NODES.position[2:]]))
    line = json.loads(export("geojson", nodes).read_text("utf-8"))["features"][5]["geometry"]
    assert line["coordinates"] == [[[-177, 14], [-180, 11]], [[180, 11], [179, 10]]]


def test_geojson_does_not_pass_x_y_off_as_degrees(export):
    with pytest.warns(ici.ICIWarning, match="no geometry"):
        path = export("geojson", replace(NODES, geographic=False))
    assert all(f["geometry"] is None for f in json.loads(path.read_text("utf-8"))["features"])


def test_the_matrix_has_sources_in_rows_and_no_formulas(export):
    matrix = pd.read_csv(export("matrix"), index_col=0, keep_default_na=False)
    assert matrix.loc["Zürich;Nord", "NA"] == 0.75 and matrix.loc["NA", "Zürich;Nord"] == 0
    assert matrix.index[1] == matrix.columns[1] == "'" + NAMES[1]


def test_the_tables_have_the_published_layout(export):
    folder = export("tables")
    assert sorted(path.name for path in folder.iterdir()) == [
        "Interdep.csv", "PowerGridArcs.csv", "PowerGridNodes.csv",
        "WaterArcs.csv", "WaterNodes.csv",
    ]  # fmt: skip
    assert pd.read_csv(folder / "Interdep.csv").iloc[0, :4].tolist() == [0, 1, "PowerGrid", "Water"]
    arc = pd.read_csv(folder / "WaterArcs.csv").iloc[0]
    assert arc[["Start Node", "End Node", "Length (km)"]].tolist() == pytest.approx(
        [1, 0, 14.4], 0.01
    )


def test_the_tables_hold_what_dec2py_reads(export):
    """As `load_infrastructure_array_format_extended` in its codes/infrastructure.py asks."""
    demand = {"demand": np.array([3.0, -3, 1, 0, -1])}
    folder = export("tables", replace(NODES, sectors=("telecom", "electricity"), columns=demand))
    for sector in ("Telecommunication", "Power"):
        nodes, arcs = (pd.read_csv(folder / f"{sector}{part}.csv") for part in ("Nodes", "Arcs"))
        assert nodes[["q (complete DS)", "Mp", "Mm"]].astype(float).isna().all(axis=None)
        assert arcs[["c", "f", "u"]].astype(float).isna().all(axis=None)
    assert nodes[["ID", "Demand"]].values.tolist() == [[0, 1], [1, 0], [2, -1]]
    between = pd.read_csv(folder / "Interdep.csv").iloc[0, :5].tolist()
    assert between == [0, 1, "Power", "Telecommunication", "Physical"]
    read = ici.read_system(folder, "utility").nodes
    assert set(read.sectors) == {"telecom", "electricity"} and list(read.columns) == ["Demand"]


@pytest.mark.parametrize("format", FORMATS)
def test_a_file_is_replaced_only_when_asked(export, format):
    path = export(format)
    with pytest.raises(ici.InputError, match="--overwrite"):
        export(format, links=LINKS[:1])
    assert len(read_links(path)) == 3
    assert len(read_links(export(format, links=LINKS[:1], overwrite=True))) == 1


def test_a_refused_export_leaves_nothing(export, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_MATRIX_NODES", 4)
    with pytest.raises(ici.InputError, match="limit of 4"):
        export("matrix")
    with pytest.raises(ici.InputError, match="Did you mean 'graphml'"):
        export("graphxml")
    assert not list(tmp_path.iterdir())


def test_graphml_says_when_it_changes_a_name_and_never_merges_two(export):
    with pytest.warns(ici.ICIWarning, match=r"control character in 'a\\x01'"):
        path = export("graphml", Nodes.unlabelled(["a\x01", "b\t\ufffe"]), LINKS[:0])
    assert list(nx.read_graphml(path)) == ["a\ufffd", "b\t\ufffd"]
    with pytest.raises(ici.InputError, match="Two nodes would become one"):
        export("graphml", Nodes.unlabelled(["a\x01", "a\x02"]), LINKS[:0], overwrite=True)
