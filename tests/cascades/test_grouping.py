import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.readers.log import read_cascades
from ici_pymc.system.spec import Leak, ModelSpec, Timing

INF, NAN = np.inf, np.nan
CONTINUOUS = {"delay": "exponential"}
STREAMS = {"delay": "exponential", "repeats": True, "streams": True}


def group(timing=None, options=None, **columns):
    frame = pd.DataFrame({name: list(values) for name, values in columns.items()})
    return read_cascades(frame, model=ModelSpec(timing=Timing(**timing or {})), **options or {})


def test_steps_start_at_one_and_keep_their_holes():
    cascades = group(cascade=[10, 10, 2, 2], node="ABAB", step=[0, 10**9, 5, 7])
    assert cascades.names == ("2", "10")
    assert cascades.time.tolist() == [1, 3, 1, 10**9 + 1]
    assert cascades.began is None


def test_only_a_gap_over_the_limit_splits():
    cascades = group(node="ABCDE", time=[0, 60, 121, 3721, 7322])
    assert cascades.cascade.tolist() == [0, 0, 0, 0, 1]
    assert cascades.time.tolist() == [1, 1, 2, 3, 1]
    assert cascades.began.tolist() == [0, 7322]
    rounded = group(options={"step_gap": 0.3}, node="ABC", time=[0.1, 0.4, 0.71])
    assert rounded.time.tolist() == [1, 1, 2]


def test_ties_share_a_step():
    assert group(options={"step_gap": 0}, node="ABC", time=[5, 5, 6]).time.tolist() == [1, 1, 2]


def test_sites():
    options = {"site_column": "site"}
    cascades = group(options=options, site="yxyx", node="AABB", time=[0, 0, 100, 9000])
    assert cascades.names == ("1 at x", "2 at y", "3 at x")
    assert cascades.sizes.tolist() == [1, 2, 1]


def test_a_cascade_column_decides():
    cascades = group(options={"cascade_gap": 1}, cascade="aab", node="ABC", time=[0, 9000, 1])
    assert cascades.sizes.tolist() == [2, 1]
    assert "--cascade-gap was ignored" in cascades.reading.notes[0]


def test_repeats():
    log = {"node": "AAABA", "time": [0, 0, 30, 100, 200]}
    assert group(**log).reading.left_out_by_reason == {"duplicate": 1, "repeat within a cascade": 2}
    kept = group({"repeats": True}, **log)
    assert kept.reading.left_out_by_reason == {"duplicate": 1, "repeat within a step": 1}
    assert kept.time.tolist() == [1, 2, 3]


def test_continuous_time():
    cascades = group(CONTINUOUS, node="ABC", time=[10, 12.5, 9000])
    assert (cascades.continuous, cascades.gap) == (True, 3600)
    assert cascades.time.tolist() == [0, 2.5, 0]
    assert group(CONTINUOUS, cascade="aaa", node="ABC", time=[0, 0.5, 0.7]).gap == 0.5
    assert group(CONTINUOUS, cascade="aa", node="AB", step=[1, 4]).time.tolist() == [0, 3]
    clock = pd.to_datetime(["2024-01-01 10:00", "2024-01-01 12:00"])
    assert group(CONTINUOUS, cascade="aa", node="AB", time=clock).gap == 7200


def test_streams():
    options = {"site_column": "site", "cascade_gap": "1s"}
    cascades = group(STREAMS, options, site="xxy", node="AAB", time=[10, 50_000, 100])
    assert (cascades.names, cascades.gap) == (("x", "y"), 3600)
    assert cascades.end.tolist() == [49_990, 49_900]
    assert "ignored" in cascades.reading.notes[0]


def test_restorations():
    log = {"node": "ABCDE", "time": [0, 100, 200, 300, 300]}
    log["end"] = [200, 100, "still out", 3900, 3901]
    assert group(**log).restored.tolist() == [INF] * 5
    assert group({"until_restored": True}, **log).restored.tolist() == [2, 2, INF, 4, INF]
    timing = {"until_restored": True, **CONTINUOUS}
    assert group(timing, **log).restored.tolist() == [200, 100, INF, 3900, 3901]
    in_steps = group({"until_restored": True}, node="AB", step=[3, 4], restored=[5, None])
    assert in_steps.restored.tolist() == [3, INF]
    with pytest.raises(InputError, match="--restored-column"):
        group(timing, node="AB", time=[0, 1])
    with pytest.raises(InputError, match="row 2: 'B' is restored before"):
        group(timing, node="AB", time=[0, 9], restored=[1, 8])


def test_the_end_of_observation():
    log = {"cascade": "aab", "node": "ABA"}
    in_steps = group(**log, step=[2, 3, 1], observed_until=[4, 4, None])
    np.testing.assert_equal(in_steps.end, [3, NAN])
    timed = {**log, "time": [10, 110, 0], "observed_until": [500, 500, 9000]}
    np.testing.assert_equal(group(**timed).end, [2, NAN])
    np.testing.assert_equal(group(CONTINUOUS, **timed).end, [490, 9000])
    for until, message in [([4, 5, 1], "two different"), ([2, 2, 1], "row 2.*after its")]:
        with pytest.raises(InputError, match=message):
            group(**log, step=[2, 3, 1], observed_until=until)


def test_hazard():
    log = pd.DataFrame({"cascade": [1, 1, 2], "node": list("ABA"), "step": 1, "Wind": [3, 9.5, 0]})
    model = ModelSpec(leak=Leak(hazard="wind"))
    assert read_cascades(log, model=model).hazard.tolist() == [9.5, 0]
    with pytest.raises(InputError, match=r"leak\.hazard"):
        read_cascades(log.drop(columns="Wind"), model=model)
    with pytest.raises(InputError, match="row 2: 'gale'"):
        read_cascades(log.assign(Wind=[3, "gale", 0]), model=model)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (np.arange(12) * 100, "one cascade"),
        (np.arange(12) // 3 * 9000, "one step"),
        (np.arange(12) * 9000, "a cascade of its own"),
    ],
)
def test_poor_groupings_are_warned_of(times, message):
    with pytest.warns(ICIWarning, match=message):
        group(node="ABCDEFGHIJKL", time=times)


@pytest.mark.filterwarnings("ignore::ici_pymc.errors.ICIWarning")
@given(
    rows=st.lists(
        st.tuples(st.sampled_from("xy"), st.sampled_from("ABC"), *[st.integers(0, 30)] * 2),
        min_size=1,
    ),
    timing=st.sampled_from([{}, {"repeats": True}, CONTINUOUS, STREAMS]),
    data=st.data(),
)
def test_row_order_never_matters_and_the_result_reads_back(rows, timing, data):
    model = ModelSpec(timing=Timing(**timing, until_restored=True))

    def grouped(rows):
        log = pd.DataFrame(rows, columns=["site", "node", "time", "restored"])
        log["restored"] += log["time"]
        columns = {"site_column": "site", "time_column": "time"}  # a constant time is asked about
        return read_cascades(log, model=model, cascade_gap=6, step_gap=1, **columns)

    cascades = grouped(rows)
    frame = cascades.to_frame()
    assert frame.equals(grouped(data.draw(st.permutations(rows))).to_frame())
    assert len(frame) + len(cascades.reading.left_out) == len(rows)
    assert (cascades.restored >= cascades.time).all()
    if "restored" in frame:
        assert frame.equals(read_cascades(frame, model=model).to_frame())
