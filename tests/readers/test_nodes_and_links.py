import numpy as np
import pandas as pd
import pytest

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.readers.attributes import extended
from ici_pymc.readers.inputs import read_inputs, read_regroupings
from ici_pymc.readers.links import read_links
from ici_pymc.readers.log import read_cascades
from ici_pymc.readers.nodes import read_system
from ici_pymc.readers.options import LogOptions
from ici_pymc.system.spec import ModelSpec, Structure, Timing

NODES = (
    "node,sector,level\nWs,water,supply\nWd,Water,Demand\nPs,power,Generator\nPd,POWER,loads\n"
    "Pt,power,transmission.\n"
)
LOG = pd.DataFrame({"node": ["Ps", "Pd", "Ws"], "time": [0, 45, 135]})


@pytest.fixture
def nodes(saved):
    return saved(NODES, "nodes.csv")


def test_sectors_and_levels_are_united(nodes):
    for model in ("paper", "utility"):
        found = read_system(nodes, model).nodes
        assert found.names == ("Ws", "Wd", "Ps", "Pd", "Pt")
        assert found.levels == ("supply", "transmission", "demand")
        assert [found.block_name(block) for block in found.block] == [
            "water supply",
            "water demand",
            "power supply",
            "power demand",
            "power transmission",
        ]


def test_a_model_maps_its_own_words(saved):
    spec = ModelSpec(structure=Structure(levels=("plant", "load"), level_names={"Well": "plant"}))
    system = read_system(saved("Name,System,Type\nA,water,WELL\nB,water,demand\n"), spec)
    assert system.nodes.level.tolist() == [0, 1]


def test_positions_and_further_columns(saved):
    table = "Asset;Longitude;Latitude;People;Owner\nA;-89,812;35,1;1.234;007\nB;-90,25;35;;City\n"
    found = read_system(saved(table), "utility").nodes
    assert (found.sectors, found.levels, found.geographic) == (("all",), ("all",), True)
    assert found.position.tolist() == [[-89.812, 35.1], [-90.25, 35]]
    np.testing.assert_equal(found.column("people"), [1234, np.nan])
    assert found.column("owner").tolist() == ["007", "City"]


def test_a_row_of_units_may_hold_a_currency(saved):
    with pytest.warns(ICIWarning, match="row 2 .units"):
        found = read_system(saved("node,people,cost\n,-,$\nA,5,1.5\nB,6,2\n"), "utility").nodes
    assert found.numbers("cost").tolist() == [1.5, 2]


def test_counts_that_are_padded_with_zeros_still_count(saved):
    found = read_system(saved("node,people\nA,0120\nB,0007\n"), "utility").nodes
    assert found.column("people").tolist() == ["0120", "0007"]
    assert found.numbers("people").tolist() == [120, 7]


def test_codes_in_a_logs_rows_stay_text(read):
    model = {"extends": "utility", "density": {"same": ["feeder"]}}
    old, new = (
        read(f"node,time,feeder\n{rows}", model=model, step_gap=0).node_table
        for rows in ("A,0,001\nB,9,010\n", "C,0,100\nD,9,200\n")
    )
    assert extended(old, ["C"], new)[0].column("feeder").tolist() == ["001", "010", "100"]


def test_missing_coordinates_matter_only_where_distance_does(saved):
    path = saved("node,sector,level,x,y\nA,water,supply,1,2\nB,water,demand,,\n")
    with pytest.warns(ICIWarning, match="row 3 has no x"):
        assert read_system(path).nodes.position is None
    with pytest.raises(InputError, match="row 3"):
        read_system(path, "utility")


def test_a_node_named_like_a_column_is_no_header(saved):
    found = read_system(saved("name,owner\nA,City\nB,City\nPlant,Utility\n"), "utility").nodes
    assert found.names == ("A", "B", "Plant")


def test_rows_left_out_of_a_node_table_are_named(saved):
    with pytest.warns(ICIWarning, match=r"row 7 \(total"):
        assert len(read_system(saved(NODES + "Total,,5\n")).nodes) == 5


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (NODES + "Wd,water,demand\n", "row 7: node 'Wd' is already in row 3"),
        (NODES + "X,water,demnad\n", "row 7.*Did you mean 'demand'.*level_names"),
        (NODES + "X,,demand\n", "row 7.*'sector'"),
        ("node,sector\nA,water\n", "no level column"),
        ("node,sector,level\n", "no nodes"),
        ("node,sector,level,lon,lat\nA,gas,supply,35,-95\n", "not between -90 and 90"),
        ("node,sector,level,lon\nA,gas,supply,35\n", "no lat column"),
        ("node,sector,level,monitored\nA,gas,supply,often\n", "yes or no"),
    ],
)
def test_bad_node_tables(table, message, saved):
    with pytest.raises(InputError, match=message):
        read_system(saved(table))


def test_links_replace_the_interdependencies(nodes):
    for links in ("Power:water", [("power", "WATER")]):
        system = read_system(nodes, links=links)
        assert system.spec.structure.interdependencies == (("power", "water"),)
    for link, message in [("power:watr", "mean 'water'"), ("power", "SECTOR:SECTOR")]:
        with pytest.raises(InputError, match=message):
            read_system(nodes, links=[link])


def test_known_links(nodes, saved):
    rows = "From,To,Probability,Note\nps,Pd,yes,\nPs,Ws,,\nWs,Wd,25%,\nWd,Ws,No,\nPs,Pd,1,again\n"
    with pytest.warns(ICIWarning, match="skipped 1 link"):
        known = read_system(nodes, "utility", known=saved(rows)).known
    assert known.source.tolist() == [2, 0, 1]
    assert known.probability.tolist() == [1, 0.25, 0]
    assert known.rows.tolist() == [2, 4, 5]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Ps,Pd,1\nPs,Pd,0.5\n", "row 3: Ps -> Pd has probability 0.5, but 1 in row 2"),
        ("Ps,Pdd,1\n", "row 2.*unknown node"),
        ("Ps,Pd,1.5\n", "row 2.*from 0 to 1"),
        ("Ps,Pd,perhaps\n", "row 2.*from 0 to 1"),
        ("Pd,Ps,1\n", "row 2.*allows no link"),
    ],
)
def test_bad_known_links(rows, message, nodes, saved):
    with pytest.raises(InputError, match=message):
        read_system(nodes, known=saved("source,target,probability\n" + rows))


def test_read_links_keeps_text_and_rows(saved):
    links = read_links(saved("source,target\n007,NA\n\n1,2\n"))
    assert links.to_dict("index") == {
        2: {"source": "007", "target": "NA"},
        4: {"source": "1", "target": "2"},
    }
    assert read_links(saved("source,target,probability\n")).empty


def test_the_default_model_follows_the_node_table(nodes):
    options = LogOptions(step_gap=0)
    assert read_inputs(LOG, nodes, options=options)[0].spec.name == "paper"
    system, cascades = read_inputs(LOG, options=options)
    assert (system.spec.name, system.nodes.names) == ("utility", cascades.nodes)
    with pytest.raises(InputError, match="--nodes"):
        read_inputs(LOG, model="paper")
    with pytest.raises(InputError, match="standard input"):
        read_inputs("-", "-")


def test_ready_systems_and_cascades(nodes, steps):
    ready, alone = read_system(nodes), read_cascades(LOG)
    system, cascades = read_inputs(alone, ready)
    assert system is ready
    assert cascades.nodes == ready.nodes.names
    assert steps(cascades) == steps(alone)
    assert read_inputs(alone, ready, model="utility")[0].spec.name == "utility"
    with pytest.raises(InputError, match="already read"):
        read_inputs(alone, options=LogOptions(step_gap=1))
    with pytest.raises(InputError, match="in steps"):
        read_inputs(alone, model=ModelSpec(timing=Timing(delay="exponential")))


def test_regroupings():
    _, groupings = read_regroupings(LOG, factors=(0.5, 2))
    assert [cascades.time.tolist() for cascades in groupings] == [[1, 1, 2], [1, 2, 3], [1, 1, 1]]
    with pytest.raises(InputError, match="already in steps"):
        read_regroupings(groupings[0].to_frame(), factors=(0.5, 2))


@pytest.mark.parametrize("rows", ['A,"2,600","1,200"\nB,400,90\n', "A;2.600;1.200\nB;400;90\n"])
def test_a_thousands_mark_is_read_in_a_count_and_never_taken_for_decimals(rows, saved):
    header = rows[1].join(["node", "customers", "load\n"])
    nodes = read_system(saved(header + rows), "utility").nodes
    assert nodes.numbers("customers").tolist() == [2600, 400]
    with pytest.raises(InputError, match=r"'load'.*'1.200'.*decimals or for thousands"):
        nodes.numbers("load")
