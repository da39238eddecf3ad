"""Write a random log in a random form, and read it back."""

import csv
import datetime
import gzip
import io
import json

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ici_pymc.readers.log import read_cascades
from ici_pymc.storage.spreadsheet import write_csv

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.errors.ICIWarning")

START = datetime.datetime(2024, 1, 13, 22, 50)  # the 13th settles day and month
AWKWARD = ["007", "7", "NA", "null", "1.0", "Mühle", "a, b", "a;b", 'the "old" mill', "Time", "-5"]
NAMES = st.sampled_from(AWKWARD) | st.from_regex(r"[A-Z][a-z #/']{0,6}[0-9]", fullmatch=True)
SPELLINGS = {
    "iso": lambda t: [t.isoformat()],
    "offset": lambda t: [(t + datetime.timedelta(hours=2)).isoformat() + "+02:00"],
    "us": lambda t: [f"{t.month}/{t.day}/{t:%Y %I:%M:%S} {'PM' if t.hour > 11 else 'AM'}"],
    "european": lambda t: [f"{t:%d.%m.%Y %H:%M:%S}"],
    "apart": lambda t: [f"{t:%d/%m/%Y}", f"{t:%H:%M:%S}"],
    "serial": lambda t: [f"{(t - datetime.datetime(1899, 12, 30)).total_seconds() / 86400:.6f}"],
    "epoch": lambda t: [int(t.replace(tzinfo=datetime.UTC).timestamp())],
    "milliseconds": lambda t: [int(t.replace(tzinfo=datetime.UTC).timestamp()) * 1000],
    "plain": lambda t: [(t - START).total_seconds()],
}


@st.composite
def timed_logs(draw):
    """Failures as (node, time), with gaps on both sides of the defaults, and their cascades."""
    pool = draw(st.lists(NAMES, min_size=2, max_size=6, unique=True))
    failures, cascades, time = [], [], START
    for _ in range(draw(st.integers(1, 4))):
        step, cascade = 1, {}
        for node in draw(st.lists(st.sampled_from(pool), min_size=1, unique=True)):
            gap = draw(st.sampled_from([0, 1, 60, 61, 3600])) if cascade else 0
            time += datetime.timedelta(seconds=gap)
            cascade[node] = step = step + (gap > 60)
            failures.append((node, time))
        cascades.append(cascade)
        time += datetime.timedelta(seconds=draw(st.sampled_from([3601, 400_000])))
    return draw(st.permutations(failures)), cascades


@st.composite
def files(draw, header, rows):
    form = draw(st.sampled_from(["csv", "csv", "csv", "json", "lines", "parquet", "xlsx"]))
    records = [dict(zip(header, row, strict=True)) for row in rows]
    if form == "parquet":
        return pd.DataFrame(records).to_parquet()
    if form == "xlsx":
        pd.DataFrame(records).to_excel(buffer := io.BytesIO(), index=False, startrow=2, startcol=1)
        return buffer.getvalue()
    if form == "csv":
        writer = csv.writer(
            text := io.StringIO(),
            delimiter=draw(st.sampled_from(",;\t|")),
            lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
            quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        )
        above = draw(st.sampled_from([[], [["Outages, 2024"], []]]))
        between = draw(st.sampled_from([[], [[]], [header]]))
        below = draw(st.sampled_from([[], [[], ["End of report"]]]))
        writer.writerows([*above, header, *rows[:1], *between, *rows[1:], *below])
        data = text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])))
    else:
        data = "\n".join(map(json.dumps, records if form == "lines" else [records])).encode()
    return gzip.compress(data) if draw(st.booleans()) else data


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("round_trips") / "log"


@settings(max_examples=100)
@given(log=timed_logs(), spelling=st.sampled_from(list(SPELLINGS)), data=st.data())
def test_timed_logs(log, spelling, data, path, steps):
    failures, expected = log
    node = data.draw(st.sampled_from(["node", "Asset Name", "EQUIPMENT_ID"]))
    time = data.draw(st.sampled_from(["time", "Outage Start", "failedAt"]))
    header = [node, *(["Date", "Time"] if spelling == "apart" else [time]), "Cause"]
    rows = [[name, *SPELLINGS[spelling](when), "wind"] for name, when in failures]
    order = data.draw(st.permutations(range(len(header))))
    header, *rows = ([row[i] for i in order] for row in (header, *rows))
    path.write_bytes(data.draw(files(header, rows)))
    assert steps(read_cascades(path)) == expected


@given(
    cascades=st.lists(st.dictionaries(NAMES, st.integers(0, 10**9), min_size=1), min_size=1),
    data=st.data(),
)
def test_step_logs_and_our_own_output(cascades, data, path, steps):
    rows = [[number, *failure] for number, c in enumerate(cascades) for failure in c.items()]
    path.write_bytes(
        data.draw(files(["cascade", "node", "step"], data.draw(st.permutations(rows))))
    )
    expected = [{node: step - min(c.values()) + 1 for node, step in c.items()} for c in cascades]
    found = read_cascades(path)
    assert steps(found) == expected
    write_csv(found.to_frame(), path)
    assert steps(read_cascades(path)) == expected
