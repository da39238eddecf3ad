import json
import os
import pickle
import warnings

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import ici_pymc as ici
from ici_pymc.api import fitting
from ici_pymc.distributions import step
from ici_pymc.storage import folder
from ici_pymc.storage.folder import FORMAT_VERSION
from ici_pymc.storage.node_table import node_table

QUICK = {"draws": 200, "tune": 100, "seed": 1, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")


@pytest.fixture(scope="module")
def simulation():
    return ici.simulate(sizes=(1, 2, 2), cascades=60, seed=1)


@pytest.fixture(scope="module")
def result(simulation):
    names = {"water-s1": "=1+1", "water-t1": "007", "gas-d1": "NA", "gas-d2": "Bühl"}
    nodes = node_table(simulation.system.nodes).replace(names)
    nodes = nodes.assign(x=range(15), y=0.5, owner="a", customers=7, monitored="yes")
    log = simulation.cascades.to_frame().replace(names)
    known = pd.DataFrame({"source": ["=1+1"], "target": ["007"], "probability": [1]})
    return ici.reconstruct(pd.concat([log, log.head(1)]), nodes, known=known, **QUICK)


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


def test_the_network_is_recovered(simulation, no_trust_refits):
    found = ici.reconstruct(simulation.cascades, simulation.system, **QUICK)
    assert found.score(simulation.edges).f1 > 0.9
    assert found.edges["probability"].is_monotonic_decreasing
    assert found.to_networkx().number_of_edges() == (found.edges["probability"] >= 0.5).sum()
    assert found.to_networkx().nodes["gas-s1"] == {"sector": "gas", "level": "supply"}


def test_the_step_of_a_results_pymc_model_gives_the_same_draws(simulation, monkeypatch):
    brief = QUICK | {"draws": 10, "tune": 10, "chains": 1}
    monkeypatch.setattr(ici.Reconstruction, "_judge", lambda *_: None)
    monkeypatch.setattr(ici.Reconstruction, "_warn_of_faults", lambda *_: None)
    found = ici.reconstruct(simulation.cascades, simulation.system, **brief)
    sampler = step.EdgeMetropolis(model=found.model).sampler
    monkeypatch.setattr(fitting, "sampler_for", lambda *_: sampler)
    again = ici.reconstruct(simulation.cascades, simulation.system, **brief)
    assert again.trace["posterior"].equals(found.trace["posterior"])


def test_a_loaded_or_pickled_result_builds_its_model_when_asked(result, tmp_path, no_report):
    result.save(tmp_path / "out")
    for other in (pickle.loads(pickle.dumps(result)), ici.load(tmp_path / "out")):
        assert other.model is other.model is not result.model
        assert list(other.model.named_vars) == list(result.model.named_vars)
    trace = pm.sample(
        400, tune=100, chains=1, random_seed=1, model=other.model, progressbar=False,
        compute_convergence_checks=False,
    )  # fmt: skip
    assert set(trace["sample_stats"]) == set(result.trace["sample_stats"]) - {"lp"}
    again = trace["posterior"]["edges"].mean(("chain", "draw")).to_numpy()
    assert np.abs(again - result.fit.probability).mean() < 0.02


@pytest.mark.parametrize("seed", range(3))  # b's own rate is a rival that warm-up must not stick on
def test_ruled_out_and_never_tested_are_told_apart(seed, no_trust_refits):
    log = pd.DataFrame(
        {"cascade": np.repeat(range(30), 2), "node": ["a", "b"] * 30, "step": [1, 2] * 30}
    )
    edges = ici.reconstruct(
        log, pd.DataFrame({"node": list("abc")}), model="utility", **QUICK | {"seed": seed}
    ).edges
    found = edges.set_index(["source", "target"])[["explains", "survived", "status"]]
    assert tuple(found.loc["a", "b"]) == (30, 0, "supported")
    assert tuple(found.loc["a", "c"]) == (0, 30, "ruled out")
    assert tuple(found.loc["c", "a"]) == (0, 0, "never tested")


def test_a_saved_result_comes_back_whole(result, tmp_path):
    result.cross_validate(2)
    result.save(tmp_path / "out")
    loaded = ici.load(tmp_path / "out")
    pd.testing.assert_frame_equal(loaded.edges, result.edges)
    pd.testing.assert_frame_equal(loaded.cascades.to_frame(), result.cascades.to_frame())
    pd.testing.assert_frame_equal(node_table(loaded.system.nodes), node_table(result.system.nodes))
    assert loaded.trace["posterior"].to_dataset().equals(result.trace["posterior"].to_dataset())
    assert loaded.summary == result.summary
    assert loaded.system.spec == result.system.spec
    summary = json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))
    assert (summary["format_version"], sum(summary["log"]["left_out"].values())) == (
        FORMAT_VERSION,
        1,
    )
    assert len(pd.read_csv(tmp_path / "out" / "left_out.csv")) == 1
    assert "\n=1+1" not in (tmp_path / "out" / "edges.csv").read_text(encoding="utf-8")
    loaded.save(tmp_path / "out")
    assert ici.load(tmp_path / "out").summary == result.summary


@pytest.mark.parametrize("failing_call", [0, 1, 4, 7])
def test_a_failed_save_leaves_the_earlier_result_and_other_files(
    result, tmp_path, monkeypatch, no_report, failing_call
):
    result.save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "edges.csv").write_text("earlier")
    before, calls, replace = contents(tmp_path), iter(range(100)), os.replace

    def failing(*paths):
        if next(calls) == failing_call:
            raise KeyboardInterrupt
        replace(*paths)

    monkeypatch.setattr(os, "replace", failing)
    with pytest.raises(KeyboardInterrupt):
        result.save(tmp_path)
    assert contents(tmp_path) == before


def test_a_users_file_of_the_same_name_is_never_replaced(result, simulation, tmp_path):
    simulation.save(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ici.InputError, match=r"edges\.csv exists"):
        result.save(tmp_path)
    assert contents(tmp_path) == before


def test_newer_and_damaged_results_are_named(result, tmp_path, monkeypatch, no_report):
    result.save(tmp_path)
    monkeypatch.setattr(folder, "FORMAT_VERSION", 0)
    with pytest.raises(ici.InputError, match=f"format version {FORMAT_VERSION}"):
        ici.load(tmp_path)
    (tmp_path / "trace.nc").write_bytes((tmp_path / "trace.nc").read_bytes()[:2000])
    with pytest.raises(ici.InputError, match="damaged"):
        ici.load(tmp_path)


def test_reading_the_trace_leaves_the_warning_filters_alone(result):
    before = list(warnings.filters)
    assert "posterior" in result.trace.children
    assert warnings.filters == before


def test_arviz_works_on_the_trace_as_it_is(result):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        trace = result.extend_trace("prior", "posterior_predictive", "log_likelihood")
        summary, loo = az.summary(trace), az.loo(trace, pointwise=True)
        compared = az.compare({"a": trace, "b": trace})
    assert {"edge_count", "spread", "leak", "log_posterior", "edges[=1+1 -> 007]"} <= set(
        summary.index
    )
    assert len(loo.elpd_i) == 60
    assert len(compared) == 2
    # ArviZ divides by zero for the R-hat of each link that never changes, and says so.
    said = [str(warning.message) for warning in caught]
    others = [message for message in said if not message.endswith("encountered in scalar divide")]
    assert len(others) <= 8, others
    assert trace["posterior"]["edges"].sel(link="=1+1 -> 007").mean() == 1
    assert (
        trace["posterior_predictive"]["cascades"].shape[2:]
        == trace["observed_data"]["cascades"].shape
    )
    assert trace["prior"]["spread"].std() > 3 * trace["posterior"]["spread"].std()
