import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ici_pymc.families.cascades.model import evidence
from ici_pymc.families.cascades.model.mechanisms.likelihood import (
    exposures_survived,
    log_likelihood,
)
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Rates, hazard_of
from tests import reference
from tests.cases import DELAY, TIMINGS, open_system, simulated


def compiled(system, cascades, edges, spread, leak, shock):
    model = CascadeModel(system, cascades)
    rates = Rates(hazard_of(spread), hazard_of(leak), shock, DELAY)
    return log_likelihood(model.evidence, model.clock, edges, rates)


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("window", [np.nan, 4])
def test_likelihood_matches_the_plain_one(timing, window):
    system, rng = open_system(4, timing=TIMINGS[timing]), np.random.default_rng(1)
    _, cascades = simulated(system, 4, spread=0.25, leak=0.02, window=window)
    assert (~cascades.is_first).any()
    edges = rng.integers(2, size=len(system.candidates), dtype=np.int8)
    rates = rng.uniform(0.1, 0.9, len(edges)), rng.uniform(0.01, 0.2, 4), rng.uniform(0.5, 2, 4)
    expected = reference.log_likelihood(system, cascades, edges, *rates, DELAY)
    np.testing.assert_allclose(compiled(system, cascades, edges, *rates), expected)


@given(
    st.lists(st.integers(0, 6), min_size=3, max_size=3),
    st.lists(st.integers(0, 1), min_size=12, max_size=12),
    st.sampled_from(["one step", "three steps", "true SI", "exponential"]),
    st.sampled_from([0.0, 0.1]),
)
def test_any_log_with_gaps_and_ties_matches(later, edges, timing, leak):
    system, edges = open_system(4, timing=TIMINGS[timing]), np.array(edges, np.int8)
    steps, continuous = np.array([1, *later]), TIMINGS[timing].continuous
    failed = np.flatnonzero(steps)
    cascades = Cascades.from_events(
        system.nodes.names,
        0 * failed,
        failed,
        steps[failed] - continuous,
        continuous=continuous,
        gap=2.0,
    )
    rates = np.full(12, 0.4), np.full(4, leak), np.ones(1)
    expected = reference.log_likelihood(system, cascades, edges, *rates, DELAY)
    np.testing.assert_allclose(compiled(system, cascades, edges, *rates), expected, atol=1e-12)


def test_the_lags_of_a_dense_log_are_rounded_by_no_more_than_is_stated(monkeypatch):
    system, rng = open_system(2, timing=TIMINGS["streams"]), np.random.default_rng(0)
    times = np.sort(np.append(0, rng.uniform(0, 20, 499)))
    log = Cascades.from_events(
        system.nodes.names, np.zeros(500, int), rng.integers(2, size=500), times,
        continuous=True, end=[20.0],
    )  # fmt: skip
    given = np.ones(4, np.int8), np.full(4, 0.3), np.full(2, 0.1), np.ones(1)
    rounded, value = CascadeModel(system, log).evidence, compiled(system, log, *given)
    monkeypatch.setattr(evidence, "EXACT_LAGS", np.inf)
    exact = CascadeModel(system, log).evidence
    assert len(rounded.lags) < 0.2 * len(exact.lags)
    np.testing.assert_allclose(rounded.lags[rounded.hit_lag], exact.lags[exact.hit_lag], rtol=2e-3)
    assert rounded.lags.max() == exact.lags.max() == 5.0
    np.testing.assert_allclose(value, compiled(system, log, *given), atol=0.02)


def test_evidence_counts_what_a_link_could_explain_and_what_it_survived():
    system = open_system(3)
    cascades = Cascades.from_events(system.nodes.names, [0, 0, 1], [0, 1, 0], [1, 2, 1])
    model = CascadeModel(system, cascades)
    survived = exposures_survived(model.evidence, model.clock, 3)
    found = dict(
        zip(system.link_names, zip(model.evidence.explains, survived, strict=True), strict=True)
    )
    assert found["n0 -> n1"] == (1, 1)
    assert found["n0 -> n2"] == (0, 2)
    assert found["n1 -> n2"] == (0, 1)
    assert found["n1 -> n0"] == found["n2 -> n0"] == (0, 0)


@pytest.mark.parametrize("timing", ["one step", "true SI"])
def test_a_step_of_a_billion_costs_no_memory(timing):
    system = open_system(2, timing=TIMINGS[timing])
    cascades = Cascades.from_events(system.nodes.names, [0, 0], [0, 1], [1, 1e9])
    evidence = CascadeModel(system, cascades).evidence
    assert sum(array.nbytes for array in evidence) < 1000
    assert evidence.window[0] == 1e9
