import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ici_pymc as ici
from ici_pymc.decisions.intervals import per_draw
from ici_pymc.system.spec import Density, Leak, Spread, Timing
from tests import reference
from tests.cases import TIMINGS, paper_system, simulated
from tests.decisions.plain import (
    SPREAD,
    chances,
    fixed_system,
    log_of,
    network,
    outcomes,
    with_columns,
)

DIAMOND = (0, 1), (0, 2), (1, 3), (2, 3), (3, 1)


def by_node(forecast, column="probability"):
    return forecast.nodes.set_index("node").sort_index()[column].to_numpy()


def test_a_fitted_system_matches_the_sum_over_every_network(fitted):
    system = paper_system(density=Density(0.3), spread=Spread(SPREAD), leak=Leak(0.02))
    _, log = simulated(system, 3, leak=0.02)
    networks = reference.valid_networks(system)
    logs = [reference.log_likelihood(system, log, x, SPREAD, 0.02).sum() for x in networks]
    weights = reference.prior_weights(system, networks, 0.3) * np.exp(logs)
    exact = np.average([chances(system, x, {0: 1}) for x in networks], axis=0, weights=weights)
    found = fitted(system, log, draws=2000).whatif(system.nodes.names[0]).nodes.set_index("node")
    assert found["probability"][list(system.nodes.names)].tolist() == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("timing", ["one step", "three steps", "true SI"])
@pytest.mark.parametrize("window", [None, 2])
def test_chances_times_and_sizes_are_exact(posterior, timing, window):
    system = with_columns(fixed_system(4, 0.03, timing=TIMINGS[timing]), sector=[0, 0, 1, 1])
    edges = network(system, *DIAMOND)
    forecast = posterior(system, log_of(system, {0: 1}), [edges] * 20).whatif("n0", window=window)
    exact = outcomes(system, edges, {0: 1}, window=window)
    steps, chance = np.array(list(exact)), np.array(list(exact.values()))
    assert by_node(forecast) == pytest.approx(chance @ (steps > 0), abs=0.007)
    for sector, members in (("power", [0, 1]), ("water", [2, 3]), ("total", [0, 1, 2, 3])):
        sizes = forecast.sizes[forecast.sizes["sector"] == sector]
        wanted = np.bincount((steps[:, members] > 0).sum(axis=1), chance)
        assert np.bincount(sizes["size"], sizes["probability"]) == pytest.approx(wanted, abs=0.007)
    by_step = np.bincount(steps[:, 3], chance)[1:].cumsum()
    assert by_node(forecast, "time")[3] == 1 + np.searchsorted(by_step, by_step[-1] / 2)


def test_protection_and_leaving_out_the_leak(posterior):
    system = fixed_system(4, leak=0.1)
    result = posterior(system, log_of(system, {0: 1}), [network(system, *DIAMOND)] * 20)
    exact = chances(system, network(system, *DIAMOND), {0: 1}, protected=[1])
    assert by_node(result.whatif("n0", protect="n1")) == pytest.approx(exact, abs=0.007)
    exact = chances(system, network(system, *DIAMOND[1:]), {0: 1}, leak=0)
    for link in ("n0 -> n1", "n0:n1", ("n0", "n1")):
        forecast = result.whatif("n0", protect=[link], leak=False)
        assert by_node(forecast) == pytest.approx(exact, abs=0.007)


@pytest.mark.parametrize("timing", ["one step", "three steps"])
def test_a_cascade_under_way_does_not_use_spent_chances_again(posterior, timing):
    system = fixed_system(5, timing=TIMINGS[timing])
    edges = network(system, *DIAMOND)
    result = posterior(system, log_of(system, {0: 1}), [edges] * 20)
    forecast = result.whatif("n4", so_far=pd.DataFrame({"node": ["n0", "n1"], "step": [1, 2]}))
    assert by_node(forecast) == pytest.approx(chances(system, edges, {0: 1, 1: 2, 4: 2}), abs=0.007)
    assert by_node(forecast, "time")[[0, 1, 4]].tolist() == [1, 2, 2]


def test_steps_that_have_passed_in_quiet_are_spent(posterior):
    system = fixed_system(2, timing=TIMINGS["three steps"])
    result = posterior(system, log_of(system, {0: 1}), [network(system, (0, 1))] * 20)
    forecast = result.whatif(so_far=pd.DataFrame({"node": ["n0"], "step": [5]}), now=7)
    assert by_node(forecast)[1] == pytest.approx(SPREAD, abs=0.007)
    assert by_node(forecast, "time")[1] == 4


@pytest.mark.filterwarnings("ignore:This answer leans")
def test_a_failure_between_two_alarms_is_found_unless_the_log_is_complete(posterior):
    system = fixed_system(4, leak=1e-4)
    edges = network(system, (0, 1), (1, 2), (2, 3))
    result = posterior(system, log_of(system, {0: 1}), [edges] * 20)
    alarms = pd.DataFrame({"node": ["n0", "n2"], "step": [1, 3]})
    found = result.diagnose(alarms)
    assert found.causes.loc[0, ["node", "explains"]].tolist() == ["n0", pytest.approx(2, abs=0.02)]
    assert found.silent.loc[0, ["node", "time"]].tolist() == ["n1", 2]
    assert found.next.loc[0, ["node", "time"]].tolist() == ["n3", 4] and found.repairs.empty
    assert by_node(result.whatif(so_far=alarms, missing=0.2))[1] > 0.98
    assert by_node(result.whatif(so_far=alarms))[1] < 0.01


@pytest.mark.filterwarnings("ignore:.*falls into one step")
def test_a_timed_cascade_under_way_is_grouped_as_the_log_was(posterior):
    system = fixed_system(3)
    log = pd.DataFrame({"node": ["n0", "n1"], "time": ["2024-01-01 10:00", "2024-01-01 10:04"]})
    cascades = ici.read_cascades(log, system, step_gap="5min")
    result = posterior(system, cascades, [network(system, (0, 2))] * 20)
    assert by_node(result.whatif(so_far=log))[2] == pytest.approx(SPREAD, abs=0.007)


def test_a_window_in_continuous_time_follows_the_delay(posterior):
    system = fixed_system(2, timing=Timing("exponential", horizon=600.0))
    _, log = simulated(system, 2)
    result = posterior(system, log, [network(system, (0, 1))] * 20, delay_log_scale=np.log(120))
    mass = stats.expon.cdf(60, scale=120) / stats.expon.cdf(600, scale=120)
    forecast = result.whatif("n0", window="1min")
    assert by_node(forecast)[1] == pytest.approx(1 - (1 - SPREAD) ** mass, abs=0.007)
    assert by_node(forecast, "time_high")[1] <= forecast.window == 60


def test_a_failed_node_is_repaired_like_the_logged_ones(posterior):
    system = fixed_system(2, timing=TIMINGS["SIR"])
    _, log = simulated(system, 5, repairs=np.array([1.0]))
    result = posterior(system, log, [network(system, (0, 1))] * 20)
    assert by_node(result.whatif("n0", window=9))[1] == pytest.approx(1 - 0.6**2, abs=0.007)


def test_the_interval_spans_the_networks_and_not_the_simulation_noise(posterior):
    system = fixed_system(3)
    draws = [network(system, (0, 1)), network(system, (0, 1), (0, 2))] * 50
    forecast = posterior(system, log_of(system, {0: 1}), draws).whatif("n0")
    assert by_node(forecast, "low") == pytest.approx([1, 0.39, 0], abs=0.015)
    assert by_node(forecast, "high") == pytest.approx([1, 0.41, 0.42], abs=0.02)
    rng = np.random.default_rng(0)
    halves = rng.normal(size=(5000, 1)) + 2 * rng.normal(size=(5000, 2))
    assert per_draw(halves[:, :, None]).std() == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Name a node"),
        ({"fail": "n11"}, "Did you mean 'n1'"),
        ({"fail": "n0", "protect": "n0"}, "both fail and be protected"),
        ({"fail": "n0", "protect": "n1 -> n22"}, "Did you mean 'n2'"),
        ({"fail": "n0", "protect": "n1:n1"}, "not a candidate"),
        ({"fail": "n0", "window": 0}, "at least 1"),
        ({"fail": "n0", "window": 10**9}, "at most 1,000,000"),
        ({"fail": "n0", "window": 1.5}, "whole"),
        ({"fail": "n0", "window": "2h"}, "number of steps"),
        ({"so_far": pd.DataFrame({"cascade": [1, 2], "node": "n0", "step": 1})}, "holds 2"),
    ],
)
def test_bad_questions_are_refused(posterior, arguments, message):
    system = fixed_system(3)
    with pytest.raises(ici.InputError, match=message):
        posterior(system, log_of(system, {0: 1}), [network(system)]).whatif(**arguments)


def test_together_adds_the_causes_of_a_failure_that_is_seen(posterior):
    """n0 opens every cascade with n3, and n1 can only have failed by n0."""
    system = fixed_system(4)
    log = log_of(system, {0: 1, 3: 1})
    result = posterior(system, log, [network(system, (0, 1), (0, 2))] * 20)
    assert by_node(result.whatif("n1"), "together") == pytest.approx([0, 1, SPREAD, 0], abs=0.04)
    assert by_node(result.whatif("n3"), "together") == pytest.approx(
        [1, SPREAD, SPREAD, 1], abs=0.04
    )
    unseen = posterior(system, log, [network(system)] * 20).whatif("n1")
    assert unseen.nodes["together"].isna().all()


def test_what_only_outages_have_is_refused(posterior):
    system = fixed_system(2)
    result = posterior(system, log_of(system, {0: 1}), [network(system)] * 20)
    for ask in (
        lambda: result.whatif("n0", duration="12h"),
        lambda: result.rank(pairs=True),
        lambda: result.harden(1, feeds=True),
    ):
        with pytest.raises(ici.InputError, match="--model outages"):
            ask()
