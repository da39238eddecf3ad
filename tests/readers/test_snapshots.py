import numpy as np
import pandas as pd
import pytest

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.readers.formats import parquet, source, typed
from ici_pymc.readers.log import read_cascades
from ici_pymc.readers.shapes import snapshots

STREAMS = {
    "timing": {"delay": "exponential", "repeats": True, "streams": True, "until_restored": True}
}
COUNTS = {"Hill": [0, 0, 40, 700, 0, 0, 5, 0], "Dale": [0] * 8, "Port": [0] * 7 + [90]}
OUTAGES = [("Hill", 2, 4), ("Hill", 6, 7), ("Port", 7, np.inf)]


def series(counts=COUNTS, keep=lambda count: True, header="customers_out"):
    rows = [
        f"{name},{count},2024-08-20 {n // 6:02}:{n % 6}0\n"
        for name, values in counts.items()
        for n, count in enumerate(values)
        if keep(count)
    ]
    return f"name,{header},time\n" + "".join(rows)


@pytest.fixture
def outages(read):
    """As (node, first poll down, first poll up)."""

    def outages_of(log, header="customers_out", **options):
        found = read(log, model=STREAMS, state_column=header, **options)
        polls = [(found.began[0] % 86400 + t) / 600 for t in (found.time, found.restored)]
        return list(zip(np.array(found.nodes)[found.node], *polls, strict=True))

    return outages_of


def test_counts_become_outages(outages, read):
    assert outages(series()) == OUTAGES
    assert outages(series(), down_at=90) == [("Hill", 3, 4), ("Port", 7, np.inf)]
    streams = read(series(), model=STREAMS, state_column="customers_out")
    assert streams.nodes == ("Dale", "Hill", "Port") and streams.end.tolist() == [4200]
    assert streams.time[0] == 1200
    assert streams.node_table.columns["customers"].tolist() == [0, 700, 90]


@pytest.mark.parametrize(("header", "least"), [("customers_out", 0), ("kW", 0.5)])
def test_a_series_of_numbers_is_asked_about(header, least, read):
    log = series({name: np.add(own, least) for name, own in COUNTS.items()}, header=header)
    with pytest.raises(InputError, match="series of counts") as asked:
        read(log)
    assert asked.value.answers == [["--state-column", header], ["--format", "failures"]]
    assert len(read(log, format="failures", model="outages").node) == 24


def test_a_feed_that_lists_only_outages(outages):
    assert outages(series(keep=bool)) == OUTAGES
    assert outages(series(keep=bool), absent="unchanged") == [("Hill", 2, np.inf), OUTAGES[2]]


@pytest.mark.parametrize("count", ['"1,700"', "1.700"])
def test_a_count_is_whole(count, outages):
    assert outages(series(COUNTS | {"Dale": [count, 0]}), down_at=1000) == [("Dale", 0, 1)]


def test_missed_readings_change_nothing(outages):
    counts = COUNTS | {"Hill": [0, 0, 40, "", 3, 0, 0, 0]}
    expected = [("Hill", 2, 5), OUTAGES[2]]
    assert outages(series(counts)) == outages(series(counts, lambda c: c != "")) == expected


@pytest.mark.parametrize(
    ("header", "down", "up", "down_at"),
    [
        ("Status", "Offline", "Online", None),
        ("Status", "OPEN", "CLOSED", ["open", "tripped"]),
        ("Status", "Fault 7", "OK", "!=OK"),
        ("online", 0, 1, "=0"),
        ("volts", 0.4, 1.02, "<0.9"),
    ],
)
def test_a_status_per_device(header, down, up, down_at, outages):
    states = {name: [down if c else up for c in counts] for name, counts in COUNTS.items()}
    assert outages(series(states, header=header), header, down_at=down_at) == OUTAGES


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (series(header="online"), {"state_column": "online"}, "seems to mean working"),
        (series(), {"down_at": 5}, "needs --state-column"),
        (series(), {"state_column": "customers_out", "down_at": 0}, "every row down"),
        (series(), {"state_column": "customers_out", "down_at": 1e4}, "no failures"),
        (
            series() + "Dale,3,2024-08-20 00:00\n",
            {"state_column": "customers_out"},
            "another state",
        ),
    ],
    ids=range(5),
)
def test_doubtful_snapshots(log, options, message, read):
    with pytest.raises(InputError, match=message):
        read(log, **options)


def test_very_many_quiet_rows_are_counted(monkeypatch, read):
    monkeypatch.setattr(snapshots, "MOST_LISTED", 5)
    reading = read(series(), state_column="customers_out", model=STREAMS).reading
    assert reading.left_out_by_reason == {"still down": 1, "working": 20}
    assert len(reading.left_out) == 1


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_long_file_reads_the_same_in_blocks(end, monkeypatch, saved):
    remarks = ['"two\nlines, ""quoted"""', '5" pipe', "Mühle", ""]
    rows = [f"n{n % 7},{remarks[n % 4]},2024-08-20 {n // 6:02}:{n % 6}0,{n}" for n in range(60)]
    header = "Asset,Remark,Start,Ticket"
    rows[20:20], rows[45:45] = ["", header, "Total,,,5"], ["n1,a,b,c,d", "n1,,soon,"]
    text = end.join(["Report", header, *rows, "", "End of report"])
    path, found = saved(text.encode("cp1252")), []
    for size in (source.PIECE_BYTES, 400):
        monkeypatch.setattr(source, "PIECE_BYTES", size)
        with pytest.warns(ICIWarning):
            cascades = read_cascades(path, skip_bad_rows=True, cascade_gap="10min")
        left_out = cascades.reading.left_out[["row", "reason"]].values.tolist()
        found.append((cascades.to_frame().values.tolist(), cascades.row.tolist(), left_out))
    assert found[0] == found[1]


def test_unused_columns_of_typed_tables_are_not_read(monkeypatch, saved):
    frame = pd.read_csv(saved(series())).assign(remark="long text")
    options = {"state_column": "customers_out", "model": STREAMS}
    expected, converted = read_cascades(frame, **options).to_frame(), []
    as_text = typed.arrow_text
    for module in (typed, parquet):
        monkeypatch.setattr(module, "LONG_TABLE", 10)
        monkeypatch.setattr(
            module, "arrow_text", lambda v: converted.extend(v.to_pylist()) or as_text(v)
        )
    for log in (frame, saved(frame.to_parquet())):
        assert read_cascades(log, **options).to_frame().equals(expected)
    assert converted.count("long text") == 2 * 10
