"""GIS files, pandapower and EPANET networks, as nodes and as maps."""

import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ici_pymc as ici
from ici_pymc.readers.links import read_links
from ici_pymc.readers.networks.network import from_supply
from ici_pymc.readers.nodes import read_nodes
from ici_pymc.system.spec import ModelSpec


def pairs(links):
    return {f"{source}>{target}" for source, target in links[["source", "target"]].values}


def map_of(source, nodes=None):
    system = ici.read_system(source if nodes is None else nodes, "utility", map=source)
    (map_,), names = system.maps, system.nodes.names
    ends = [(names[a], names[b]) for a, b in zip(map_.source, map_.target, strict=True)]
    return {">".join(pair) if map_.directed else "-".join(sorted(pair)) for pair in ends}


@pytest.mark.parametrize(
    ("content", "module", "extra"),
    [
        (b"SQLite format 3\0".ljust(68, b"\0") + b"GPKG", "pyogrio", "gis"),
        (b"\0\0\x27\x0a" + bytes(96), "pyogrio", "gis"),
        ('{"_module": "pandapower.auxiliary",\n "_class": "pandapowerNet"}', "pandapower", "power"),
    ],
)
def test_a_missing_library_is_named_in_one_line(content, module, extra, saved, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    for read in (read_links, ici.read_system):
        with pytest.raises(ici.InputError, match=rf"^.*needs {module}: pip.*\[{extra}\]\"\.$"):
            read(saved(content, "network"))


@pytest.mark.parametrize(
    ("branches", "sources", "expected"),
    [
        ("ba bc", "a", "a>b b>c"),
        ("ab bc cd db de", "a", "a>b b>c c>b c>d d>c d>b b>d d>e"),  # a loop, and a spur off it
        ("ab bc bd", "ac", "a>b b>a b>c c>b b>d"),  # between two sources
        ("ab cd", "a", "a>b c>d d>c"),  # an island
        ("ab ba", "a", "a>b"),  # side by side
        ("ab", "", "a>b b>a"),
        ("hml", "m", "m>h m>l"),  # three ends
        ("hml hmk hm", "h", "h>m h>l h>k"),
        ("hml", "hm", "h>m m>h h>l m>l"),
    ],
)
def test_branches_point_away_from_supply_where_that_is_the_only_way(branches, sources, expected):
    links = from_supply([tuple(pair) for pair in branches.split()], list(sources))
    assert pairs(links.table) == set(expected.split())
    assert links.directed == all(pair[::-1] not in expected for pair in expected.split())


# In metres from a point of UTM zone 32N's central meridian, 9° E, at 48.753° N.
ORIGIN, UTM = np.array([500_000, 5_400_000]), "EPSG:32632"
ASSETS = {
    "Süd": (0, 0),
    "b": (100, 0),
    "c": (200, 0),
    "d": (300, 50),
    "e": (300, -50),
    "f": (50, 90),
}
CABLES = [
    [(0.4, 0.3), (100, 0), (200, 0)],  # starts just off Süd, and runs through b
    [(200, 0), (250, 0)],  # goes on in a second piece ...
    [(250, 0), (300, 50)],
    [(275, 25), (300, -50)],  # ... which this one taps
    [(50, 90), (50, -90)],  # crosses the first, and ends nowhere
]
TRACED = {"Süd-b", "b-c", "c-d", "c-e", "d-e"}


@pytest.fixture
def draw(tmp_path):
    """Write a layer. Its shapes are given in metres, and stored in `crs`."""
    raw = pytest.importorskip("pyogrio.raw", reason="needs the extra `gis`")
    import pyproj
    import shapely

    def write(file, layer, shapes, crs=UTM, options=None, **columns):
        kinds = {1: shapely.Point, 2: shapely.LineString}
        shapes = [kinds[np.ndim(s)](s) if np.ndim(s) else s for s in shapes]
        shapes = shapely.transform(shapes, lambda points: points + ORIGIN)
        if crs not in (UTM, None):
            change = pyproj.Transformer.from_crs(UTM, crs, always_xy=True)
            shapes = shapely.transform(shapes, change.transform, interleaved=False)
        (path := tmp_path / file).parent.mkdir(exist_ok=True)
        cells = [np.array(c, object if isinstance(c[0], str) else None) for c in columns.values()]
        kind = shapes[0].geom_type
        raw.write(
            path,
            shapely.to_wkb(shapes),
            cells,
            list(columns),
            layer=layer,
            crs=crs,
            geometry_type=kind,
            **options or {},
        )
        return path

    return write


@pytest.fixture
def city(draw):
    draw("city.gpkg", "stations", ASSETS.values(), Name=list(ASSETS), customers=range(6))
    return draw("city.gpkg", "cables", CABLES, "EPSG:3857")


def test_projected_points_become_longitude_and_latitude(city):
    nodes = ici.read_system(city, "utility").nodes
    assert nodes.names == tuple(ASSETS) and nodes.geographic
    assert nodes.position[0] == pytest.approx([9, 48.753], abs=1e-4)
    assert np.linalg.norm(nodes.points[2] - nodes.points[0]) == pytest.approx(0.2, rel=0.01)
    assert nodes.columns["customers"].tolist() == [0, 1, 2, 3, 4, 5]


def test_lines_join_the_assets_that_they_reach(city):
    with pytest.warns(ici.ICIWarning, match="1 of 5 line.s. join no two assets"):
        assert map_of(city) == TRACED
        assert len(read_links(city)) == 2 * len(TRACED)


@pytest.mark.filterwarnings("ignore:.*join no two assets", "ignore:'crs' was not provided")
def test_shapefiles_alone_in_a_folder_or_zipped(draw, tmp_path):
    points = draw("gis/stations.shp", None, ASSETS.values(), name=list(ASSETS))
    lines = draw("gis/cables.shp", None, CABLES, "EPSG:4326")
    with zipfile.ZipFile(tmp_path / "gis.zip", "w") as archive:
        for file in points.parent.iterdir():
            archive.write(file, f"export/gis/{file.name}")
            archive.writestr(f"__MACOSX/export/gis/._{file.name}", "")
    assert map_of(lines, points) == map_of(points.parent) == map_of(tmp_path / "gis.zip") == TRACED

    planar = pd.DataFrame(np.add(list(ASSETS.values()), ORIGIN), columns=["x", "y"]).assign(
        node=list(ASSETS)
    )
    assert map_of(draw("utm.shp", None, CABLES), planar) == TRACED
    with pytest.raises(ici.InputError, match="do not fit their coordinate system, WGS 84"):
        map_of(lines, planar)
    with pytest.raises(ici.InputError, match="no line joins two assets"):
        map_of(tmp_path / "utm.shp", planar.assign(x=planar["x"] + 7, y=planar["y"] + 7))
    with pytest.raises(ici.InputError, match="no points for them to join"):
        read_links(lines)
    points.with_suffix(".prj").unlink()
    assert ici.read_system(points, "utility").nodes.position[1].tolist() == [500_100, 5_400_000]
    with pytest.raises(ici.InputError, match="'stations' has no coordinate system"):
        read_links(points.parent)
    points.with_suffix(".dbf").unlink()
    with pytest.raises(ici.InputError, match="a column such as 'name'"):
        ici.read_system(points, "utility")


def test_lines_that_name_their_ends_have_a_direction(draw):
    draw("named.gpkg", "stations", ASSETS.values(), asset_id=range(6))
    path = draw("named.gpkg", "cables", CABLES[:2], from_node=[1, 5], to_node=[0, 2])
    assert map_of(path) == {"1>0", "5>2"}


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857"])
def test_an_asset_on_a_long_straight_line_is_not_passed_by(crs, draw):
    draw("long.gpkg", "assets", [(0, 0), (15_000, 0), (30_000, 0), (9000, 4)], crs, name=[*"abcd"])
    assert map_of(draw("long.gpkg", "lines", [[(0, 0), (30_000, 0)]], crs)) == {"a-b", "b-c"}


def test_nor_is_one_on_a_line_that_is_straight_in_degrees(draw):
    import pyproj

    metres = pyproj.Transformer.from_crs("EPSG:4326", UTM, always_xy=True).transform
    a, b, c = (np.subtract(metres(lon, 49), ORIGIN) for lon in (9, 9.2, 9.4))
    draw("long.gpkg", "assets", [a, b, c], name=list("abc"))
    assert map_of(draw("long.gpkg", "lines", [[a, c]], "EPSG:4326")) == {"a-b", "b-c"}


def test_a_key_names_the_nodes_and_identifiers_keep_their_digits(draw, tmp_path):
    serials = [1234567890123456191, 1234567890123456291, 0]
    options = {"FID": "asset_id", "field_mask": [None, None, np.array([False, False, True])]}
    columns = {"asset_id": [11, 12, 40], "feeder": ["01", "02", "10"], "meter": serials}
    draw("key.gpkg", "assets", [(0, 0), (100, 0), (200, 0)], options=options, **columns)
    path = draw("key.gpkg", "cables", CABLES[:1])
    with zipfile.ZipFile(tmp_path / "key.zip", "w") as archive:
        archive.write(path, "data/key.gpkg")
    assert map_of(path) == map_of(tmp_path / "key.zip") == {"11-12", "12-40"}
    nodes = ici.read_system(path, "utility").nodes
    assert nodes.columns["feeder"].tolist() == ["01", "02", "10"]
    assert nodes.columns["meter"].tolist() == [*map(str, serials[:2]), ""]


@pytest.mark.parametrize(
    ("names", "written", "has_cpg", "given"),
    [
        (("Süd", "Łódź"), "UTF-8", False, None),
        (("Süd", "Œuvre"), "CP1252", False, None),
        (("Север", "Юг"), "CP1251", False, "cp1251"),
        (("Север", "Юг"), "CP1251", True, "cp1252"),
    ],
)
def test_the_text_of_a_shapefile(names, written, has_cpg, given, draw):
    columns = {"name": names, "Größe" if "Süd" in names else "Вид": [1, 2]}
    path = draw("a.shp", None, [(0, 0), (9, 0)], options={"encoding": written}, **columns)
    if not has_cpg:
        path.with_suffix(".cpg").unlink()
    nodes = read_nodes(path, ModelSpec(), given)
    assert (nodes.names, ["name", *nodes.columns]) == (names, list(columns))


def test_layers_are_sectors_and_can_be_chosen(draw):
    import shapely

    draw("two.gpkg", "water", [(0, 0)], NAME=["pump"])
    draw("two.gpkg", "gas", [(0, 500)], asset=["valve"])
    draw("two.gpkg", "yards", [shapely.box(100, -20, 140, 20)], name=["yard"])
    path = draw("two.gpkg", "cables", [[(100, 0), (0, 0)]])
    with pytest.warns(ici.ICIWarning, match="left out the layer.s. 'yards'"):
        nodes = ici.read_system(path, "utility").nodes
    assert (nodes.names, nodes.sectors) == (("pump", "valve"), ("water", "gas"))
    assert map_of(f"{path}:Yards,water,cables") == {"pump-yard"}
    with pytest.raises(ici.InputError, match="Did you mean 'water'"):
        read_links(f"{path}:watr")


def test_a_main_with_many_taps_gives_no_links(draw):
    draw("main.gpkg", "homes", [(10 * i, 5) for i in range(10)], name=list("abcdefghij"))
    taps = [[(10 * i, 0), (10 * i, 5)] for i in range(10)]
    path = draw("main.gpkg", "pipes", [[(-5, 0), (95, 0)], *taps])
    with pytest.warns(ici.ICIWarning, match="1 main.s. join more than 8"):
        assert read_links(path).empty


def test_a_damaged_geopackage_is_refused(city):
    city.write_bytes(city.read_bytes()[:5000])
    with pytest.raises(ici.InputError, match="cannot be read as GIS data"):
        read_links(city)


EPANET = """[TITLE]
A town
[JUNCTIONS]
 j1 0 0
 Süd 0 2
 j3 0 1.5
 j4 0 0
[RESERVOIRS]
 lake 10
[PIPES]
 p1 Süd j1 100 100 100 0 Open
 p2 Süd j3 100 100 100 0 Open
 p3 j3 j1 100 100 100 0 Closed
[PUMPS]
 pump lake j1 POWER 5
[VALVES]
 v1 j3 j4 100 PRV 20 0
[CONTROLS]
[OPTIONS]
 Units LPS
[COORDINATES]
 lake 0 0
 j1 1 0
 Süd 2 0
 j3 2 1
 j4 3 1
[END]
"""


@pytest.fixture
def wntr():
    return pytest.importorskip("wntr", reason="needs the extra `water`")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_an_epanet_file(encoding, saved):
    path = saved(EPANET.replace("\n", "\r\n").encode(encoding), "town.inp")
    assert map_of(path) == {"lake>j1", "j1>Süd", "Süd>j3", "j3>j4"}
    nodes = ici.read_system(path, "utility").nodes
    assert nodes.names == ("j1", "Süd", "j3", "j4", "lake") and nodes.sectors == ("water",)
    assert [nodes.levels[level][0] for level in nodes.level] == list("tddts")
    assert nodes.columns["demand_lps"] == pytest.approx([0, 2, 1.5, 0, 0])
    assert nodes.position[2].tolist() == [2, 1] and not nodes.geographic


def test_a_closed_pipe_that_a_control_opens_makes_a_loop(wntr, saved):
    path = saved(EPANET.replace("[CONTROLS]", "[CONTROLS]\nLINK p3 OPEN AT TIME 2"), "town.inp")
    expected = {"j1-lake", "Süd-j1", "Süd-j3", "j1-j3", "j3-j4"}
    assert map_of(path) == map_of(wntr.network.read_inpfile(str(path))) == expected
    assert {"j1>lake", "j4>j3"}.isdisjoint(pairs(read_links(path)))


LINE = "[JUNCTIONS]\nJ1 0\nJ2 0 1\n[RESERVOIRS]\nR 50\n[PIPES]\nP1 R J1 100 300 100\n"
VALVE, SHUT = "[VALVES]\nV J2 J1 300 PRV 20\n", "P2 J1 J2 100 300 100 Closed\n"
RULE = "[RULES]\nRULE 1\nIF SYSTEM TIME = 2\n"


@pytest.mark.parametrize(
    ("rest", "expected"),
    [
        ("P2 J2 J1 100 300 100", "J1>J2"),
        ("P2 J2 J1 100 300 100 CV", "J2>J1"),
        ("P2\tJ2 J1 100 300 100 0 cv;comment", "J2>J1"),
        ("P2 J2 J1 100 300 100\n[LEAKAGE]\nP2 1 1\n[OPTIONS]\nBACKFLOW ALLOWED YES", "J1>J2"),
        ("[END]\n[PIPES]\nP2 J2 J1 100 300 100", ""),
        (VALVE, "J2>J1"),
        (VALVE.replace("PRV", "PCV"), "J1>J2"),
        (VALVE + "[STATUS]\nV Open", "J1>J2"),
        (VALVE + "[STATUS]\nV 30", "J2>J1"),
        (VALVE + "[STATUS]\nV Closed", ""),
        (VALVE + "[CONTROLS]\nLINK V OPEN AT TIME 2", "J1>J2"),
        (SHUT, ""),
        (SHUT + "[STATUS]\nP1 P3 OPEN", "J1>J2"),
        (SHUT + "[CONTROLS]\nLINK P2 CLOSED AT TIME 2", ""),
        (SHUT + "[CONTROLS]\nLINK P2 OPEN AT TIME 2 DISABLED", ""),
        (SHUT + RULE + "THEN PIPE P1 STATUS IS OPEN\nAND PIPE P2 STATUS IS OPEN", "J1>J2"),
        (SHUT + RULE + "AND PIPE P2 STATUS IS OPEN\nTHEN PIPE P1 STATUS IS OPEN", ""),
        (SHUT + RULE + "THEN PIPE P2 STATUS IS OPEN\nDISABLED", ""),
    ],
)
def test_links_are_as_epanet_runs_them(rest, expected, saved):
    assert pairs(read_links(saved(LINE + rest))) == {"R>J1", *expected.split()}


def test_demands_are_as_epanet_reads_them(saved):
    rest = "[DEMANDS]\nJ1 10\nJ1 5 day\nJ2 0\n[TANKS]\nT 0 1 0 2 9 0\nLake 40\n"
    for options, litres in (("", 0.0630902), ("[options]\nunits cms", 1000)):
        nodes = ici.read_system(saved(LINE + rest + options), "utility").nodes
        assert nodes.columns["demand_lps"] == pytest.approx([15 * litres, 0, 0, 0, 0])
        assert [nodes.levels[level][0] for level in nodes.level] == list("dtsts")


def test_a_node_with_no_place_is_not_at_the_origin(wntr, saved):
    path = saved(EPANET.replace(" j4 3 1\n", ""), "town.inp")
    garbled = saved(EPANET.replace("j4 3 1", "j4 3,5 1"), "garbled.inp")
    for source in (path, garbled, wntr.network.read_inpfile(str(path))):
        with pytest.warns(ici.ICIWarning, match="no place for 'j4'"):
            assert ici.read_system(source, "utility").nodes.position is None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p2 Süd", "p2 nowhere", "line 12: 'p2 nowhere j3' is not a link and two nodes"),
        ("v1 j3 j4 100 PRV 20 0", "v1 j3", "line 17: 'v1 j3' is not a link"),
        ("j3 0 1.5", "j3 0 1,5", "line 6: '1,5' is not a number"),
        ("j4 0 0", "j1 0 0", "line 7: the node 'j1' is listed twice"),
    ],
)
def test_a_broken_epanet_file_is_refused(old, new, message, saved):
    with pytest.raises(ici.InputError, match=message):
        read_links(saved(EPANET.replace(old, new), "town.inp"))


@pytest.fixture
def pandapower():
    return pytest.importorskip("pandapower", reason="needs the extra `power`")


@pytest.fixture
def grid(pandapower):
    """hv feeds mv and lv by one transformer. The ring mv-a-b-mv is open at b; c is switched on."""
    net = pandapower.create_empty_network()
    volts = {"a": 20, "b": 20, "c": 20, "hv": 110, "mv": 20, "lv": 10}
    a, b, c, hv, mv, lv = (
        pandapower.create_bus(net, kv, name, geodata=(7 + i / 100, 48))
        for i, (name, kv) in enumerate(volts.items())
    )
    pandapower.create_ext_grid(net, hv)
    pandapower.create_transformer3w(net, hv, mv, lv, "63/25/38 MVA 110/20/10 kV")
    for ends in ((a, mv), (a, b), (b, mv)):
        line = pandapower.create_line(net, *ends, 1, "NAYY 4x50 SE")
    pandapower.create_switch(net, b, line, "l", closed=False)
    pandapower.create_switch(net, c, b, "b")
    pandapower.create_load(net, c, 0.5)
    return net


def test_a_pandapower_network_and_its_file(pandapower, grid, tmp_path):
    pandapower.to_json(grid, str(tmp_path / "grid.json"))
    for source in (grid, tmp_path / "grid.json"):
        assert map_of(source) == {"hv>mv", "hv>lv", "mv>a", "a>b", "b>c"}
        nodes = ici.read_system(source, "utility").nodes
        assert [nodes.levels[level][0] for level in nodes.level] == list("ttdstt")
        assert nodes.geographic and nodes.position[1].tolist() == [7.01, 48]
        assert nodes.columns["load_mw"].tolist() == [0, 0, 0.5, 0, 0, 0]
    (tmp_path / "grid.json").write_text((tmp_path / "grid.json").read_text()[:900])
    with pytest.raises(ici.InputError, match="cannot be read as a pandapower network"):
        read_links(tmp_path / "grid.json")


def test_a_meshed_grid_is_a_map_without_directions(grid):
    grid.switch["closed"] = True
    grid.bus.loc[5, "in_service"] = False
    assert map_of(grid) == {"hv-mv", "a-mv", "a-b", "b-mv", "b-c"}


def test_three_windings_run_from_the_one_that_is_fed(pandapower, grid):
    feeder = {"mv>a", "a>b", "b>c"}
    grid.ext_grid["bus"] = 4
    assert map_of(grid) == feeder | {"mv>hv", "mv>lv"}
    pandapower.create_switch(grid, 3, 0, "t3", closed=False)
    assert map_of(grid) == feeder | {"mv>lv"}
    grid.trafo3w["in_service"] = False
    for ends in ((3, 4), (3, 5), (4, 5)):
        pandapower.create_transformer(grid, *ends, "25 MVA 110/20 kV")
    assert {"mv>lv", "lv>mv"} < pairs(read_links(grid))


@pytest.mark.filterwarnings("error")
def test_every_kind_of_load_is_demand(pandapower, grid):
    pandapower.create_motor(grid, 0, 0.3, 0.9, efficiency_percent=75, loading_percent=50)
    pandapower.create_asymmetric_load(grid, 1, 0.1, 0.2, 0.3)
    pandapower.create_ward(grid, 4, 0.4, 0, 0.1, 0)
    pandapower.create_xward(grid, 4, 0.2, 0, 0, 0, 1, 1, 1)
    pandapower.create_load(grid, 5, -1)  # a generator, as such files often write it
    nodes = ici.read_system(grid, "utility").nodes
    assert [nodes.levels[level][0] for level in nodes.level] == list("dddsdt")
    assert nodes.columns["load_mw"] == pytest.approx([0.2, 0.6, 0.5, 0, 0.7, -1])


def test_converters_are_linked_through_their_dc_grid(pandapower, grid):
    before = map_of(grid)
    far = [pandapower.create_bus(grid, 20, name, geodata=(7.1, 48)) for name in "yz"]
    poles = [pandapower.create_bus_dc(grid, 150) for _ in range(3)]
    for bus, pole in zip([2, *far], poles, strict=True):
        pandapower.create_vsc(grid, bus, pole, 0.1, 5, 0.1)
    for ends in (poles[:2], poles[1:]):
        pandapower.create_line_dc_from_parameters(grid, *ends, 10, 0.1, 1)
    assert map_of(grid) == before | {"c>y", "c>z"}
    grid.line_dc.loc[1, "in_service"] = False
    pandapower.create_load_dc(grid, poles[2], 2)
    assert map_of(grid) == before | {"c>y"}
    assert ici.read_system(grid, "utility").nodes.columns["load_mw"][-1] == 2


@pytest.mark.parametrize("first", [0, 20])
def test_a_schematic_is_not_in_degrees(first, grid):
    grid.bus["geo"] = [
        f'{{"type": "Point", "coordinates": [{first + i}, {first - i}]}}' for i in range(6)
    ]
    nodes = ici.read_system(grid, "utility").nodes
    assert not nodes.geographic and nodes.position[1].tolist() == [first + 1, first - 1]


def test_buses_without_names_of_their_own_go_by_index(grid):
    grid.bus.loc[1, "name"] = "a"
    with pytest.warns(ici.ICIWarning, match="indices name the nodes"):
        assert pairs(read_links(grid)) == {"3>4", "3>5", "4>0", "0>1", "1>2"}


@pytest.mark.usefixtures("no_trust_refits")
@pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
def test_bare_lines_are_a_truth_wherever_the_nodes_have_places(draw, command, tmp_path, no_report):
    nodes, lines = tmp_path / "nodes.csv", draw("cables.shp", None, CABLES)
    places = pd.DataFrame(np.add(list(ASSETS.values()), ORIGIN), columns=["x", "y"])
    places.assign(node=list(ASSETS)).to_csv(nodes, index=False)
    made = ici.simulate(nodes, lines, model="utility", cascades=10, seed=1)
    assert {"-".join(sorted(ends)) for ends in made.edges.values} == TRACED
    with pytest.raises(ici.InputError, match="needs itself through a cycle"):  # lines go both ways
        ici.simulate(nodes, lines, model="outages", days=30, seed=1)

    result = ici.reconstruct(made.cascades, made.system, draws=20, tune=20, seed=1, cores=1)
    for plot in (result.plot_precision_recall, result.plot_calibration):
        drawn, named = (plot(truth, ax=Figure().subplots()) for truth in (lines, made.edges))
        assert [line.get_xydata().tolist() for line in drawn.lines] == [
            line.get_xydata().tolist() for line in named.lines
        ]
    result.save(tmp_path / "out")
    assert "true links: 10\n" in command("score", tmp_path / "out", lines).out
