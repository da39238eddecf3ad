from dataclasses import replace

import arviz as az
import numpy as np
import pytest

from ici_pymc.analysis import convergence
from ici_pymc.analysis.convergence import judge
from ici_pymc.analysis.parameters import reported_draws
from ici_pymc.analysis.trust.control import Control
from ici_pymc.analysis.trust.level import trust_of
from ici_pymc.analysis.trust.split import Split
from ici_pymc.analysis.trust.trials import Trials
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.registry import sampler_for
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.driver import sample
from ici_pymc.system.spec import Density, Leak, Records
from tests.cases import TIMINGS, knowing, open_system, paper_system, simulated


def fixed_model(system):
    return CascadeModel(
        replace(system, spec=system.spec.fixing(0.5, 0.4, 0.05)), simulated(system, 4)[1]
    )


def test_a_healthy_run_passes_and_a_constant_link_is_no_alarm():
    model = fixed_model(knowing(open_system(12), {"n0 -> n1": 1, "n1 -> n0": 0}))
    fit = sample(sampler_for(model), plan(model, draws=400), seed=1)
    assert np.isnan(fit.trace["links"]["r_hat"].sel(link="n0 -> n1"))
    assert judge(fit).good


@pytest.mark.parametrize("suffix", ["", " -> bay"])
def test_frozen_chains_fail_and_the_link_is_named(suffix):
    system = paper_system()
    names = tuple(name + suffix for name in system.nodes.names)
    model = fixed_model(replace(system, nodes=replace(system.nodes, names=names)))
    sampler = sampler_for(model)
    sampler.moves.counts[:], sampler.moves.swaps_per_link = 0, 0.0
    fit = sample(sampler, plan(model, draws=200), seed=1)
    verdict = judge(fit)
    assert not verdict.good
    assert (
        f"stuck apart on {len(verdict.stuck_links)} link(s), most of all {verdict.stuck_links[0]}"
        in verdict.message
    )
    assert (
        np.ptp(fit.trace["posterior"]["edges"].sel(link=verdict.stuck_links[0]).mean("draw").values)
        == 1
    )


@pytest.mark.parametrize(("targets", "level"), [(1, "good"), (3, "weak")])
def test_trust_names_a_few_unsettled_nodes_and_stands_for_the_rest(targets, level, monkeypatch):
    monkeypatch.setattr("ici_pymc.analysis.trust.level.share_resolved", lambda fit: 1.0)
    model = fixed_model(open_system(12))
    fit = sample(sampler_for(model), plan(model, draws=400), seed=1)
    for target in range(targets):
        fit.trace["links"]["mcse"].loc[f"n5 -> n{target}"] = 0.2
    verdict = judge(fit)
    trust = trust_of(fit, Trials(Split(10, 50.0, 5.0), Control(5, 0)), verdict, [], [])
    assert (verdict.good, trust.level) == (False, level)
    assert ("disagree on what n0 depend" in str(trust)) == (level == "good")


@pytest.mark.parametrize(("r_hat", "level"), [(1.05, "good"), (1.2, "weak")])
def test_one_more_unsettled_link_never_raises_trust(r_hat, level, monkeypatch):
    monkeypatch.setattr("ici_pymc.analysis.trust.level.share_resolved", lambda fit: 1.0)
    monkeypatch.setattr(convergence, "_scalar_diagnostics", lambda fit: {"leak": (r_hat, 150)})
    model = fixed_model(open_system(12))
    fit = sample(sampler_for(model), plan(model, draws=400), seed=1)
    trials = Trials(Split(10, 50.0, 5.0), Control(5, 0))
    for error in (0.0, 0.2):
        fit.trace["links"]["mcse"].loc["n5 -> n0"] = error
        verdict = judge(fit)
        assert (verdict.good, trust_of(fit, trials, verdict, [], []).level) == (False, level)


def test_one_chain_gives_one_clear_message():
    model = fixed_model(paper_system())
    verdict = judge(sample(sampler_for(model), plan(model, chains=1, draws=100), seed=1))
    assert not verdict.good
    assert "one chain" in verdict.message


def test_sampling_goes_on_until_the_verdict_is_good_or_the_budget_ends():
    model = fixed_model(paper_system())

    def run(max_draws):
        budget = plan(model, draws=10, max_draws=max_draws)
        trace = sample(sampler_for(model), budget, 1, converged=lambda fit: judge(fit).good).trace
        return trace.attrs["stopped"], trace["posterior"].sizes["draw"]

    assert run(30) == ("budget", 30)
    stopped, draws = run(10_000)
    assert stopped == "converged"
    assert 40 <= draws < 2000


def test_one_chain_is_never_recorded_as_converged():
    model = fixed_model(paper_system())
    trace = sample(sampler_for(model), plan(model, chains=1), seed=1).trace
    assert trace.attrs["stopped"] == "budget"
    assert trace["links"].attrs["draws"] == plan(model, chains=1).draws


@pytest.mark.parametrize(
    "tables",
    [
        {"timing": replace(TIMINGS["streams"], delay="lognormal")},
        {"records": Records("learn", "learn")},
        {"leak": Leak(hazard="wind", exposure="depth"), "density": Density(same=("depth",))},
    ],
)
def test_every_reported_parameter_is_judged_and_one_narrow_chain_fails(tables):
    system = open_system(3, **tables)
    nodes = replace(system.nodes, columns={"depth": np.array([1.0, 1, 2])})
    log = replace(simulated(system, 4)[1], hazard=np.arange(4.0))
    model, rng = CascadeModel(replace(system, nodes=nodes), log), np.random.default_rng(0)
    fit = sample(sampler_for(model), plan(model, draws=200, tune=0), seed=1)
    posterior = fit.trace["posterior"]
    scalars = [name for name in posterior if posterior[name].ndim == 2 and "_log" not in name]
    scalars += ["density_effect"] * ("density_effect" in posterior)
    for name in scalars:
        posterior[name] = posterior[name].copy(data=rng.normal(size=posterior[name].shape))
    assert judge(fit).max_r_hat < 1.02
    unreported = {"log_posterior", "density_mean", "spread_self_effect"}
    assert len(reported_draws(fit)) == len(set(scalars) - unreported) > 4
    for name in set(scalars) - unreported:
        posterior[name][0] /= 10
        expected = az.rhat(posterior.to_dataset()[[name]])[name].max()
        assert judge(fit).max_r_hat == pytest.approx(expected) and expected > 1.1
        assert "has not settled" in judge(fit).message
        posterior[name][0] *= 10
