"""Each part of the model recovers its own parameters from simulated logs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from benchmarks.common import quick_fit
from ici_pymc.analysis.scores import score
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.scenarios import logged_noisily, simulate_log
from ici_pymc.logs.dynamics import probability_of
from ici_pymc.system.spec import Density, Leak, Records, Spread
from tests.cases import DELAY, TIMINGS, open_system, paper_system, simulated

SECTORS = ("water", "power", "gas")


def fitted(system, log):
    return quick_fit(system, log, seed=1, draws=150, tune=150)


def assert_recovers(fit, name, truth, precision):
    """Within 3.5 posterior sds, which are themselves small."""
    draws = fit.trace["posterior"][name]
    sd = draws.std(("chain", "draw")).values
    np.testing.assert_array_less(np.abs(draws.mean(("chain", "draw")).values - truth), 3.5 * sd)
    np.testing.assert_array_less(sd, precision)


@pytest.mark.parametrize("timing", TIMINGS)
def test_spread_leak_and_delay(timing):
    system = open_system(8, timing=TIMINGS[timing])
    repairs = np.array([1.0, 5.0])  # quicker repairs would hide the longer delays
    edges, log = simulated(system, 500, density=0.2, spread=0.3, leak=0.02, repairs=repairs)
    fit = fitted(system, log)
    assert score(fit.probability, edges).f1 > 0.9
    assert_recovers(fit, "spread", 0.3, 0.05)
    assert_recovers(fit, "leak", 0.02, 0.005)
    for name, truth in zip(("delay", "delay_shape", "self_delay"), DELAY, strict=False):
        if name in fit.trace["posterior"]:
            assert_recovers(fit, name, truth, 0.25)


def test_noise_rates():
    system = paper_system((2, 3, 5), SECTORS, records=Records("learn", "learn"))
    rng = np.random.default_rng(0)
    fit = fitted(system, logged_noisily(simulated(system, 100)[1], system.nodes, 0.15, rng))
    for name, truth in (("missed", 0.15), ("late", 0.15), ("first", 0.2), ("spread", 0.4)):
        assert_recovers(fit, name, truth, 0.03)


def test_links_through_a_node_that_is_not_monitored():
    system = paper_system((2, 1, 3))
    system = replace(system, nodes=replace(system.nodes, monitored=np.arange(6) != 2))
    edges, log = simulated(system, 400, seed=1, spread=0.7, first=0.3)
    fit = fitted(system, logged_noisily(log, system.nodes, 0, np.random.default_rng(0)))
    assert score(fit.probability, edges).f1 > 0.9


def test_spread_by_layer():
    system = paper_system((2, 3, 5), SECTORS, spread=Spread(by="layer"))
    truth = np.linspace(0.2, 0.7, 7)
    fit = fitted(system, simulated(system, 200, spread=truth[system.layer])[1])
    assert_recovers(fit, "layer_spread", truth, 0.05)


def test_spread_by_link_and_leak_by_node():
    system, rng = (
        open_system(8, spread=Spread(by="link"), leak=Leak(by_node=True)),
        np.random.default_rng(0),
    )
    spread, leak = rng.uniform(0.15, 0.85, 56), np.geomspace(0.005, 0.1, 8)
    edges, log = simulated(system, 600, density=0.25, spread=spread, leak=leak)
    fit = fitted(system, log)
    drawn = np.array(
        [probability_of(draw.model.rates(draw.values).strength) for draw in fit.draws()]
    )[:, edges > 0]
    error = fit.trace["links"]["spread"].values[edges > 0] - spread[edges > 0]
    np.testing.assert_array_less(np.abs(error), 3.5 * drawn.std(axis=0))
    np.testing.assert_array_less(drawn.std(axis=0), 0.06)
    assert np.abs(error).mean() < 0.04
    assert_recovers(fit, "node_leak", leak, 0.035)


def test_shocks_and_a_hazard_covariate():
    system, rng = open_system(25, leak=Leak(shocks=True, hazard="wind")), np.random.default_rng(0)
    wind = rng.normal(size=200)
    wind = (wind - wind.mean()) / wind.std()
    shock = np.exp(0.9 * wind + rng.normal(0, 0.6, 200))
    log = simulated(system, 200, density=0.05, leak=0.02, shock=shock, window=6)[1]
    fit = fitted(system, replace(log, hazard=wind))
    assert_recovers(fit, "leak_hazard_effect", 0.9, 0.12)
    assert_recovers(fit, "shock_log_sd", np.log(0.6), 0.25)


def test_distance_and_a_pair_covariate():
    system, rng = (
        open_system(50, density=Density(distance=True, same=("owner",))),
        np.random.default_rng(0),
    )
    nodes = replace(
        system.nodes, position=rng.random((50, 2)), columns={"owner": rng.choice(list("abc"), 50)}
    )
    system, truth = replace(system, nodes=nodes), np.array([-2.0, 1.5])
    blank = CascadeModel(system, simulated(system, 1)[1])
    density = expit(blank.link_logits({"density_logit": np.array([-2.0]), "density_effect": truth}))
    log = simulate_log(system, rng.random(len(density)) < density, 150, rng, first=0.1)
    assert_recovers(fitted(system, log), "density_effect", truth, 0.3)
