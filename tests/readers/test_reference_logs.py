import pandas as pd
import pytest

from ici_pymc.errors import InputError
from ici_pymc.readers.inputs import read_inputs
from ici_pymc.readers.log import read_cascades


@pytest.mark.parametrize(
    "name",
    [
        "clean.csv",
        "utility-export.csv",
        "european.csv",
        "workbook.xlsx",
        "feed.json",
        "wide.csv",
        "netinf.txt",
    ],
)
def test_every_shape_gives_the_clean_cascades(name, shared_data, steps):
    clean = pd.read_csv(shared_data / "logs/clean.csv", dtype={"node": str}, keep_default_na=False)
    expected = [dict(rows[["node", "step"]].values) for _, rows in clean.groupby("cascade")]
    where = ["Outage Type=Auto"] if name == "utility-export.csv" else []
    assert (
        steps(read_cascades(shared_data / "logs" / name, model="utility", where=where)) == expected
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ambiguous-dates.csv", "day and month cannot be told apart.*--date-order"),
        ("bad-time.csv", "row 3: '2024-03-04 10:65'"),
    ],
)
def test_refusals(name, message, shared_data):
    with pytest.raises(InputError, match=message):
        read_cascades(shared_data / "logs" / name)


def test_shelby_county(shared_data):
    folder = shared_data / "shelby"
    system, cascades = read_inputs(folder / "cascades.csv", folder / "nodes.csv", model="utility")
    assert (len(system.nodes), len(cascades), system.nodes.geographic) == (140, 100, True)


def test_alarms(shared_data):
    cascades = read_cascades(
        shared_data / "alarms/log.csv",
        node_column="alarm_id",
        site_column="device_id",
        cascade_gap="60s",
        step_gap="0s",
    )
    assert cascades.reading.choices["time column"] == "start_timestamp"
    assert len(cascades.nodes) == 18
    assert len(cascades.node) + len(cascades.reading.left_out) == 34_838


@pytest.mark.filterwarnings("ignore::ici_pymc.errors.ICIWarning")
@pytest.mark.parametrize(
    ("files", "options", "right"),
    [
        ("voltages.csv", {"where": "kV>=230"}, [{"B": 1, "C": 2}]),
        ("merged.xlsx", {"where": "type=Auto"}, [{"A": 1, "B": 2}]),
        ("january.csv february.csv", {}, [{"a": 1, "b": 2, "c": 3}] * 2),
        (
            "snapshots.csv",
            {"node_column": "county", "state_column": "customers_out"},
            [{"North": 1}],
        ),
        ("zone-in-brackets.csv", {}, [{"A": 1, "B": 2}]),
        ("zone-letters.csv", {}, [{"A": 1, "B": 2}]),
        ("zone-column.csv", {}, [{"A": 1, "B": 2}]),
        ("zone-china.csv", {"timezone": "Asia/Shanghai"}, [{"A": 1, "B": 2}]),
        ("offset-minutes.csv", {}, [{"A": 1, "B": 1}]),
    ],
)
def test_the_faults_of_the_release(files, options, right, shared_data, steps):
    logs = [shared_data / "faults" / name for name in files.split()]
    assert steps(read_cascades(logs, model="utility", **options)) == right
