from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ici_pymc.logs.grouping import Events, group_events
from ici_pymc.logs.shifting import DAY, shifted
from ici_pymc.system.spec import Timing
from tests.cases import open_system, simulated

TIMING = Timing(delay="exponential", repeats=True)  # which drops no row
GAPS = 3600.0, None


def timed(node, time, timing=TIMING, **others):
    names = tuple(f"n{i}" for i in range(max(node) + 1))
    events = Events(names, np.array(node), np.array(time, float), np.arange(len(node)), "clock")
    return group_events(replace(events, **others), timing)


@given(st.sets(st.tuples(st.integers(0, 5), st.integers(0, 25 * 1440))), st.integers(0, 99))
def test_each_node_keeps_its_failures_their_times_of_day_and_their_lengths(rows, seed):
    node, minute = np.array([*rows, (6, 0), (7, 25 * 1440)]).T
    log = timed(node, 60.0 * minute, restored=60.0 * minute + node)
    control = shifted(log, TIMING, GAPS, np.random.default_rng(seed))
    moved = control.cascades
    back = (moved.stamp - control.shift[moved.node]) % control.period
    assert sorted(zip(moved.node, back, strict=True)) == sorted(
        zip(node, 60.0 * minute, strict=True)
    )
    assert not (control.shift % DAY).any() and control.period % DAY == 0
    np.testing.assert_allclose(moved.restored - moved.time, moved.node)


def test_nodes_that_moved_alike_are_known_to_be_aligned():
    log = timed(range(60), np.linspace(0, 20 * DAY, 60))
    control = shifted(log, TIMING, GAPS, np.random.default_rng(0))
    one, other = np.triu_indices(60, 1)
    assert (control.aligned(one, other) == (control.shift[one] == control.shift[other])).all()
    assert 0 < control.aligned(one, other).mean() < 1 / 20


def test_a_stray_row_years_before_does_not_thin_the_control_out():
    time = np.append(-4000 * DAY, np.arange(100) * DAY)
    control = shifted(timed(np.arange(101) % 5, time), TIMING, GAPS, np.random.default_rng(0))
    assert control.period < 140 * DAY


def test_sites_stay_apart():
    site = np.arange(200, dtype=np.int32) % 2
    log = timed(np.arange(200) % 4, np.arange(200) // 2 * DAY / 3, sites=(("a", "b"), site))
    moved = shifted(log, TIMING, GAPS, np.random.default_rng(0)).cascades
    assert (moved.site[moved.cascade] == moved.node % 2).all()


@pytest.mark.parametrize("kind", ["steps", "own clocks", "one afternoon"])
def test_a_log_with_no_time_line_has_no_control(kind):
    labels = ("a", "b", "c"), np.arange(9, dtype=np.int32) // 3
    log = {
        "steps": simulated(open_system(4), 5)[1],
        "own clocks": timed(np.arange(9) % 3, np.arange(9) % 3 * DAY, cascades=labels),
        "one afternoon": timed(range(4), [0, 100, 5000, 5100]),
    }[kind]
    assert shifted(log, TIMING, GAPS, np.random.default_rng(0)) is None
