"""What exports hold besides a clean row per failure."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.logs.chatter import chatter_in
from ici_pymc.readers.attributes import extended
from ici_pymc.readers.formats.merged import open_document_ranges
from ici_pymc.readers.inputs import read_inputs
from ici_pymc.readers.links import read_links
from ici_pymc.readers.log import read_cascades
from ici_pymc.readers.nodes import read_system
from ici_pymc.readers.options import LogOptions

EARLY, LATE = "2024-03-14 10:00", "2024-03-14 10:05"
IN_TURN = [{"A": 1, "B": 2}]
REPAIRED = {"timing": {"delay": "exponential", "until_restored": True}}


def test_merged_cells(read, book, steps):
    rows = [
        ["Outages"],
        ["Asset", "Start", None, "Kind"],
        [None, "Date", "Time"],
        ["A", "2024-03-14", "10:00", "Forced"],
        ["B", None, "10:05"],
        ["C", None, "10:09", "Planned"],
        ["Total", None, None, 3],
    ]
    merged = ["A1:D1", "A2:A3", "B2:C2", "D2:D3", "B4:B6", "D4:D5", "A7:C7"]
    cascades = read(book(merged, Log=rows), where="Kind=Forced")
    assert steps(cascades) == IN_TURN
    assert cascades.reading.choices["time column"] == "Start Date + Start Time"


def test_merged_cells_of_open_document():
    cells = '<t:table-cell t:number-columns-repeated="2"/><t:table-cell t:number-rows-spanned="2"/>'
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(
            "content.xml",
            '<t:table xmlns:t="urn:oasis:names:tc:opendocument:xmlns:table:1.0" t:name="Log">'
            f'<t:table-row t:number-rows-repeated="3"/><t:table-row>{cells}</t:table-row>'
            "</t:table>",
        )
    assert open_document_ranges(buffer.getvalue(), "Log") == [((3, 2), (4, 2))]


def test_periods_and_time_indexes(read):
    periods, nodes = pd.PeriodIndex([EARLY, LATE], freq="min"), {"node": ["A", "B"]}
    for frame in (
        pd.DataFrame(nodes | {"time": periods}),
        pd.DataFrame(nodes, index=periods),
        pd.DataFrame(nodes, index=periods.to_timestamp()),
    ):
        for cascades in (read_cascades(frame), read(frame.to_parquet())):
            assert cascades.stamp.tolist() == [pd.Timestamp(t).timestamp() for t in (EARLY, LATE)]


def test_a_long_quoted_field(read, steps):
    outline = "1 2,\n" * 60_000
    assert steps(read(f'node,time,area\nA,{EARLY},"{outline}"\nB,{LATE},\n')) == IN_TURN


@pytest.mark.parametrize("rows_each", [1, 3])
def test_a_ticket_number_is_no_node(rows_each, read):
    tickets = [500, *(500 + n // rows_each for n in range(45))]
    log = "id,town,time\n" + "".join(f"{t},T{n % 4},{t * 9}\n" for n, t in enumerate(tickets))
    with pytest.raises(InputError, match=r"(?s)'id'.*--node-column town"):
        read(log)


def test_an_id_that_recurs_is_a_node(read):
    log = "id,cause,time\n" + "".join(
        f"{n % 12},wind,{n // 2 * 9000 + n % 2 * 99}\n" for n in range(48)
    )
    assert len(read(log).nodes) == 12


def test_all_bad_rows_are_named_or_left_out(read, steps):
    log = "node,Date,Time\nA,2024-03-14,10:00\nC,2024-03-14,Noon\n,2024-03-14,10:01\n"
    log += "C,someday,10:02\nC,2024-03-14,10:03,more\nB,2024-03-14,10:05\nD,2024-03-14,Dusk\n"
    with pytest.raises(InputError, match=r"(?s)5 bad.*3: 'Noon.*4:.*5:.*6:.*8:.*--skip-bad-rows"):
        read(log)
    with pytest.warns(ICIWarning, match="left out 5 bad row"):
        cascades = read(log, skip_bad_rows=True)
    assert steps(cascades) == IN_TURN
    assert cascades.reading.left_out["row"].tolist() == [3, 4, 5, 6, 8]
    with pytest.raises(InputError, match="--date-order"):  # a doubt is not a bad row
        read("node,time\nA,01/02/2024 10:00\nB,02/02/2024 10:00\n", skip_bad_rows=True)


@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [
        ("Duration (minutes)", "90", {}),
        ("Hours Out", "1.5", {}),
        ("Restoration time (min)", "90", {}),
        ("Duration", "1:30", {}),
        ("Duration", "0 days 01:30:00", {}),
        ("Duration", "1 hr 30 mins", {}),
        ("Duration", "PT1H30M", {}),
        ("Span", "5400", {"duration_column": "Span", "duration_unit": "s"}),
    ],
)
def test_an_end_as_a_duration(header, cell, options, read):
    log = f"node,Start,{header}\nA,{EARLY},{cell}\nB,{LATE},still out\n"
    assert read(log, model=REPAIRED, **options).restored.tolist() == [5400, np.inf]


def test_restorations_that_the_model_cannot_use_point_to_one_that_can(read):
    log = f"node,Start,Back\nA,{EARLY},{LATE}\nB,{LATE},\n"
    cascades = read(log, model="utility", restored_column="Back")
    assert any("ignored" in note and "--model outages" in note for note in cascades.reading.notes)


def test_a_bare_duration_needs_its_unit(read):
    with pytest.raises(InputError, match="--duration-unit"):
        read(f"node,Start,Duration\nA,{EARLY},90\n", model=REPAIRED)


def test_the_rows_make_a_node_table(saved):
    log = saved(
        "asset,time,Latitude,Longitude,Sector,Asset Type,Customers Affected,Type\n"
        f"A,{EARLY},35.1,-90,Power,feeder,120,Auto\nB,{LATE},35.3,\u221289,water,pump,,Auto\n"
        "A,2024-04-01 10:00,0,0,power.,feeder,300,Plan\n"
    )
    system, cascades = read_inputs(log, links="power:water")
    nodes = system.nodes
    assert system.spec.name == "utility" and nodes.sectors == ("Power", "water")
    assert nodes.geographic and nodes.position.tolist() == [[-90, 35.1], [-89, 35.3]]
    assert nodes.column("kind").tolist() == ["feeder", "pump"]
    for name in ("customers", "customers affected"):
        np.testing.assert_equal(nodes.column(name), [300, np.nan])
    assert "lat from 'Latitude'" in cascades.reading.choices["node table"]
    assert read_inputs(read_cascades(log))[0].nodes.position is not None
    assert read_inputs(log, options=LogOptions(names_only=True))[0].nodes.position is None
    more = f"asset,time,lat,lon,sector,customers\nC,{LATE},36,-88,gas,7\nA,{LATE},1,1,gas,1\n"
    grown, _ = extended(nodes, ["C"], read_cascades(saved(more)).node_table)
    assert grown.sectors[grown.sector[2]] == "gas" and grown.position[[0, 2], 1].tolist() == [
        35.1,
        36,
    ]
    assert grown.column("customers affected")[2] == 7


def test_columns_that_do_not_describe_the_nodes_are_said_to_be_unused(read):
    cascades = read(
        f"node,time,lat,lon,sector\nA,{EARLY},35,-90,x\nB,{LATE},,,x\nA,{LATE},35,-90,y\n"
    )
    assert cascades.node_table is None
    assert (
        "varies within a node" in cascades.reading.notes[0] and "'B'" in cascades.reading.notes[1]
    )


def test_lists_and_aliases(read, saved, steps):
    log = f"node,time\nBay 1; C,{EARLY}\nB,{LATE}\nC,{LATE}\n"
    with pytest.raises(InputError, match="Give --split ';', or --node-column node"):
        read(log)
    assert "--split" in read(log, node_column="node").reading.notes[0]
    assert steps(read(log, split=";")) == [{"Bay 1": 1, "C": 1, "B": 2}]
    table = saved("Alias,Asset\nbay 1,Bus 1\nBus 1,A\nC,A\n", "aliases.csv")
    system = read_system(pd.DataFrame({"node": ["A", "B"]}), "utility")
    assert steps(read(log, split=";", aliases=table)) == IN_TURN
    assert steps(read(log, system, split=";", aliases={"Bay 1": "a", "C": "A"})) == IN_TURN
    with pytest.raises(InputError, match="lead back"):
        read(log, aliases={"B": "C", "C": "B"})


def test_advice_for_dates_only(read, steps):
    log = "node,date\nA,2024-03-14\nB,2024-03-15\n"
    with pytest.warns(ICIWarning, match="dates only.*--cascade-gap 1d"):
        read(log)
    assert steps(read(log, cascade_gap="1d")) == IN_TURN


def test_a_chattering_node_is_named(read):
    rows = [f"relay,{n * 600}" for n in range(60)] + [f"n{n},{n * 7000 + 5}" for n in range(5)]
    with pytest.warns(ICIWarning, match="'relay' chatters"):
        assert "--where 'node!=relay'" in chatter_in(read("\n".join(["node,time", *rows])))


@pytest.mark.parametrize("key", ["name", "Asset ID", "node", None])
@pytest.mark.parametrize("with_links", [False, True])
def test_geojson_nodes_keep_their_places(key, with_links, saved):
    shapes = {"P": ("Point", [10, 50]), "Q": ("LineString", [[11, 51], [13, 53]])}
    features = [
        {"geometry": {"type": kind, "coordinates": place}}
        | ({"properties": {key: name}} if key else {"id": name, "properties": {}})
        for name, (kind, place) in shapes.items()
    ] + [{"properties": {"from": "P", "to": "Q"}}] * with_links
    nodes = read_system(saved(json.dumps({"features": features})), "utility").nodes
    assert nodes.names == ("P", "Q") and nodes.position.tolist() == [[10, 50], [12, 52]]


def test_graphml_defaults_and_names(saved, read, steps):
    graph = saved(
        '<graphml><key id="a" for="node" attr.name="name"/>'
        '<key id="s" for="node" attr.name="sector"><default>power</default></key>'
        '<key id="p" for="edge" attr.name="probability"><default>0.4</default></key><graph>'
        '<node id="n0"><data key="a">A</data></node>'
        '<node id="n1"><data key="a">B</data><data key="s">gas</data></node>'
        '<edge source="n0" target="n1"/></graph></graphml>',
        "graph.xml",
    )
    system = read_system(graph, "utility")
    assert (system.nodes.names, system.nodes.sectors) == (("A", "B"), ("power", "gas"))
    assert read_links(graph).values.tolist() == [["A", "B", 0.4]]
    assert steps(read(f"node,time\nn0,{EARLY}\nn1,{LATE}\n", system)) == IN_TURN


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        (",", ";"),
        (",", "\t"),
        ("l\n", "l\n \n"),
        ("2,", "2.0,"),
        ("1,w", "Water, 2024\n\n1,w"),
    ],
)
def test_a_netinf_network(old, new, saved):
    path = saved("1,well\n2,pump\n3,tap\n\n1,2\n2,3\n".replace(old, new))
    assert read_links(path).values.tolist() == [["well", "pump"], ["pump", "tap"]]
    assert read_system(path, "utility").nodes.names == ("well", "pump", "tap")
    with pytest.raises(InputError, match="row 4: a link is two ids"):
        read_links(saved("1,well\n2,pump\n\n1,2,2,5\n"))
