import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import ici_pymc as ici
from ici_pymc.distributions.cascades import variables
from ici_pymc.logs.grid import from_grid, to_grid
from ici_pymc.system.spec import Structure
from tests import reference
from tests.cases import DELAY, TIMINGS, knowing, open_system, paper_system, simulated

QUICK = {"mode": "FAST_COMPILE"}


@pytest.mark.parametrize(
    "system",
    [
        paper_system(),
        open_system(3, structure=Structure(two_way=False)),
        knowing(open_system(3), {"n0 -> n1": 1, "n1 -> n2": 0, "n2 -> n0": 0.9}),
    ],
)
def test_hsbm_logp_is_the_normalised_prior(system):
    density = np.linspace(0.3, 0.6, len(system.block_pairs))
    with pm.Model() as model:
        ici.HSBM("edges", system, density)
    logp, valid = model.compile_logp(**QUICK), reference.valid_networks(system)
    weights = reference.prior_weights(system, valid, density[system.block_pair])
    np.testing.assert_allclose(np.exp([logp({"edges": x}) for x in valid]), weights / weights.sum())
    for edges in np.random.default_rng(0).integers(2, size=(30, valid.shape[1]), dtype=np.int8):
        assert np.isfinite(logp({"edges": edges})) == reference.is_valid(system, edges)


@pytest.mark.parametrize("timing", TIMINGS)
def test_cascade_logp_is_the_plain_likelihood(timing):
    system = open_system(3, timing=TIMINGS[timing])
    edges, log = simulated(system, 3, leak=0.1)
    spread, leak, shock = np.linspace(0.2, 0.7, len(edges)), np.array([0.1, 0.02, 0.2]), [1, 2, 0.5]
    with pm.Model() as model:
        ici.SICascades(
            "log", edges, spread, leak, shock=shock, delay=DELAY, system=system, observed=log
        )
    expected = reference.log_likelihood(system, log, edges, spread, leak, shock, DELAY)
    np.testing.assert_allclose(model.logp(sum=False)[0].eval(**QUICK), expected)


@pytest.mark.parametrize("timing", ["one step", "three steps", "true SI"])
def test_cascade_logp_holds_for_other_and_for_symbolic_values(timing):
    system = open_system(4, timing=TIMINGS[timing])
    (edges, log), (_, other) = (simulated(system, 5, seed, leak=0.2) for seed in (0, 1))
    variable = ici.SICascades.dist(edges, 0.3, 0.1, cascades=log, system=system)
    expected = reference.log_likelihood(system, other, edges, 0.3, 0.1)
    np.testing.assert_allclose(pm.logp(variable, to_grid(other)).eval(**QUICK), expected)
    steps = pt.imatrix()
    np.testing.assert_allclose(
        pm.logp(variable, steps).eval({steps: to_grid(other)}, **QUICK), expected
    )


def test_an_imperfect_log_has_the_plain_joint_density():
    system = open_system(3)
    edges, log = simulated(system, 4, leak=0.2, window=4)
    with pm.Model() as model:
        steps = ici.SICascades("steps", edges, 0.4, 0.1, cascades=log, first=0.3, system=system)
        ici.NoisyRecords("log", steps, 0.2, 0.25, observed=log)
    recorded = to_grid(log)
    true = np.where(recorded == -1, 4, np.maximum(recorded - 1, 1)).astype(np.int32)
    expected = reference.log_likelihood(system, from_grid(true, log), edges, 0.4, 0.1).sum()
    expected += sum(
        reference.log_record(*pair, 4, 0.3, 0.2, 0.25)
        for pair in zip(true.flat, recorded.flat, strict=True)
    )
    assert model.compile_logp(**QUICK)({"steps": true}) == pytest.approx(expected)


@pytest.mark.parametrize("noisy", [False, True])
def test_prior_and_posterior_predictive_sampling(noisy):
    system = paper_system()
    _, log = simulated(system, 6)
    with ici.build_model(log, system, noisy=noisy):
        prior = pm.sample_prior_predictive(20, random_seed=1, compile_kwargs=QUICK)
        prior["posterior"] = prior["prior"].to_dataset()
        replays = pm.sample_posterior_predictive(
            prior, random_seed=1, progressbar=False, compile_kwargs=QUICK
        )
    assert list(prior["prior"]["link"].values) == list(system.link_names)
    assert all(reference.is_valid(system, edges) for edges in prior["prior"]["edges"].values[0])
    drawn = replays["posterior_predictive"]["cascades"]
    assert drawn.dims == ("chain", "draw", "cascade", "node")
    assert drawn.std("draw").max() > 0
    assert ((drawn.values == 1) == (to_grid(log) == 1)).all() != noisy
    with pytest.warns(UserWarning, match="look discrete"):
        [panel] = az.plot_ppc_dist(replays, num_samples=5).viz["figure"].item().axes
    assert panel.get_title() == "cascades"
    plt.close("all")


def test_models_can_be_drawn_and_printed():
    system = paper_system()
    _, log = simulated(system, 6)
    with pm.Model() as own:
        edges = ici.HSBM("edges", system, pm.Beta("density", 2, 2))
        steps = ici.SICascades("true_steps", edges, 0.4, 0.1, cascades=log, first=0.3)
        ici.NoisyRecords("cascades", steps, 0.2, 0.25, observed=log)
    for model in (own, ici.build_model(log, system, noisy=True)):
        assert pm.model_to_networkx(model).has_edge("edges", "true_steps")
        assert "edges --> true_steps" in pm.model_to_mermaid(model)
        assert "link (8)" in pm.model_to_mermaid(model)
        for formatting in ("plain", "latex"):
            assert all(name in model.str_repr(formatting) for name in ("HSBM", "NoisyRecords"))


def test_a_log_too_large_for_a_grid_keeps_its_log_probability(monkeypatch):
    system = paper_system()
    _, log = simulated(system, 6)
    models = [ici.build_model(log, system)]
    point = models[0].initial_point()
    expected = models[0].compile_logp(**QUICK)(point)
    monkeypatch.setattr(variables, "MAX_GRID", 10)
    large = ici.build_model(log, system)
    assert large["cascades"].ndim == 1
    assert large.compile_logp(**QUICK)(point) == pytest.approx(expected)


def test_with_no_leak_a_failure_without_a_candidate_cause_is_named():
    system = paper_system()
    log = ici.Cascades.from_events(system.nodes.names, [0, 0], [4, 0], [1, 2])
    with pytest.raises(ici.InputError, match="'power-s1' fails at step 2 of cascade '1'"):
        ici.build_model(log, system, leak=0)
