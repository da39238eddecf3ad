"""Rows that follow each other within minutes are one outage in a log, and nowhere else."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ici_pymc.families.outages.analysis.shifting import shifted
from ici_pymc.families.outages.model.simulation import replay_log, simulate_log
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN
from tests.outages.enumerated import latent_of
from tests.outages.tiny import line_of, plain_model, rows_of, tiny_model, values_for

seeds = st.integers(0, 10_000)


def in_minutes(lengths, rows=()):
    return line_of(replace(plain_model(2).timeline, tick=60.0, hour=60.0), lengths, rows)


def random_rows(seed, states):
    rng = np.random.default_rng(seed)
    start = rng.integers(1_000, size=80)
    columns = rng.integers(2, size=80), start, start + rng.integers(8, size=80)
    return np.column_stack((*columns, rng.choice(states, 80)))


def shortest_pause(line):
    rows = line.outages
    together = (np.diff(rows.node) == 0) & (np.diff(rows.until) == 0)
    return (rows.start[1:] - rows.last[:-1])[together].min()


@given(seeds)
def test_rows_of_one_asset_and_record_are_joined_over_less_than_ten_minutes(seed):
    rows, expected, reclosed = random_rows(seed, [RESTORED]), [], 0
    for node, start, end, _ in sorted(rows.tolist()):
        until = 399 if start < 400 else 999
        if expected and expected[-1][:2] == [node, until] and start < expected[-1][3] + 10:
            reclosed += start > expected[-1][3]
            expected[-1][3] = max(expected[-1][3], end)
        else:
            expected.append([node, until, start, end])
    line = in_minutes([400, 600], rows)
    assert rows_of(line) == tuple(
        (node, start, min(end, until), OPEN if end > until else RESTORED)
        for node, until, start, end in expected
    )
    assert (line.reclosed, line.merged) == (reclosed, len(rows) - len(expected) - reclosed)


@pytest.mark.parametrize(
    ("first", "second", "joined"),
    [
        ((5, 5, UNKNOWN), (9, 60, RESTORED), (5, 60, RESTORED)),
        ((5, 5, UNKNOWN), (30, 32, RESTORED), (5, 5, UNKNOWN)),  # the blank one may have lasted
        ((5, 8, RESTORED), (9, 9, UNKNOWN), (5, 5, UNKNOWN)),
        ((5, 60, RESTORED), (9, 9, UNKNOWN), (5, 60, RESTORED)),
        ((5, 8, RESTORED), (9, 99, OPEN), (5, 99, OPEN)),
    ],
)
def test_a_joined_outage_ends_as_its_latest_row_does_unless_that_is_a_brief_trip(
    first, second, joined
):
    assert rows_of(in_minutes([100], [(0, *first), (0, *second)])) == ((0, *joined),)


@given(seeds, st.integers(1, 1_000))
def test_a_cut_joins_no_further_rows(seed, stop):
    """So the blocks that are held out hold the log's own outages."""
    line = in_minutes([400, 600], random_rows(seed, [RESTORED, RESTORED, UNKNOWN]))
    assert rows_of(line.cut(stop)) == tuple(
        (node, start, last, state) if last < stop else (node, start, stop - 1, OPEN)
        for node, start, last, state in rows_of(line)
        if start < stop
    )


@given(seeds)
def test_a_shift_joins_only_the_rows_that_it_makes_overlap(seed):
    """Only an asset's last and first can."""
    line = in_minutes([1_010], random_rows(seed, [RESTORED, RESTORED, UNKNOWN]))
    moved = shifted(line, 10, np.random.default_rng(seed)).timeline
    assert set(np.diff(line.outages.first_row) - np.diff(moved.outages.first_row)) <= {0, 1}
    assert moved.reclosed == 0


@pytest.mark.parametrize("unlogged", [False, True])
def test_simulated_outages_stay_apart_until_they_are_logged(unlogged):
    model = tiny_model(2, records={"unlogged": unlogged}).of_log(
        in_minutes([5_000], [(0, 1, 2, RESTORED)])
    )
    values, rng = values_for(model, rate_log=-3.0), np.random.default_rng(0)
    assert shortest_pause(simulate_log(model, values, rng)) == 1
    assert shortest_pause(replay_log(model, values, rng)) == 10


def test_a_draws_true_outages_stay_apart():
    model = tiny_model(2).of_log(in_minutes([100], [(0, 10, 20, RESTORED)]))
    values = values_for(model) | latent_of(model, [[(10, 20, 0), (22, 25, -1)]])
    assert len(model.history(values).line.outages.start) == 2
    assert model.log_likelihood(values) > -np.inf
