import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.common import changed
from benchmarks.outage_logs import unlinked_log
from ici_pymc.families.cascades.analysis.advice import diagnoses, for_outages
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.readers.inputs import read_inputs
from ici_pymc.readers.options import LogOptions
from ici_pymc.system.spec import Leak, Timing
from tests.cases import open_system, paper_system, simulated

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.errors.ICIWarning")

LOG = unlinked_log(0, n_assets=30)


def problem_of(log, model="utility", **options):
    return CascadeModel(*read_inputs(log, model=model, options=LogOptions(**options)))


def messages(model, **settings):
    return {cause.name: cause.message for cause in diagnoses(model, **settings)}


def with_rows(log, asset, times):
    return pd.concat([log, pd.DataFrame({"asset": asset, "time": times})], ignore_index=True)


@pytest.mark.parametrize("seed", range(5))
def test_a_well_specified_log_shows_no_cause(seed):
    system = paper_system((2, 3, 5), ("water", "power", "gas"))
    assert messages(CascadeModel(system, simulated(system, 40, seed)[1]), min_steps=3) == {}


def test_what_the_model_already_has_is_not_advised():
    model = problem_of(LOG)
    plain = messages(replace(model, system=changed(model.system, leak=Leak())))
    assert "leak.by_node = true" in plain["unequal rates"]
    assert repr(LOG["asset"].mode()[0]) in plain["unequal rates"]
    assert "leak.shocks = true" in plain["storms"]
    full = changed(model.system, leak=Leak(by_node=True, shocks=True))
    assert list(messages(replace(model, system=full))) == ["single steps"]
    timed = changed(full, timing=Timing(delay="lognormal"))
    assert messages(CascadeModel(*read_inputs(LOG, timed))) == {}


def test_stray_rows_are_named_on_either_side():
    log = with_rows(LOG, "asset 001", pd.to_datetime(["1970-01-01", "2003-05-06", "2300-01-02"]))
    first = diagnoses(problem_of(log.astype(str)))[0]
    assert first.name == "stray rows"
    row = problem_of(log).cascades.row[0]
    named = f"row {row} (1970-01-01), row {row + 1} (2003-05-06), row {row + 2} (2300-01-02)."
    assert named in first.message
    assert "from 2030-01-01 to 2030-12-31" in first.message


def test_a_log_of_two_distant_years_has_no_stray_rows():
    later = LOG.assign(time=LOG["time"] + pd.Timedelta(days=3000))
    assert "stray rows" not in messages(problem_of(pd.concat([LOG, later])))


@pytest.mark.parametrize("repeats", [False, True])
def test_the_advised_flag_removes_a_chattering_node(repeats):
    log = with_rows(LOG, "O'Hare relay", pd.date_range("2030-03-01", periods=300, freq="5min"))
    system = changed(problem_of(log).system, timing=Timing(repeats=repeats))
    first = diagnoses(CascadeModel(*read_inputs(log, system)))[0]
    assert first.name == "chattering node"
    assert "with 300 of" in first.message
    where = shlex.split(first.message.split("--where")[1].removesuffix("."))
    assert where == ["asset!=O'Hare relay"]
    assert "chattering node" not in messages(problem_of(log, where=where))


def test_a_node_that_swamps_the_log_chatters_even_slowly():
    log = with_rows(LOG, "beacon", pd.date_range("2030-01-01", periods=4000, freq="2h"))
    assert "'beacon' chatters" in messages(problem_of(log))["chattering node"]


def test_a_stream_is_advised_neither_against_repeats_nor_towards_outages():
    log = with_rows(LOG, "relay", pd.date_range("2030-03-01", periods=300, freq="5min"))
    log["restored"] = log["time"] + pd.Timedelta(minutes=1)
    grouped, stream = problem_of(log), problem_of(log, "alarms")
    assert "chattering node" in messages(grouped) and for_outages(grouped)
    assert "chattering node" not in messages(stream) and for_outages(stream) is None


def test_selected_cascades_are_noticed_until_they_are_declared():
    system = open_system(12)
    model = CascadeModel(system, simulated(system, 30, density=0.2, min_steps=4)[1])
    assert "--min-steps 4" in messages(model)["selected cascades"]
    assert "selected cascades" not in messages(model, min_steps=4)


def test_one_cascade_is_too_little_evidence():
    system = open_system(60)
    log = simulated(system, 1, density=0.1, first=0.02, spread=0.7)[1]
    assert len(log.node) > 40
    assert "too little evidence" in diagnoses(CascadeModel(system, log))[0].message


def test_repeats_that_were_left_out_are_counted():
    again = LOG.assign(time=LOG["time"] + pd.Timedelta(minutes=3))
    model = problem_of(pd.concat([LOG, again]))
    dropped = model.cascades.reading.left_out_by_reason["repeat within a cascade"]
    assert messages(model)["repeats"].startswith(f"{dropped:,} of")
    assert "chattering node" not in messages(model)


def test_twins_that_fail_at_once_are_beyond_the_model():
    times = pd.Timestamp("2030-01-01") + pd.to_timedelta(np.arange(40), "D")
    log = with_rows(pd.DataFrame({"asset": "A", "time": times}), "B", times)
    found = messages(problem_of(log))
    assert "'A' and 'B', 40 times" in found["ties"]
    assert "cannot see" in found["ties"]
    assert "too few events" not in found


@pytest.mark.parametrize(
    ("path", "where", "name", "words"),
    [
        ("faults/sparse.csv", (), "too few events", "too little evidence"),
        ("faults/same-minute.csv", (), "ties", "'Alder-Birch 1' and 'Alder-Birch 2'"),
        ("bpa/lines-1999.csv", "OutageType=Auto", "ties", "cannot see"),
    ],
)
def test_the_reference_logs(shared_data, path, where, name, words):
    first = diagnoses(problem_of(shared_data / path, where=where))[0]
    assert first.name == name
    assert words in first.message


def test_ties_that_the_step_gap_made_are_told_from_true_ones():
    times = pd.Timestamp("2030-01-01") + pd.to_timedelta(np.arange(40), "D")
    log = with_rows(pd.DataFrame({"asset": "A", "time": times}), "B", times + pd.Timedelta("20s"))
    model = problem_of(log)
    assert messages(model)["ties"].endswith("80 of them, whose times differ. Use --step-gap 0s.")
    assert "ties" not in messages(problem_of(log, step_gap="0s"))
    stored = replace(model, cascades=replace(model.cascades, stamp=None))
    assert "--step-gap 0s separates" in messages(stored)["ties"]
