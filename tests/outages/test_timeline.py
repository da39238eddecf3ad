"""The timeline's rules, and the counts of coincidences, against brute force."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ici_pymc as ici
from ici_pymc.families.outages.model.coincidences import coincidences, linger_of
from ici_pymc.families.outages.model.logs import cascades_of, log_frame
from ici_pymc.families.outages.model.storms import rows_within
from ici_pymc.families.outages.model.timeline import timeline_of
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN
from tests.outages.tiny import line_of, plain_model, rows_of

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
seeds = st.integers(0, 10_000)


def random_rows(seed, count, ticks, states=(RESTORED,) * 8 + (OPEN, UNKNOWN)):
    rng = np.random.default_rng(seed)
    start = rng.integers(ticks, size=count)
    end = start + rng.geometric(rng.choice([0.5, 0.05], count, p=[0.9, 0.1])) - 1
    return np.column_stack((rng.integers(4, size=count), start, end, rng.choice(states, count)))


def random_line(seed, count=150, lengths=(100, 30, 170, 100)):
    return line_of(plain_model(4).timeline, lengths, random_rows(seed, count, sum(lengths)))


def read(log):
    return timeline_of(ici.read_cascades(log, model="outages"))


@pytest.mark.parametrize(
    ("every", "tick"), [("7s", 1), ("7min", 60), ("70min", 600), ("7h", 3_600)]
)
def test_a_tick_is_the_resolution_of_the_stamps(every, tick):
    out = pd.date_range("2024-03-01", periods=40, freq=every)
    names = [f"asset {number:02}" for number in range(40)]
    log = pd.DataFrame({"asset": names, "out": out, "restored": out + 2 * out.freq})
    line = read(log)
    assert (line.tick, line.hour) == (tick, 3_600 / tick)
    assert (log_frame(line, names) == log)[:-2].all(axis=None)  # the last two end later


def test_a_blank_restoration_is_open_only_where_the_others_are_logged():
    out = pd.date_range("2024-03-01", periods=8, freq="61min")
    log = pd.DataFrame(
        {"asset": list("ab") * 4, "out": out, "restored": out + pd.Timedelta("5min")}
    )
    log.loc[7, "restored"] = pd.NaT
    assert read(log).outages.state.tolist() == [RESTORED] * 7 + [OPEN]
    log.loc[0, "restored"] = pd.NaT
    assert read(log).outages.state.tolist() == [UNKNOWN] + [RESTORED] * 6 + [UNKNOWN]
    assert set(read(log[["asset", "out"]]).outages.state) == {UNKNOWN}


@given(seeds)
def test_overlapping_rows_are_joined(seed):
    rows, lengths = random_rows(seed, 60, 120, [RESTORED]), (50, 70)
    line = line_of(plain_model(4).timeline, lengths, rows)
    expected = []
    for node, start, end, _ in sorted(rows.tolist()):
        if expected and expected[-1][0] == node and start <= min(expected[-1][2:]):
            expected[-1][2] = max(expected[-1][2], end)
        else:
            expected.append([node, start, end, 49 if start < 50 else 119])
    assert rows_of(line) == tuple(
        (node, start, min(end, until), OPEN if end > until else RESTORED)
        for node, start, end, until in expected
    )
    assert line.merged == len(rows) - len(expected)


@given(seeds, st.integers(1, 400))
def test_a_cut_log_knows_nothing_of_what_came_later(seed, stop):
    line = random_line(seed)
    assert line.cut(stop).n_ticks == stop
    assert rows_of(line.cut(stop)) == tuple(
        (node, start, last, state) if last < stop else (node, start, stop - 1, OPEN)
        for node, start, last, state in rows_of(line)
        if start < stop
    )


@given(seeds, st.integers(0, 399), st.integers(1, 30))
def test_the_index_finds_each_row_that_is_down_once(seed, first, length):
    line = random_line(seed, 300)
    rows, found = line.outages, np.empty(len(line.outages.start), np.int64)
    listed = found[: rows_within(line.by_time, first, first + length, found)].tolist()
    down = (rows.start < first + length) & (np.minimum(rows.end, rows.until) >= first)
    assert set(np.flatnonzero(down)) <= set(listed) and len(set(listed)) == len(listed)


@given(seeds)
def test_coincidences_are_those_of_every_pair_of_rows(seed):
    line, candidates = random_line(seed), plain_model(4).system.candidates
    found, rows = coincidences(line, candidates), line.outages
    final = np.minimum(rows.end + linger_of(line), rows.until)[:, None]
    early = rows.start[:, None] - line.reach
    during = (rows.start >= early) & (rows.start <= final)  # (cause, effect)
    tied = during & (rows.start <= rows.start[:, None] + line.reach)
    meets = (rows.last >= early) & (rows.start <= final)
    for link, (source, target) in enumerate(zip(candidates.source, candidates.target, strict=True)):
        pair = np.ix_(rows.node == source, rows.node == target)
        assert found.explains[link] == during[pair].any(axis=0).sum()
        assert found.tied[link] == tied[pair].any(axis=0).sum()
        assert found.survived[link] == (~meets[pair].any(axis=1)).sum()


def test_a_timeline_survives_being_an_event_list():
    line = line_of(plain_model(4).timeline, (100, 80), random_rows(0, 60, 180, [RESTORED]))
    again = timeline_of(cascades_of(line, list("abcd")))
    assert rows_of(again) == rows_of(line) and np.array_equal(again.borders, line.borders)
