import pickle
import warnings
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc.initial_point import make_initial_point_fn
from pymc.sampling.mcmc import assign_step_methods
from pymc.step_methods.state import equal_dataclass_values

import ici_pymc as ici
from ici_pymc.distributions import forms
from ici_pymc.distributions.review import count_and_review
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.logs.grid import to_grid
from ici_pymc.sampling.state import ChainState
from tests import reference
from tests.cases import paper_system, simulated

SYSTEM = paper_system()
TRUTH, LOG = simulated(SYSTEM, 5, seed=3, leak=0.05)
FIXED = {"density": 0.35, "spread": 0.4, "leak": 0.05}


def sample(draws, **settings):
    defaults = {"tune": 50, "chains": 2, "cores": 1, "random_seed": 1, "quiet": True}
    defaults |= {"compute_convergence_checks": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    return pm.sample(draws, **defaults | settings)


def link_means(trace, name="edges"):
    return trace["posterior"][name].mean(("chain", "draw")).values


def assigned(model):
    return {step: {v.name for v in names} for step, names in assign_step_methods(model)[1].items()}


def test_pymc_picks_the_step_for_the_edges_and_the_built_in_priors():
    model = ici.build_model(LOG, SYSTEM, noisy=True)
    assert assigned(model) == {ici.EdgeMetropolis: {v.name for v in model.free_RVs}}
    with model:
        trace = sample(30)
    assert trace["posterior"]["edges"].dtype == np.int8
    assert trace["posterior"]["true_steps"].std("draw").max() > 0
    assert trace["posterior"]["spread"].std() > 0


def test_a_term_in_a_built_in_parameter_sends_the_parameters_to_nuts():
    with ici.build_model(LOG, SYSTEM, density=0.5, leak=0.05) as model:
        pm.Potential("belief", -5000 * (model["spread"] - 0.8) ** 2)
        assert assigned(model) == {ici.EdgeMetropolis: {"edges"}, pm.NUTS: {"spread_log_hazard"}}
        trace = sample(50, chains=1)
    assert float(trace["posterior"]["spread"].mean()) == pytest.approx(0.8, abs=0.02)


def test_a_pickled_model_keeps_the_compiled_path_and_a_clone_leaves_it():
    model = ici.build_model(LOG, SYSTEM, density=0.35)
    assert set(assigned(cloudpickle.loads(cloudpickle.dumps(model)))) == {ici.EdgeMetropolis}
    assert set(assigned(model)) == {ici.EdgeMetropolis}
    hazard = np.log(-np.log(1 - FIXED["spread"]))
    clone = pm.do(pm.observe(model, {"spread_log_hazard": hazard}), {"leak": FIXED["leak"]})
    assert assigned(clone) == {ici.EdgeMetropolis: {"edges"}, pm.NUTS: {"leak_log_hazard"}}
    clone = pm.do(model, {"spread_log_hazard": hazard, "leak_log_hazard": np.log(-np.log(0.95))})
    trace = sample(2000, model=clone)
    exact = reference.marginals(SYSTEM, LOG, **FIXED)
    np.testing.assert_allclose(link_means(trace), exact, atol=0.04)


def test_the_papers_sampler_is_exact_and_reports_its_rates():
    with ici.build_model(LOG, SYSTEM, **FIXED):
        trace = sample(4000, step=ici.EdgeMetropolis(moves={"tnt": 3}))
    np.testing.assert_allclose(
        link_means(trace), reference.marginals(SYSTEM, LOG, **FIXED), atol=0.025
    )
    assert set(trace["sample_stats"].data_vars) == {"tnt_accept", "tnt_rule_reject"}
    assert 0 < trace["sample_stats"]["tnt_rule_reject"].mean() < 1


def test_a_potential_and_a_second_log_are_honoured():
    _, second = simulated(SYSTEM, 3, seed=4, leak=0.05)
    with ici.build_model(LOG, SYSTEM, **FIXED) as model:
        edges = model["edges"]
        pm.Potential("cost", pt.switch(edges.sum() > 5, -np.inf, -3.0 * edges[0]))
        ici.SICascades("second", edges, 0.7, 0.1, observed=second, dims=("other", "node"))
        trace = sample(2500, compile_kwargs={})

    def extra(edges):
        cost = -np.inf if edges.sum() > 5 else -3.0 * edges[0]
        return cost + reference.log_likelihood(SYSTEM, second, edges, 0.7, 0.1).sum()

    exact = reference.marginals(SYSTEM, LOG, **FIXED, extra=extra)
    assert np.abs(exact - reference.marginals(SYSTEM, LOG, **FIXED)).max() > 0.15
    np.testing.assert_allclose(link_means(trace), exact, atol=0.04)
    assert trace["posterior"]["edge_count"].max() == 5


def test_users_own_priors_are_sampled_beside_it_by_nuts():
    with pm.Model() as model:
        density, spread = pm.Beta("density", 2, 2), pm.Beta("spread", 2, 3)
        ici.SICascades("log", ici.HSBM("edges", SYSTEM, density), spread, 0.05, observed=LOG)
        trace = sample(1500, tune=300, compile_kwargs={})
        pointwise = pm.compute_log_likelihood(trace.isel(draw=[0]), progressbar=False)
    assert assigned(model)[pm.NUTS] == {"density_logodds__", "spread_logodds__"}
    assert pointwise["log_likelihood"]["log"].dims == ("chain", "draw", "cascade")

    grid, networks = np.linspace(0.02, 0.98, 25), reference.valid_networks(SYSTEM)
    prior = np.array([reference.prior_weights(SYSTEM, networks, p) for p in grid])
    prior *= (grid * (1 - grid) / prior.sum(axis=1))[:, None]
    logs = [
        [reference.log_likelihood(SYSTEM, LOG, x, q, 0.05).sum() for x in networks] for q in grid
    ]
    joint = prior[:, None] * (np.exp(logs) * (grid * (1 - grid) ** 2)[:, None])
    joint /= joint.sum()
    assert link_means(trace, "density") == pytest.approx(joint.sum((1, 2)) @ grid, abs=0.03)
    assert link_means(trace, "spread") == pytest.approx(joint.sum((0, 2)) @ grid, abs=0.02)
    np.testing.assert_allclose(link_means(trace), joint.sum((0, 1)) @ networks, atol=0.04)


def test_two_networks_and_no_log_give_their_priors():
    with pm.Model():
        ici.HSBM("sparse", SYSTEM, 0.2)
        ici.HSBM("dense", SYSTEM, link_density=np.linspace(0.5, 0.9, 8))
        trace = sample(5000)
    networks = reference.valid_networks(SYSTEM)
    for name, density in (("sparse", 0.2), ("dense", np.linspace(0.5, 0.9, 8))):
        expected = np.average(networks, 0, reference.prior_weights(SYSTEM, networks, density))
        np.testing.assert_allclose(link_means(trace, name), expected, atol=0.04)


def test_one_seed_gives_one_result_on_any_cores_and_under_spawn():
    with ici.build_model(LOG, SYSTEM):
        runs = [sample(20, **how) for how in ({}, {"cores": 2}, {"cores": 2, "mp_ctx": "spawn"})]
    for other in runs[1:]:
        assert other["posterior"].to_dataset().equals(runs[0]["posterior"].to_dataset())
    assert not np.array_equal(*runs[0]["posterior"]["edges"].values)


def test_the_users_start_is_kept_and_an_invalid_one_refused():
    with ici.build_model(LOG, SYSTEM, **FIXED):
        step = ici.EdgeMetropolis(moves={"flip": 1e-9})
        trace = sample(1, tune=0, step=step, initvals={"edges": TRUTH})
        assert np.abs(trace["posterior"]["edges"].values - TRUTH).sum(axis=2).max() <= 1
        with pytest.raises(ici.InputError, match="breaks the system's rules"):
            sample(1, initvals={"edges": 0 * TRUTH})


def test_an_interruption_keeps_the_draws_so_far():
    def interrupt(trace, draw):
        if draw.draw_idx == 79:
            raise KeyboardInterrupt

    with ici.build_model(LOG, SYSTEM):
        assert sample(500, chains=1, callback=interrupt)["posterior"].sizes["draw"] == 30


def test_the_users_start_of_any_variable_is_kept_and_the_rest_dispersed():
    model = ici.build_model(LOG, SYSTEM, noisy=True)
    steps = np.where(to_grid(LOG) == -1, 2, to_grid(LOG))
    given = {"leak_log_hazard": -1.5, "density_mean": 30.0, "true_steps": steps}
    point = make_initial_point_fn(model=model, overrides=given, return_transformed=True)(0)
    step, starts = ici.EdgeMetropolis(model=model), []
    step.sampler.draw = lambda state, other_terms: np.zeros((5, 4))  # so that the start stays
    for seed in (0, 1):
        step.setup_chain(np.random.default_rng(seed), 10, 10)
        starts.append(step.step(point)[0])
        for name, value in given.items():
            np.testing.assert_array_equal(starts[-1][name], value)
        assert starts[-1]["density_logit"] == pytest.approx(30, abs=2)
    for name in ("spread_log_hazard", "density_logit"):
        assert np.all(starts[0][name] != starts[1][name])


@pytest.mark.parametrize("settings", [{}, {"noisy": True}, FIXED])
def test_sampling_state_restores_a_chain_draw_for_draw(settings):
    model = ici.build_model(LOG, SYSTEM, **settings)
    step, fresh = (ici.EdgeMetropolis(moves={"scan": 1, "focus": 2}, model=model) for _ in "ab")

    def run(step, point, draws):
        return [point := step.step(point)[0] for _ in range(draws)]

    step.setup_chain(np.random.default_rng(1), 40, 20)
    point = run(step, model.initial_point(), 25)[-1]  # warm-up is still tuning
    saved = pickle.loads(pickle.dumps(step.sampling_state))
    assert saved.chain["effort"] is not None
    assert (saved.chain["tuning"] is None) == (settings == FIXED)
    expected = run(step, point, 30)
    assert len({draw["edges"].tobytes() for draw in expected}) > 1
    for other in (fresh, step):
        other.sampling_state = saved
        assert equal_dataclass_values(other.sampling_state, saved)
        np.testing.assert_equal(run(other, point, 30), expected)


def test_warm_up_gives_slow_links_more_effort_and_the_draws_stay_exact():
    model = ici.build_model(LOG, SYSTEM, **FIXED)
    step = ici.EdgeMetropolis(moves={"flip": 0.05, "focus": 1}, model=model)
    efforts = []
    trace = sample(
        4000, tune=400, chains=1, model=model, step=step,
        callback=lambda trace, draw: efforts.append(step.state.effort.copy()),
    )  # fmt: skip
    assert efforts[199].max() <= 1 < efforts[399].max()  # only a review gives more than 1
    assert np.array_equal(efforts[399], efforts[-1])
    exact = reference.marginals(SYSTEM, LOG, **FIXED)
    np.testing.assert_allclose(link_means(trace), exact, atol=0.05)


@pytest.mark.parametrize(
    ("tune", "reviews"),
    [(0, []), (39, []), (40, [40]), (70, [70]), (100, [80, 100]), (1000, [628, 752, 876, 1000])],
)
def test_reviews_end_with_warm_up_and_find_the_link_that_is_slow(tune, reviews):
    found, batches = {}, []
    state = ChainState(np.zeros(3, np.int8), {}, None, np.zeros(4, np.uint64), tune)
    sampler = SimpleNamespace(
        model=CascadeModel(SYSTEM, LOG),
        review=lambda _, slowness: found.update({state.iteration: slowness}),
    )
    for state.iteration in range(1, tune + 200):
        state.edges[:] = 1, state.iteration % 2, state.iteration > tune - 124
        count_and_review(sampler, state, batches)
    assert list(found) == reviews
    if tune == 1000:
        assert found[tune].link.tolist() == [1, 2] and found[tune].slow.tolist() == [False, True]


def test_a_family_without_a_form_in_pymc_is_refused(monkeypatch):
    monkeypatch.setattr(forms, "FORMS", [])
    with pytest.raises(ici.InputError, match='mechanism = "independent" have no PyMC form'):
        ici.build_model(LOG, SYSTEM)


def test_the_step_and_compiled_forward_draws_neither_warn_nor_change_a_filter():
    with warnings.catch_warnings():
        warnings.resetwarnings()
        warnings.simplefilter("error", UserWarning)
        model, before = ici.build_model(LOG, SYSTEM, **FIXED), list(warnings.filters)
        ici.EdgeMetropolis(model=model)
        assert warnings.filters == before
        networks = pm.draw(model["edges"], 20, random_seed=1, mode="NUMBA")
    assert all(map(SYSTEM.is_valid, networks)) and len(np.unique(networks, axis=0)) > 1
