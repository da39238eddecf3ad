import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import ici_pymc as ici
from ici_pymc.distributions.prior_variables import prior_variable
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.model.parameters import FLOOR_SD, Normal
from ici_pymc.readers.model_file import read_model
from ici_pymc.system.system import System
from tests.cases import open_system, simulated

FLOORED = Normal("x", -0.6, 1.0, floor=-1.0)


def test_a_floored_prior_is_the_cut_normal_with_a_total_of_one():
    def plain(x):
        return stats.norm.pdf(x, -0.6) * np.exp(-0.5 * (min(x + 1, 0) / FLOOR_SD) ** 2)

    total = integrate.quad(plain, -8, 8, points=[-1])[0]
    with pm.Model() as model:
        variable = prior_variable(FLOORED, {})
    logp = model.compile_logp(mode="FAST_COMPILE")
    for x in (-1.4, -1.0, 0.5):
        assert FLOORED.log_density(x, {}) == pytest.approx(np.log(plain(x) / total))
        assert logp({"x": np.array(x)}) == pytest.approx(np.log(plain(x) / total))
    draws = pm.draw(variable, 1500, random_seed=1, mode="FAST_COMPILE")
    for x in (-1.0, 0.0):
        assert (draws < x).mean() == pytest.approx(
            integrate.quad(plain, -8, x)[0] / total, abs=0.04
        )


def learned(spec):
    system = System(open_system(3).nodes, spec)
    model = CascadeModel(system, simulated(open_system(3), 4)[1])
    return set(model.readable(model.draw_values(np.random.default_rng(0))))


def test_utility_learns_a_background_that_a_model_file_or_a_leak_of_0_turns_off(tmp_path):
    background, utility = {"node_leak", "shock", "frailty", "storm"}, read_model("utility")
    assert learned(utility) == {"density", "spread", "leak", *background}
    assert learned(utility.fixing(leak=0.01)) == {"density", "spread", *background}
    assert learned(utility.fixing(leak=0)) == {"density", "spread"}
    (tmp_path / "plain.toml").write_text(
        "extends = 'utility'\n[leak]\nby_node = false\nshocks = false"
    )
    assert learned(read_model(tmp_path / "plain.toml")) == {"density", "spread", "leak"}


def test_utility_samples_and_draws_forward_in_pymc():
    made = ici.simulate(sizes=(1, 1, 1), cascades=20, model="utility", density=0.2, seed=1)
    with ici.build_model(made.cascades, made.system):
        trace = pm.sample(20, tune=20, chains=1, random_seed=1, compute_convergence_checks=False)
        prior = pm.sample_prior_predictive(
            5, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    assert trace.posterior["leak"].shape == (1, 20)
    assert "storm_level" in trace.posterior and "step_size" not in trace.sample_stats
    assert prior.prior_predictive["cascades"].shape == (1, 5, 20, 9)
