import json
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from benchmarks.outage_logs import STORMS, unlinked_log, with_links
from ici_pymc.analysis.refits import fitted
from ici_pymc.analysis.trust.control import control_test, shifted_log
from ici_pymc.analysis.trust.level import Doubt, Trust
from ici_pymc.api import judgements
from ici_pymc.cli.main import main
from ici_pymc.families.cascades.analysis import refits
from ici_pymc.families.cascades.model import pruning
from ici_pymc.families.registry import model_for
from ici_pymc.sampling.run import workers
from ici_pymc.sampling.run.budget import plan
from tests.cases import TIMINGS, open_system, simulated

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
QUICK = {"draws": 100, "tune": 200, "chains": 2, "seed": 1, "progress": False, "cores": 1}
MADE = ici.simulate(sizes=(1, 2, 2), cascades=60, seed=1)


def called(result):
    probable = result.edges[result.edges["probability"] >= 0.5]
    return set(zip(probable["source"], probable["target"], strict=True))


def command(capsys, *words):
    with pytest.raises(SystemExit) as ended:
        main([str(word) for word in words])
    return ended.value.code, *capsys.readouterr()


@pytest.fixture(scope="module")
def plain_model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "plain.toml"
    path.write_text(
        "extends = 'utility'\n[leak]\nby_node = false\nshocks = false\n[spread]\nfloor = 0.0"
    )
    return path


@pytest.mark.parametrize("storms", STORMS)
def test_rates_cycles_and_storms_make_no_link_and_no_trust(storms):
    log = unlinked_log(7, n_assets=40, days=200, n_storms=15, storms=storms)
    with pytest.warns(ici.ICIWarning) as caught:
        result = ici.reconstruct(log, **QUICK)
    assert called(result) == set()
    assert result.trust.level == result.summary["trust"]["level"] == "none"
    assert str(caught[0].message).startswith("Trust is none: the log shows no network")
    with pytest.warns(ici.ICIWarning, match="Trust is none"):
        result.harden(1)


def test_links_among_rates_cycles_and_storms_are_found_and_beat_both_tests():
    log, links = with_links(unlinked_log(7, n_assets=40, n_storms=6), 8, seed=7)
    result = ici.reconstruct(log, **QUICK)
    true = set(zip(links["source"], links["target"], strict=True))
    assert called(result) <= true and len(called(result)) >= 6
    assert result.trust.level != "none"
    assert any(
        "shifted in time, which leaves no true link, it shows 0" in r for r in result.trust.reasons
    )


def test_the_control_exposes_links_that_a_model_of_one_rate_invents(plain_model):
    log = unlinked_log(4, n_assets=30, n_storms=0)
    result = ici.reconstruct(log, model=plain_model, **QUICK)
    assert len(called(result)) > 5
    assert result.trust.level == "none"
    assert any("it still shows" in reason for reason in result.trust.reasons)
    assert any("leak.by_node" in reason for reason in result.trust.reasons)
    # Format 1 kept no stamps, so there the control makes do with each cascade's start.
    unstamped = replace(result.fit.model, cascades=replace(result.cascades, stamp=None))
    fit, budget = replace(result.fit, model=unstamped), plan(unstamped, 1, 133, 67)
    assert not control_test(fit, *shifted_log(unstamped, 1), budget, seed=1).passed


def test_a_well_specified_log_is_good_and_one_that_has_not_settled_is_weak():
    with warnings.catch_warnings(action="error", category=ici.ICIWarning):
        result = ici.reconstruct(MADE.cascades, MADE.system, seed=1, progress=False)
    assert result.trust.level == "good"
    assert repr(result).startswith("Trust is good")
    hurried = ici.reconstruct(MADE.cascades, MADE.system, **QUICK | {"draws": 10})
    assert (hurried.trust.level, hurried.verdict.good) == ("weak", False)
    assert hurried.verdict.message in hurried.trust.reasons


def test_one_cascade_is_never_good():
    made = ici.simulate(cascades=1, min_steps=4, seed=0)
    result = ici.reconstruct(made.cascades, made.system, seed=1, progress=False)
    assert result.trust.level == "weak"
    assert "one cascade" in result.trust.message and "mostly the prior's" in result.trust.message
    assert {Doubt.TOO_SHORT, Doubt.MOSTLY_PRIOR} <= set(result.trust.doubts)
    stored = result.summary["trust"]
    assert "too_short" in stored["doubts"] and Trust.from_json(stored) == result.trust


def test_a_log_of_steps_with_no_links_fails_the_split():
    system = open_system(10)
    result = ici.reconstruct(simulated(system, 80, density=1e-9, leak=0.05)[1], **QUICK)
    assert result.trust.level == "none"
    assert result.trust.reasons[0].startswith("The links do not predict")


@pytest.mark.parametrize("timing", [*TIMINGS, "noisy", "no leak"])
def test_every_model_shows_the_network_in_its_own_log(timing):
    system = open_system(6, timing=TIMINGS.get(timing, TIMINGS["one step"]))
    log = simulated(system, 100, density=0.2, spread=0.25, leak=0.002 * (timing != "no leak"))[1]
    settings = {"noisy": {"noisy": True}, "no leak": {"leak": 0}}.get(timing, {})
    result = ici.reconstruct(log, system, **QUICK | {"tune": 100} | settings)
    assert any(reason.startswith("The links predict") for reason in result.trust.reasons)


def test_the_split_does_not_use_candidates_that_the_held_out_cascades_chose(monkeypatch):
    for module in (pruning, refits):
        monkeypatch.setattr(module, "PRUNE_ABOVE", 10)
    frame = pd.DataFrame({"cascade": np.repeat(range(40), 2), "step": [1, 2] * 40})
    frame["node"] = [f"n{i % 40 // 2 * 2 + i % 2}" if i < 60 else "xy"[i % 2] for i in range(80)]
    result = ici.reconstruct(frame, **QUICK)
    assert "x -> y" in result.system.link_names
    seen = model_for(result.system, result.cascades.select(range(30)))
    assert "x -> y" not in refits.with_own_candidates(seen).system.link_names


def test_trust_is_printed_first_stored_and_not_worked_out_again(tmp_path, capsys, monkeypatch):
    MADE.save(tmp_path / "data")
    flags = "--nodes", tmp_path / "data/nodes.csv", "-o", tmp_path / "out", "--seed", 1
    status, out, _ = command(capsys, "reconstruct", tmp_path / "data/cascades.csv", *flags)
    stored = json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))["trust"]
    assert (status, out.splitlines()[0]) == (0, stored["message"])
    assert stored["message"] in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    monkeypatch.setattr(judgements, "run_trials", None)
    trust = ici.load(tmp_path / "out").trust
    assert stored == {
        "level": "good",
        "message": trust.message,
        "reasons": list(trust.reasons),
        "doubts": [],
        "unsettled": [],
    }


def test_check_works_trust_out_for_a_result_stored_without_it(tmp_path, capsys):
    folder = shutil.copytree(Path(__file__).parent / "stored/format_1_utility", tmp_path / "old")
    assert ici.load(folder).summary["trust"] is None
    assert "was not tested" in ici.load(folder).report()
    status, out, _ = command(capsys, "check", folder, "--folds", 2)
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert (status, out.splitlines()[0]) == (0, summary["trust"]["message"])
    assert not summary["model"]["leak"]["by_node"]


@pytest.mark.parametrize(
    ("step", "fault", "status"), [("check", MemoryError, 0), ("run_trials", KeyboardInterrupt, 130)]
)
def test_a_check_that_does_not_end_never_costs_the_fit(
    tmp_path, capsys, monkeypatch, step, fault, status
):
    def failing(*_, **__):
        raise fault

    MADE.save(tmp_path / "data")
    flags = "--nodes", tmp_path / "data/nodes.csv", "-o", tmp_path / "out", "--seed", 1
    with monkeypatch.context() as patch:
        patch.setattr(judgements, step, failing)
        found = command(capsys, "reconstruct", tmp_path / "data/cascades.csv", *flags)
        saved = ici.load(tmp_path / "out")
        assert (found[0], saved.verdict.good, saved.trust.level) == (status, True, "weak")
    assert "did not finish" in found[1]
    assert command(capsys, "check", tmp_path / "out", "--folds", 2)[1].startswith("Trust is good")
    assert ici.load(tmp_path / "out").summary["warnings"] == []


def test_a_refit_cut_short_by_ctrl_c_is_not_taken_as_finished(monkeypatch):
    advance = workers.advance

    def interrupted(sampler, state, *others):
        if state.iteration > state.tune:
            raise KeyboardInterrupt
        return advance(sampler, state, *others)

    monkeypatch.setattr(workers, "advance", interrupted)
    model = model_for(MADE.system, MADE.cascades)
    with pytest.raises(KeyboardInterrupt):
        fitted(model, plan(model, 1, 60, 30), seed=1)


@pytest.mark.parametrize(
    ("name", "phrase"),
    [
        ("faults/independent-towns.csv", "shows no network"),
        ("faults/sparse.csv", "too little evidence"),
        ("faults/same-minute.csv", "that this model can see"),
    ],
)
def test_the_reference_logs_without_visible_links(shared_data, name, phrase):
    result = ici.reconstruct(shared_data / name, model="utility", **QUICK)
    assert result.trust.level == "none"
    assert phrase in result.trust.message
    assert not (result.edges["status"] == "supported").any()
