"""State arrays, matrices of failure steps, and long tables of states."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import ici_pymc as ici

pytestmark = pytest.mark.filterwarnings("error::ici_pymc.ICIWarning")

NAMES = ["pump", "007", "NA", "10", "2", "Mühle"]
REPAIRED = {"timing": {"until_restored": True, "repeats": True}}
CONTINUOUS = {"timing": {"delay": "exponential"}}
STEPS = np.array([[1, 2, -1], [-1, 1, 3]])


def system_of(names, model="utility", **columns):
    return ici.read_system(pd.DataFrame({"node": list(names), **columns}), model)


ABC = system_of("abc")


def states_of(steps, spare=1):
    """Cumulative, as in the paper, with `spare` quiet steps at the end."""
    clock = np.arange(1, steps.max() + spare + 1)[None, :, None]
    return ((steps[:, None, :] > 0) & (steps[:, None, :] <= clock)).astype(int)


def labelled(states, names, **coords):
    coords = {"node": list(names), "step": np.arange(states.shape[1])} | coords
    return xr.DataArray(states, coords, ("cascade", "step", "node"))


def long_of(states, names):
    return labelled(states, names).to_dataframe("state").reset_index()


@st.composite
def logs(draw):
    """Failure steps by cascade and node, and what they should be read as."""
    shape = draw(array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=6))
    steps = draw(arrays(int, shape, elements=st.sampled_from([-1, -1, 1, 2, 3, 5])))
    for row in steps:
        row[draw(st.integers(0, shape[1] - 1))] = 1
    names = NAMES[: shape[1]]
    return steps, names, [{n: s for n, s in zip(names, row, strict=True) if s > 0} for row in steps]


@settings(max_examples=15)
@given(logs(), st.sampled_from([bool, np.int8, float]), st.data())
def test_states_are_read_back_from_every_form(steps, log, dtype, data):
    matrix, names, expected = log
    system, states = system_of(names), states_of(matrix).astype(dtype)
    onsets = np.diff(states.astype(int), axis=1, prepend=0)
    ragged = [cascade[: last + 1] for cascade, last in zip(states, matrix.max(1), strict=True)]
    padded = np.zeros_like(states)
    for whole, part in zip(padded, ragged, strict=True):
        whole[: len(part)] = part
    shuffled = labelled(states, names).isel(
        node=data.draw(st.permutations(range(len(names)))),
        step=data.draw(st.permutations(range(states.shape[1]))),
    )
    shuffled = shuffled.transpose(*data.draw(st.permutations(shuffled.dims)))
    long = long_of(states, names).sample(frac=1, random_state=0)
    forms = states, onsets, ragged, padded, xr.DataArray(states), shuffled, long
    for form in (*forms, shuffled.rename(step="time", cascade="run").to_dataset(name="x")):
        assert steps(ici.read_cascades(form, system)) == expected
    assert steps(ici.read_cascades(shuffled)) == steps(ici.read_cascades(long)) == expected
    read = ici.read_cascades(long)
    assert sorted([*read.row, *read.reading.left_out["row"]]) == list(range(1, len(long) + 1))


@settings(max_examples=15)
@given(logs(), st.sampled_from([-1, np.nan, np.inf]), st.booleans())
def test_failure_steps_are_read_back(steps, log, never, from_zero):
    matrix, names, expected = log
    written = np.where(matrix > 0, matrix - from_zero, never)
    options = {"time_unit": "step"} if from_zero and (matrix > 0).all() else {}
    named = xr.DataArray(written, {"node": names}, ("cascade", "node")).T[::-1]
    for form in (written, np.ma.masked_array(written, matrix < 0), written.tolist(), named):
        assert steps(ici.read_cascades(form, system_of(names), **options)) == expected


def test_without_a_system_nodes_are_named_by_position_and_keep_their_order():
    assert ici.read_cascades(np.arange(1, 25).reshape(2, 12)).nodes == tuple(map(str, range(12)))


def test_a_cascade_without_failures_is_accounted_for():
    matrix = np.array([[1, 2, -1], [-1, -1, -1], [2, -1, 3]])
    for form in (matrix, states_of(matrix)):
        read = ici.read_cascades(form, ABC)
        assert read.names == ("1", "3") and read.time.tolist() == [1, 2, 1, 2]
        assert read.reading.rows_read == 3
        assert read.reading.left_out.values.tolist() == [[2, "no failure", "2"]]
    assert ici.read_cascades(long_of(states_of(matrix), "abc"), ABC).names == ("0", "2")


def test_a_return_to_zero_is_a_restoration_or_a_warning(steps):
    states = np.array([[[1, 0, 0], [1, 1, 0], [0, 1, 0], [1, 1, 0], [1, 1, 0]]])
    for form in (states, long_of(states, "abc")):
        read = ici.read_cascades(form, system_of("abc", REPAIRED))
        assert read.node.tolist() == [0, 1, 0] and read.time.tolist() == [1, 2, 4]
        assert read.restored.tolist() == [2, np.inf, np.inf]
        with pytest.warns(ici.ICIWarning, match="goes back from 1 to 0 1 time"):
            assert steps(ici.read_cascades(form, ABC)) == [{"a": 1, "b": 2}]


def test_labels_of_an_xarray_give_times_names_and_covariates():
    times = pd.date_range("2024-03-14", periods=4, freq="5min")
    array = labelled(states_of(STEPS), "abc", step=times, cascade=["x", "y"]).rename(step="time")
    array = array.assign_coords(wind=("cascade", [3.5, 9]))
    read = ici.read_cascades(array, system_of("abc", CONTINUOUS | {"leak": {"hazard": "wind"}}))
    assert read.names == ("x", "y") and read.hazard.tolist() == [3.5, 9]
    assert read.time.tolist() == [0, 300, 0, 600]
    assert ici.read_cascades(array, ABC, where="wind=9").names == ("y",)
    matrix = np.array([[0, 2.5, np.nan]])
    assert ici.read_cascades(matrix, system_of("abc", CONTINUOUS)).time.tolist() == [0, 2.5]


def test_an_array_that_ends_while_cascades_run_is_doubted():
    states = states_of(np.array([[1, 2, -1]] * 4), spare=0)
    with pytest.warns(ici.ICIWarning, match="4 of 4 cascades have new failures in the last step"):
        assert np.isnan(ici.read_cascades(states, ABC).end).all()
    cut = labelled(states, "abc", observed_until=("cascade", [1] * 4))
    assert ici.read_cascades(cut, ABC).end.tolist() == [2] * 4


def test_unmonitored_nodes_may_be_blank(steps):
    system, states = system_of("abc", monitored=["yes", "yes", "no"]), states_of(STEPS[:1]) * 1.0
    assert steps(ici.read_cascades(long_of(states, "abc"), system)) == [{"a": 1, "b": 2}]
    states[:, :, 2] = np.nan
    assert steps(ici.read_cascades(states, system)) == [{"a": 1, "b": 2}]
    with pytest.raises(ici.InputError, match="failed first, or never"):
        ici.read_cascades(np.array([[1, 0, np.nan]]), system)


def changed(array, at, value):
    array = array.astype(float)
    array[at] = value
    return array


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (np.maximum(STEPS, 0), r"\[cascade, node\] = \[0, 2\]: 0 could mean .* first, or never"),
        (STEPS > 0, "which nodes failed, but not when"),
        (changed(STEPS, (1, 0), -2), r"\[1, 0\]: -2 is not a step"),
        (changed(STEPS, (1, 2), 2.5), r"\[1, 2\]: 2.5 is not a whole step"),
        (changed(states_of(STEPS), (1, 2, 0), 2), r"\[1, 2, 0\]: 2 is not a state"),
        (changed(states_of(STEPS), (1, 2, 0), np.nan), r"\[1, 2, 0\]: nan is not a state"),
        (1 - states_of(STEPS), "1 seems to mean working"),
        (long_of(1 - states_of(STEPS), "abc"), "1 seems to mean working"),
        (states_of(STEPS).transpose(0, 2, 1), r"shape \(2, 3, 4\), but the system has 3 nodes"),
        (np.zeros((2, 2, 3)), "holds no failures"),
        (np.zeros((0, 3)), "holds no failures"),
        (np.ones(3), r"shape \(3,\)"),
        ([], r"shape \(0,\)"),
        (np.array([["a", "b", "c"]]), "not numbers"),
        ([np.ones((2, 3)), np.ones((2, 4))], "item 1 has the shape"),
        ([{"node": "a"}], "Give records as a DataFrame"),
        ({"node": ["a"]}, "a path, a DataFrame or an array, not dict"),
        (labelled(states_of(STEPS), "abx"), "'x' in column 'node' is an unknown node"),
        (labelled(states_of(STEPS), "abA"), "node 'a' twice"),
        (labelled(states_of(STEPS), "abc", cascade=[1, 1]), "1 and 1 are both written"),
        (labelled(states_of(STEPS), "abc", step=[1, 1, 2, 3]), "must be distinct"),
        (labelled(states_of(STEPS), "abc").rename(step="draw"), "dimensions 'cascade', 'draw'"),
        (labelled(states_of(STEPS), "abc", step=[0, 10, 20, 30]), "do not count up by one"),
        (xr.Dataset({"a": 1, "b": 2}), "Give the one that is the log"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(log, message):
    with pytest.raises(ici.InputError, match=message):
        ici.read_cascades(log, ABC)


def test_options_for_tables_are_refused():
    with pytest.raises(ici.InputError, match="node_column applies to a table"):
        ici.read_cascades(STEPS, ABC, node_column="asset")


STATES = "cascade,step,node,{}\n1,1,a,{}\n1,1,b,{}\n1,2,a,{}\n1,2,b,{}\n"


@pytest.mark.parametrize(
    ("header", "down", "up"),
    [("State", "1.0", "0.0"), ("failed", "TRUE", "FALSE"), ("state", "down", "up")],
)
def test_spellings_of_states(read, steps, header, down, up):
    found = read(STATES.format(header, down, up, down, down))
    assert steps(found) == [{"a": 1, "b": 2}]
    assert found.reading.choices["state column"] == header
    assert found.reading.left_out_by_reason == {"working": 1, "still down": 1}


def test_blank_states_can_be_filtered_out(read, steps):
    assert steps(read(STATES.format("state", 1, 0, "", 1), where="state!=")) == [{"a": 1, "b": 2}]


def test_other_columns_of_that_name_are_no_states(read, steps):
    every_row = [{"a": 1, "b": 1}]
    assert steps(read(STATES.format("state", "OK", "OK", "OK", "TX"))) == every_row
    assert steps(read(STATES.format("state", 1, 1, 1, 1))) == every_row
    assert steps(read(STATES.format("down", 0, 1, 250, 1))) == every_row
    assert steps(read(STATES.format("state", 1, 0, 1, 2), format="failures")) == every_row
    assert steps(read(STATES.format("state", 1, 0, 0, 0), where="state=0")) == [{"b": 1, "a": 2}]
    with pytest.raises(ici.InputError, match="--state-column status --down-at =1"):
        read(STATES.format("status", 1, 0, 1, 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STATES.format("state", 1, 0, 1, 2), r"row 5: '2' in column 'state' is not 1 \(failed\)"),
        (STATES.format("state", 1, 0, "", 1), "row 4: the blank cell"),
        (STATES.format("state", 0, 0, 0, 0), "no row of column 'state' counts as down"),
        (STATES.format("state", 1, 0, 1, 1) + "1,1,b,1\n", "row 6: 'b' has another state .* row 3"),
    ],
)
def test_bad_states_are_refused_by_row(read, text, message):
    with pytest.raises(ici.InputError, match=message):
        read(text)


def test_a_running_log_of_states_is_grouped_by_its_failures(read, steps):
    polls = {"10:00": "00", "10:30": "10", "10:35": "11", "11:30": "00", "12:15": "01"}
    rows = [f"2024-03-14 {t},{n},{s}" for t in polls for n, s in zip("ab", polls[t], strict=True)]
    cascades = read("\n".join(["time,node,state", *rows]), model="utility")
    assert steps(cascades) == [{"a": 1, "b": 2}, {"b": 1}]
