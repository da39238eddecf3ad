"""The background's second term, in each form that the likelihood takes."""

from itertools import product

import numpy as np
import pymc as pm
import pytest
from scipy.special import logsumexp

import ici_pymc as ici
from ici_pymc.families.cascades.model.background.new_shocks import log_likelihood_over_shocks
from ici_pymc.families.cascades.model.mechanisms.likelihood import log_likelihood
from ici_pymc.families.cascades.model.mechanisms.simulation import first_failures, simulate_cascades
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.logs.dynamics import Rates, hazard_of, probability_of
from tests import reference
from tests.cases import DELAY, TIMINGS, open_system, simulated

LEAK, FRAILTY = np.array([0.1, 0.01, 0.05]), np.array([0.01, 0.2, 0.05])
SHOCK, STORM = np.array([1.0, 2.0, 0.5]), np.array([3.0, 0.1, 1.0])


def rates_for(edges, shock=SHOCK, storm=STORM):
    return Rates(np.full(len(edges), hazard_of(0.3)), LEAK, shock, DELAY, FRAILTY, storm)


def plain(system, log, edges, shock=SHOCK, storm=STORM):
    """Within one cascade, the two terms are just another leak per node."""
    leaks = probability_of(np.outer(shock, LEAK) + np.outer(storm, FRAILTY))
    return [
        reference.log_likelihood(system, log.select([c]), edges, 0.3, leak, delay=DELAY)[0]
        for c, leak in enumerate(leaks)
    ]


@pytest.mark.parametrize("timing", TIMINGS)
def test_the_compiled_and_the_pymc_likelihood_are_the_plain_one(timing):
    system = open_system(3, timing=TIMINGS[timing])
    edges, log = simulated(system, 3, leak=0.1, window=4)
    model, expected = CascadeModel(system, log), plain(system, log, edges)
    found = log_likelihood(model.evidence, model.clock, edges, rates_for(edges))
    np.testing.assert_allclose(found, expected)
    with pm.Model() as built:
        ici.SICascades(
            "log", edges, 0.3, probability_of(LEAK), shock=SHOCK, frailty=probability_of(FRAILTY),
            storm=STORM, delay=DELAY, system=system, observed=log,
        )  # fmt: skip
    np.testing.assert_allclose(built.compile_logp(sum=False, mode="FAST_COMPILE")({})[0], expected)


@pytest.mark.parametrize("timing", ["one step", "log-normal"])
def test_the_simulator_and_the_likelihood_are_one_model(timing):
    """Under the true rates, the likelihood ratio to any nearby rates has a mean of 1."""
    system, count = open_system(3, timing=TIMINGS[timing]), 6000
    edges, log = simulated(system, count, density=0.3, window=4)
    true, clock = (
        rates_for(edges).of_cascades(np.arange(count) % 3),
        CascadeModel(system, log).clock,
    )
    rng = np.random.default_rng(0)
    log = simulate_cascades(first_failures(log), system.candidates, clock, edges, true, rng)
    evidence = CascadeModel(system, log).evidence
    for name, node in product(("leak", "frailty"), range(3)):
        other = true._replace(**{name: getattr(true, name) * (1 + 0.3 * (np.arange(3) == node))})
        logs = [log_likelihood(evidence, clock, edges, rates) for rates in (other, true)]
        ratio = np.exp(logs[0] - logs[1])
        assert abs(ratio.mean() - 1) <= 4 * ratio.std() / np.sqrt(count)


@pytest.mark.parametrize("sds", [(0.6, 0.8), (0.6, 0)])
@pytest.mark.parametrize("timing", ["repeats", "restored in time"])
def test_new_shocks_and_storms_are_integrated_out(timing, sds):
    system = open_system(3, timing=TIMINGS[timing])
    edges, log = simulated(system, 3, leak=0.12, window=30, seed=2)
    model, (scores, weights) = CascadeModel(system, log), np.polynomial.hermite_e.hermegauss(40)
    at_points = [
        np.log(a * b / weights.sum() ** 2)
        + log_likelihood(
            model.evidence, model.clock, edges,
            rates_for(edges, SHOCK * np.exp(sds[0] * x), STORM * np.exp(sds[1] * y)),
        )
        for (x, a), (y, b) in product(zip(scores, weights, strict=True), repeat=2)
    ]  # fmt: skip
    found = log_likelihood_over_shocks(model.evidence, model.clock, edges, rates_for(edges), sds)
    np.testing.assert_allclose(found, logsumexp(at_points, axis=0), atol=0.01)
    assert log.sizes.max() > 9  # more failures than are multiplied at once
