from dataclasses import replace

import numpy as np
import pymc as pm
import pytest

import ici_pymc as ici
from tests.cases import TIMINGS, open_system, simulated

QUICK = {"mode": "FAST_COMPILE"}
SOUND = {"density": 0.4, "spread": 0.4, "leak": 0.05, "shock": 1.0, "frailty": 0.01, "storm": 1.0}
SOUND |= {"delay": 1.0, "first": 0.2, "missed": 0.1, "late": 0.1}
TOO_HIGH = dict.fromkeys(SOUND, 1.5) | dict.fromkeys(("shock", "storm", "delay"), np.inf)


def written(name, value):
    """A model with sound numbers, but for `name`."""
    system = open_system(3, timing=TIMINGS["exponential" if name == "delay" else "one step"])
    log, rates = simulated(system, 3, leak=0.1)[1], SOUND | {name: value}
    edges = ici.HSBM("edges", system, rates.pop("density"))
    first, missed, late = (rates.pop(noise) for noise in ("first", "missed", "late"))
    if name in ("first", "missed", "late"):
        steps = ici.SICascades("steps", edges, cascades=log, first=first, **rates)
        ici.NoisyRecords("log", steps, missed, late, observed=log)
    else:
        ici.SICascades("log", edges, observed=log, **rates)


@pytest.mark.parametrize("name", SOUND)
def test_a_number_out_of_range_is_refused_as_it_is_written(name):
    for value in (-0.1, np.nan, TOO_HIGH[name]):
        with pm.Model(), pytest.raises(ici.InputError, match=f"{name} must be .*, not {value}"):
            written(name, value)


@pytest.mark.filterwarnings("ignore:invalid value encountered")
@pytest.mark.parametrize("name", SOUND)
def test_an_expression_out_of_range_is_refused_by_the_step_and_by_forward_draws(name):
    with pm.Model() as model:
        rate = pm.Data("rate", SOUND[name])
        written(name, rate)
        step, point = ici.EdgeMetropolis(compile_kwargs=QUICK), model.initial_point()
    forward = pm.compile([], model["log"], random_seed=1, **QUICK)
    assert forward().shape == (3, 3)
    for value in (-0.1, np.nan, TOO_HIGH[name]):
        rate.set_value(value)
        for use in (forward, lambda: step.step(point)):
            with pytest.raises(ici.InputError, match=f"{name} must be"):
                use()


def test_the_error_survives_the_compiled_backend_and_the_log_probability_is_minus_infinity():
    with pm.Model() as model:
        written("first", pm.Normal("rate", 5, 0.1))
    assert model.compile_logp(**QUICK)(model.initial_point()) == -np.inf
    with pytest.raises(ici.InputError, match="density must be"):
        pm.draw(ici.HSBM.dist(open_system(3), pm.Normal.dist(5, 0.1)), random_seed=1)


def test_a_silent_unmonitored_node_is_not_taken_to_have_survived():
    system = open_system(3)
    edges, log = simulated(system, 3, leak=0.1)
    blind = replace(system, nodes=replace(system.nodes, monitored=np.array([True, False, True])))
    with pm.Model():
        with pytest.raises(ici.InputError, match=r"'n1' is not monitored.*NoisyRecords"):
            ici.SICascades("log", ici.HSBM("edges", blind, 0.4), 0.4, 0.1, observed=log)
        for wrong in (edges[1:], edges + 2):
            with pytest.raises(ici.InputError, match="0 or 1 for each of 6 candidates"):
                ici.SICascades("log", wrong, 0.4, 0.1, observed=log, system=system)
