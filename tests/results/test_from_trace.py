import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr

import ici_pymc as ici
from ici_pymc.distributions import to_posterior
from ici_pymc.families.cascades.model import pruning
from ici_pymc.logs.dynamics import hazard_of
from ici_pymc.system.spec import Density
from tests import reference
from tests.cases import TIMINGS, open_system, paper_system, simulated

pytestmark = pytest.mark.filterwarnings("ignore::ici_pymc.ICIWarning")
SYSTEM = paper_system(density=Density(0.4))
_, LOG = simulated(SYSTEM, 12, seed=3, leak=0.05)
QUICK = {"mode": "FAST_COMPILE"}


def sample(model, draws=20, **settings):
    """Metropolis stands in for NUTS where only the plumbing is tested: it needs no gradient."""
    defaults = {"tune": 20, "chains": 2, "cores": 1, "random_seed": 1, "quiet": True}
    defaults |= {"compute_convergence_checks": False, "compile_kwargs": QUICK, "model": model}
    free = [variable for variable in model.free_RVs if variable.dtype == "float64"]
    if free and "step" not in settings:
        defaults["step"] = pm.Metropolis(free, model=model, blocked=True, compile_kwargs=QUICK)
    settings = defaults | settings
    # Some of its functions are compiled in the default mode, whatever `pm.sample` is told.
    with pytensor.config.change_flags(**settings["compile_kwargs"]):
        return pm.sample(draws, **settings)


def result_of(trace, model):
    return ici.from_trace(trace, model, progress=False)


@pytest.fixture(scope="module")
def written():
    """The built-in priors of `SYSTEM`, by hand and under other names."""
    with pm.Model() as model:
        rates = pm.Normal("rates", [-0.6, -6.0], [1.0, 2.0])
        chances = -pt.expm1(-pt.exp(rates))
        network = ici.HSBM("wires", SYSTEM, 0.4, dims="wire")
        ici.SICascades("log", network, pm.Deterministic("q", chances[0]), chances[1], observed=LOG)
    trace = sample(model, 1200, tune=300, step=None, compile_kwargs={})
    return model, trace, result_of(trace, model)


@pytest.fixture(scope="module")
def built_in():
    return ici.reconstruct(LOG, SYSTEM, draws=2000, seed=1, cores=1, progress=False)


def test_a_hand_written_model_gives_what_the_built_in_one_gives(written, built_in):
    own, ours = (
        r.edges.set_index(["source", "target"]).sort_index() for r in (written[2], built_in)
    )
    assert list(own) == list(ours)
    assert ours["probability"].between(0.1, 0.9).sum() >= 2
    error = np.hypot(own["mcse"], ours["mcse"])
    assert (abs(own["probability"] - ours["probability"]) <= 4 * error + 0.002).all()
    assert own[["explains", "survived"]].equals(ours[["explains", "survived"]])
    for node in ("power-s1", "power-s2"):
        own, ours = (
            r.whatif(node).nodes.set_index("node").sort_index() for r in (written[2], built_in)
        )
        np.testing.assert_allclose(own["probability"], ours["probability"], atol=0.03)
    scores = [r.predict(LOG).by_cascade["model"].sum() for r in (written[2], built_in)]
    assert scores[0] == pytest.approx(scores[1], abs=0.5)


def test_the_users_own_variables_are_reported_and_judged(written):
    model, trace, result = written
    assert set(result.summary["parameters"]) == {"edge_count", "q", "rates[0]", "rates[1]"}
    assert result.verdict.good
    assert result.trust.level == "weak"
    assert "not tested against no network" in result.trust.message
    assert result.model is model
    assert result.trace["posterior"]["edges"].dims == ("chain", "draw", "link")
    assert "edges" not in trace["posterior"]
    apart = trace.isel(draw=slice(200)).copy(deep=True)
    apart["posterior"]["rates"].values[1, :, 1] += 3
    apart["sample_stats"]["diverging"].values[0, :3] = True
    with pytest.warns(ici.ICIWarning) as caught:
        result_of(apart, model)
    said = " ".join(str(warning.message) for warning in caught)
    assert "rates[1] has not settled" in said
    assert "NUTS diverged in 3 draw(s)" in said


def test_it_saves_and_loads_and_says_why_it_cannot_be_refitted(written, built_in, tmp_path):
    result = written[2]
    result.save(tmp_path / "own")
    assert "rates[1]" in (tmp_path / "own" / "report.html").read_text("utf-8")
    loaded = ici.load(tmp_path / "own")
    for again in (loaded, pickle.loads(pickle.dumps(result))):
        pd.testing.assert_frame_equal(again.edges, result.edges)
        pd.testing.assert_frame_equal(
            again.whatif("power-s1").nodes, result.whatif("power-s1").nodes
        )
        assert again.summary["parameters"] == result.summary["parameters"]
        assert again.trust == result.trust
    for refit in (
        loaded.cross_validate,
        lambda: loaded.update(LOG),
        lambda: loaded.changes(from_cascade=LOG.names[5]),
        lambda: ici.compare({"built in": built_in, "own": loaded}),
        lambda: loaded.extend_trace("prior"),
        lambda: loaded.extend_trace("log_prior"),
        lambda: loaded.model,
    ):
        with pytest.raises(ici.InputError, match="written in PyMC"):
            refit()


def covariates_and_shocks():
    """Its names are those that a result uses for other things."""
    with pm.Model(coords={"layer": ["x", "y", "z"]}) as model:
        effect = pm.Normal("edges", dims="layer")
        density = pm.math.sigmoid(effect[0] * pm.Data("distance", np.linspace(0, 1, 8)))
        shock = pm.LogNormal("edge_count", shape=len(LOG))
        ici.SICascades(
            "log", ici.HSBM("net", SYSTEM, link_density=density), pm.Beta("q", 2, 2, shape=8),
            np.linspace(0.02, 0.1, 5), shock=shock, frailty=0.01, storm=shock**2, observed=LOG,
        )  # fmt: skip
    return model


def in_continuous_time():
    system = open_system(3, timing=TIMINGS["log-normal"])
    with pm.Model() as model:
        delay = pt.stack([pm.LogNormal("median"), 0.7])
        log = simulated(system, 12, leak=0.05)[1]
        ici.SICascades("log", ici.HSBM("net", system, 0.4), 0.5, 0.05, delay=delay, observed=log)
    return model


def with_noisy_records():
    with pm.Model() as model:
        network = ici.HSBM("net", SYSTEM, 0.4)
        steps = ici.SICascades("steps", network, 0.4, 0.05, cascades=LOG, first=0.2)
        ici.NoisyRecords("log", steps, pm.Beta("lost", 1, 9), 0.1, observed=LOG)
    return model


def with_fixed_numbers():
    with pm.Model() as model:
        network = ici.HSBM("net", SYSTEM, 0.4)
        ici.SICascades("log", network, 0.4, 0.05, shock=2.0, observed=LOG)
    return model


@pytest.mark.parametrize(
    "build", [covariates_and_shocks, in_continuous_time, with_noisy_records, with_fixed_numbers]
)
def test_any_model_answers_all_that_needs_no_refit(build, tmp_path):
    model = build()
    trace = sample(model).isel(draw=slice(1, None, 2))
    result_of(trace, model).save(tmp_path / "own")
    result = ici.load(tmp_path / "own")
    assert "unfinished" not in result.trace.attrs
    mean = trace["posterior"]["net"].mean(("chain", "draw"))
    np.testing.assert_allclose(result.trace["links"]["probability"], mean)
    if build is with_noisy_records:
        last, lost = result.fit.draws()[-1], trace["posterior"]["lost"].values[-1, -1]
        assert list(last.model.records.noise(last.values).missed) == [lost] * 5
    else:
        theirs = pm.compute_log_likelihood(
            trace, model=model, progressbar=False, compile_kwargs=QUICK
        )
        ours = result.extend_trace("log_likelihood", "posterior_predictive")["log_likelihood"]
        xr.testing.assert_allclose(ours["cascades"], theirs["log_likelihood"]["log"])
    source, target = result.edges.iloc[0][["source", "target"]]
    largest = result.cascades.names[result.cascades.sizes.argmax()]
    for table in (
        result.whatif(source).nodes, result.upstream(target), result.rank(), result.harden(1),
        result.survey(1), result.explain(largest), result.checks.table,
        result.predict(result.cascades).table,
    ):  # fmt: skip
        assert len(table)
    assert result.plot_traces()[0].get_ylabel() == "edge count"
    plt.close("all")


def test_rates_are_thinned_to_fit_and_probabilities_are_not(monkeypatch):
    monkeypatch.setattr(to_posterior, "TRACE_MEGABYTES", 0.002)
    model = covariates_and_shocks()
    trace = sample(model, chains=1, step=None, tune=3)
    result = result_of(trace, model)
    assert "one chain" in result.verdict.message
    assert result.trace["links"].attrs["draws"] == 20
    assert {"own_edges", "own_edge_count", "own_layer"} <= set(result.trace["posterior"].variables)
    kept = trace["posterior"].to_dataset().sel(draw=result.trace["rates"]["draw"])
    assert 1 < kept.sizes["draw"] < 20
    draws = result.fit.draws()
    np.testing.assert_array_equal([draw.edges for draw in draws], kept["net"][0])
    np.testing.assert_allclose(
        [d.model.rates(d.values).strength for d in draws], hazard_of(kept["q"].values[0])
    )
    assert result.edges["spread"].std() > 0
    model.set_data("distance", np.ones(8))
    with pytest.raises(ici.InputError, match="other data as 'distance'"):
        result_of(trace, model)


@pytest.mark.parametrize("noisy", [False, True])
def test_a_trace_of_build_model_gives_a_built_in_result(noisy):
    model = ici.build_model(LOG, SYSTEM, noisy=noisy)
    trace = sample(model, step=None, var_names=[variable.name for variable in model.free_RVs])
    result = result_of(trace, model)
    assert {"spread", "leak"} <= set(result.summary["parameters"])
    assert any("held-out" in reason for reason in result.trust.reasons)
    last = result.trace["posterior"].isel(chain=-1, draw=-1)
    point = {variable.name: last[variable.name].values for variable in model.free_RVs}
    assert last["log_posterior"] == pytest.approx(model.compile_logp(**QUICK)(point))
    assert result.extend_trace("log_prior")["log_prior"].sizes["draw"] == 20


def test_a_pruned_model_says_what_it_left_out(monkeypatch):
    monkeypatch.setattr(pruning, "PRUNE_ABOVE", 100)
    source = np.tile(np.arange(0, 40, 2), 4)
    cascade = np.arange(len(source)) // 2
    log = pd.concat(
        pd.DataFrame({"cascade": cascade, "node": source + late, "step": 1 + late})
        for late in (0, 1)
    )
    ran = ici.reconstruct(log, chains=2, tune=20, draws=20, seed=1, progress=False)
    model = ici.build_model(ran.cascades, replace(ran.system, chosen=None))
    result = result_of(ran.trace, model)
    assert result.summary["pruning"]["pairs_left_out"] > 0
    assert result.summary["pruning"] == ran.summary["pruning"]
    pd.testing.assert_frame_equal(result.edges, ran.edges)


def test_a_built_in_model_that_was_changed_is_not_refitted_as_if_it_were_not():
    with ici.build_model(LOG, SYSTEM, spread=0.4, leak=0.05) as model:
        _, second = simulated(SYSTEM, 3, seed=4, leak=0.05)
        ici.SICascades("second", model["edges"], 0.7, 0.1, observed=second, dims=("other", "node"))
        with pytest.warns(ici.ICIWarning, match="rest on 2 logs"):
            result = ici.from_trace(sample(model), progress=False)
    with pytest.raises(ici.InputError, match="written in PyMC"):
        result.cross_validate()


def test_a_trace_of_another_model_is_refused(written):
    model, trace, _ = written

    def other(system=SYSTEM, log=LOG, shift=0.0, rates="rates"):
        with pm.Model() as model:
            chances = -pt.expm1(-pt.exp(pm.Normal(rates, shape=2) + shift))
            spread = pm.Deterministic("q", chances[0])
            ici.SICascades("log", ici.HSBM("wires", system, 0.4), spread, chances[1], observed=log)
        return model

    larger = paper_system((2, 1, 3))
    for wrong, reason in (
        (other(rates="logs"), "no draws of 'logs'"),
        (other(shift=1.0), "computes another 'q'"),
        (other(log=simulated(SYSTEM, 12, seed=4)[1]), "observed other data"),
        (other(larger, simulated(larger, 12)[1]), "'wires' has shape"),
        (pm.do(model, {"q": 0.1}), "holds 'q', which the model does not sample"),
        (pm.do(model, {"wires": reference.valid_networks(SYSTEM)[0].astype("int8")}), "has none"),
        (None, "the pm.Model"),
    ):
        with pytest.raises(ici.InputError, match=reason):
            result_of(trace, wrong)
    with pytest.raises(ici.InputError, match="posterior group"):
        result_of(trace["posterior"], model)
    with pm.Model():
        ici.HSBM("one", SYSTEM, 0.4)
        with pytest.raises(ici.InputError, match="observes no log of 'one'"):
            ici.from_trace(trace)
        ici.HSBM("two", SYSTEM, 0.4)
        with pytest.raises(ici.InputError, match="it has 'one', 'two'"):
            ici.from_trace(trace)
