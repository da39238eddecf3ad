"""Cut a random log into overlapping files and sheets, also as snapshots, and read it back."""

import datetime
import zoneinfo
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ici_pymc.readers.log import read_cascades

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.errors.ICIWarning")

MODEL = {
    "timing": {"delay": "exponential", "repeats": True, "streams": True, "until_restored": True}
}
START = datetime.datetime(2024, 3, 10, 5, tzinfo=datetime.UTC)  # America's clocks change soon
POLL = datetime.timedelta(minutes=15)
ZONES = {"America/New_York": "ET", "America/Chicago": "CT", "Europe/Berlin": "CET"}
SPELLINGS = {  # a time, and its row's zone
    "offset": lambda t: (t.isoformat(), ""),
    "brackets": lambda t: (f"{t:%Y-%m-%d %H:%M} ({t.tzname()})", ""),
    "letters": lambda t: (f"{t:%d %b %Y %I:%M %p} {ZONES[t.tzinfo.key]}", ""),
    "names": lambda t: (f"{t:%Y-%m-%d %H:%M}", t.tzinfo.key),
    "minutes": lambda t: (f"{t:%Y-%m-%d %H:%M}", t.utcoffset().total_seconds() / 60),
    "epoch": lambda t: (int(t.timestamp()), ""),
}
STATES = st.lists(st.lists(st.booleans(), min_size=16, max_size=16), min_size=1, max_size=3).filter(
    np.any
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("split")


def outages_in(states):
    """As (node, first poll down, first poll up)."""
    node, poll = np.nonzero(np.diff(states, prepend=False, append=False))
    ends = np.where(poll[1::2] == len(states[0]), np.inf, poll[1::2])
    return sorted(zip((f"n{n}" for n in node[::2]), poll[::2], ends, strict=True))


def outages_read(files, **options):
    found = read_cascades(files, model=MODEL, **options)
    assert len(found.node) + len(found.reading.left_out) == found.reading.rows_read
    polls = [(found.began[0] + t - START.timestamp()) / 900 for t in (found.time, found.restored)]
    return sorted(zip(np.array(found.nodes)[found.node], *polls, strict=True))


def written(data, folder, book, rows, last_header):
    """Rows of (node, poll, value) as overlapping tables, each with its own columns and zones."""
    cuts = sorted(data.draw(st.sets(st.integers(0, len(rows) - 1), max_size=2)) | {0, len(rows)})
    files, sheets = [], {}
    for number, (start, end) in enumerate(pairwise(cuts)):
        spell = SPELLINGS[data.draw(st.sampled_from(list(SPELLINGS)))]
        zones = data.draw(st.permutations([zoneinfo.ZoneInfo(name) for name in ZONES]))
        names = data.draw(st.sampled_from([("node", "time"), ("Asset Name", "Outage Start")]))
        table = [[*names, "UTC offset", last_header]] + [
            [node, *spell((START + poll * POLL).astimezone(zones[n % 3])), value]
            for n, (node, poll, value) in enumerate(
                rows[start : end + data.draw(st.integers(0, 3))]
            )
        ]
        order = data.draw(st.permutations(range(4)))
        table = [[row[i] for i in order] for row in table]
        if data.draw(st.booleans()):
            sheets[f"S{number}"] = table
        else:
            files.append(folder / f"{number}.csv")
            pd.DataFrame(table).to_csv(files[-1], index=False, header=False)
    if sheets:
        files.append(folder / "book.xlsx")
        files[-1].write_bytes(book(**sheets))
    return files, {"sheet": "all"} if sheets else {}


@settings(max_examples=12)
@given(states=STATES, data=st.data())
def test_outages_over_files_and_sheets(states, data, folder, book):
    outages = outages_in(states)
    rows = [(node, int(a), "" if b == np.inf else 15 * int(b - a)) for node, a, b in outages]
    files, options = written(data, folder, book, data.draw(st.permutations(rows)), "Duration (min)")
    assert outages_read(files, **options) == outages


@settings(max_examples=12)
@given(states=STATES, kept=st.sampled_from(["all", "changes", "outages"]), data=st.data())
def test_snapshots_over_files_and_sheets(states, kept, data, folder, book):
    rows = [
        (f"n{node}", poll, 250 * own[poll])
        for poll in range(16)
        for node, own in enumerate(states)
        if kept == "all"
        or (own[poll] if kept == "outages" else own[poll - 1 : poll] != [own[poll]])
    ]
    rows += [("steady", poll, 3) for poll in range(16)]
    files, options = written(data, folder, book, rows, "customers_out")
    options |= {"absent": {"all": None, "changes": "unchanged", "outages": "up"}[kept]}
    found = outages_read(files, state_column="customers_out", down_at=10, **options)
    assert found == outages_in(states)
