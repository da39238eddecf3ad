import numpy as np
import pandas as pd
import pytest

from benchmarks.common import changed, quick_fit
from benchmarks.outage_logs import unlinked_log, with_links
from ici_pymc.analysis.misfits import warnings_for
from ici_pymc.analysis.predictive import check
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.analysis.replay import replay
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.protocol.diagnoses import BURST, NO_CAUSE
from ici_pymc.families.registry import family_of
from ici_pymc.readers.inputs import read_inputs
from ici_pymc.system.spec import Leak, Records, Spread, Timing
from ici_pymc.system.system import System
from tests.cases import TIMINGS, open_system, paper_system, simulated

SYSTEM = paper_system((2, 3, 5), ("water", "power", "gas"))


def checked(system, log, **settings):
    return check(quick_fit(system, log, seed=1, draws=100, tune=100), seed=1, **settings)


def warned_of(model, replayed=30):
    """Where the log's largest burst is 30."""
    row = dict.fromkeys(("mean", "low", "high"), replayed)
    table = pd.DataFrame(row | {"observed": 30, "misfit": replayed != 30}, ["largest burst"])
    diagnoses = family_of(model.system).judging.diagnoses(model, 1)
    return warnings_for(model, diagnoses, table, table[:0], {"largest burst": BURST})


@pytest.mark.parametrize("seed", range(3))
def test_well_specified_cascades_pass(seed):
    checks = checked(SYSTEM, simulated(SYSTEM, 60, seed, leak=0.005)[1])
    assert checks.warnings == []
    assert checks.table["tail"].median() > 0.1
    assert len(checks.nodes) == 30


def test_a_shared_shock_is_flagged_until_it_is_modelled():
    storms = np.where(np.arange(60) % 3 == 0, 150.0, 1.0)
    _, log = simulated(SYSTEM, 60, density=0.3, leak=0.002, shock=storms, first=0.05)
    assert any("leak.shocks = true" in warning for warning in checked(SYSTEM, log).warnings)
    assert not checked(changed(SYSTEM, leak=Leak(shocks=True)), log).table["misfit"].any()


def test_links_outside_the_candidates_suggest_the_utility_model():
    _, log = simulated(System(SYSTEM.nodes, open_system().spec), 40, density=0.08)
    assert any(
        "no candidate cause" in w and "--model utility" in w for w in checked(SYSTEM, log).warnings
    )


def test_failures_that_the_leak_is_truly_behind_are_no_misfit():
    _, log = simulated(SYSTEM, 100, density=0.3, spread=0.3, first=0.1, leak=0.005)
    assert len(CascadeModel(SYSTEM, log).uncaused) > 0.05 * (~log.is_first).sum()
    assert checked(SYSTEM, log).warnings == []


def test_the_replay_applies_the_logs_selection():
    _, log = simulated(SYSTEM, 60, min_steps=6)
    fit = quick_fit(SYSTEM, log, seed=1, draws=100, tune=100)
    replayed = replay(fit.draws(1)[0], np.random.default_rng(0), min_steps=6).log
    assert (replayed.last >= 6).mean() > 0.95
    assert (replayed.node[replayed.is_first] == log.node[log.is_first]).all()
    assert any("--min-steps 6" in warning for warning in check(fit, 1, replays=50).warnings)
    assert check(fit, 1, min_steps=6, replays=50).warnings == []
    with pytest.raises(InputError, match="has 6 step"):
        check(fit, 1, min_steps=7)


@pytest.mark.parametrize("timing", [*TIMINGS, "noisy"])
def test_every_model_passes_on_its_own_cascades(timing):
    system = open_system(5, timing=TIMINGS.get(timing, TIMINGS["one step"]))
    _, log = simulated(system, 40, density=0.25, spread=0.3, leak=0.01)
    if timing == "noisy":
        system = changed(system, records=Records("learn", "learn"))
    assert checked(system, log, replays=50).warnings == []


def test_a_timed_log_gets_one_change_and_that_change_mends_it():
    log = with_links(unlinked_log(0, n_assets=30), 5, 0)[0]
    system, cascades = read_inputs(log)
    (warning,) = checked(system, cascades, replays=50).warnings
    assert 'timing.delay = "lognormal"' in warning and "leak." not in warning
    mended = changed(system, timing=Timing(delay="lognormal"))
    assert checked(*read_inputs(log, mended), replays=50).warnings == []


def test_a_misfit_is_not_put_down_to_a_cause_that_would_push_the_other_way():
    storms = np.where(np.arange(60) % 3 == 0, 150.0, 1.0)
    system = open_system(30, leak=Leak())
    log = simulated(system, 60, density=0.01, leak=0.002, shock=storms, first=0.05)[1]

    def warning(replayed, system=system):
        (only,) = warned_of(CascadeModel(system, log), replayed)
        return only

    assert "leak.shocks = true" in warning(10)
    assert warning(50).endswith(NO_CAUSE)
    assert "spread is fixed at 0.9" in warning(50, changed(system, spread=Spread(0.9)))


def test_stray_rows_are_warned_of_although_the_replays_fit():
    log = unlinked_log(0, n_assets=30)
    log.loc[0, "time"] = pd.Timestamp("2003-01-01")
    (warning,) = warned_of(CascadeModel(*read_inputs(log)))
    assert "(2003-01-01)" in warning


@pytest.mark.filterwarnings("ignore::ici_pymc.errors.ICIWarning")
def test_a_log_of_nothing_but_ties_is_told_so():
    days = pd.date_range("2030-01-01", periods=20).repeat(2)
    model = CascadeModel(*read_inputs(pd.DataFrame({"asset": ["A", "B"] * 20, "time": days})))
    (warning,) = warned_of(model)
    assert warning.startswith("No failure follows another") and "'A' and 'B', 20 times" in warning
