from collections import Counter

import numpy as np
import pytest

from ici_pymc.families.cascades.model.delays.tables import clock_for
from ici_pymc.families.cascades.model.mechanisms.likelihood import log_likelihood
from ici_pymc.families.cascades.model.mechanisms.simulation import (
    BLOW_COST,
    Limits,
    simulate_cascades,
    simulate_within,
)
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Rates, hazard_of
from ici_pymc.logs.grid import from_grid, to_grid
from ici_pymc.system.spec import Timing
from tests import reference
from tests.cases import DELAY, TIMINGS, open_system, simulated


@pytest.mark.parametrize("timing", ["one step", "three steps", "true SI"])
def test_outcomes_are_as_frequent_as_the_likelihood_says(timing):
    system = open_system(3, timing=TIMINGS[timing])
    edges, log = simulated(system, 20_000, density=0.7, leak=0.1)
    grid = to_grid(log)
    for outcome, count in Counter(map(tuple, grid)).most_common(15):
        one = from_grid(np.array([outcome]), log.select([0]))
        chance = np.exp(reference.log_likelihood(system, one, edges, 0.4, 0.1)[0]) / 3
        assert abs(count - len(log) * chance) < 4 * np.sqrt(len(log) * chance)


@pytest.mark.parametrize("timing", TIMINGS)
def test_the_simulator_and_the_likelihood_are_one_model(timing):
    """Under the true rates, the likelihood ratio to any nearby rates has a mean of 1."""
    system = open_system(3, timing=TIMINGS[timing])
    edges, log = simulated(system, 6000, density=0.6, spread=0.3, leak=0.03, window=6)
    model = CascadeModel(system, log)
    true = Rates(
        np.full(len(edges), hazard_of(0.3)), np.full(3, hazard_of(0.03)), np.ones(6000), DELAY
    )
    at_truth = log_likelihood(model.evidence, model.clock, edges, true)
    for name in ("strength", "leak", "delay"):
        other = true._replace(**{name: 1.1 * getattr(true, name)})
        ratio = np.exp(log_likelihood(model.evidence, model.clock, edges, other) - at_truth)
        assert abs(ratio.mean() - 1) <= 4 * ratio.std() / np.sqrt(6000)


def test_a_cascade_under_way_goes_on_from_its_last_step_and_spares_protected_nodes():
    system = open_system(4)
    history = Cascades.from_events(system.nodes.names, [0, 0], [0, 1], [1, 2])
    edges = np.isin(system.link_names, ["n0 -> n2", "n1 -> n3"]).astype(np.int8)
    rates = Rates(np.full(12, 50.0), np.zeros(4), np.ones(1), DELAY)
    run = (
        history,
        system.candidates,
        clock_for(system.spec.timing),
        edges,
        rates,
        np.random.default_rng(0),
    )
    assert to_grid(simulate_cascades(*run)).tolist() == [[1, 2, -1, 3]]
    assert to_grid(simulate_cascades(*run, protected=np.arange(4) == 3)).tolist() == [
        [1, 2, -1, -1]
    ]


def within(limits, timing, strength, leak, end=np.nan, n_cascades=3):
    """Cascades from one failure each, on four nodes with every link."""
    system = open_system(4, timing=timing)
    history = Cascades.from_events(
        system.nodes.names, np.arange(n_cascades), np.zeros(n_cascades),
        np.full(n_cascades, 1.0 - timing.continuous), end=np.full(n_cascades, end),
        continuous=timing.continuous,
    )  # fmt: skip
    n_links = len(system.candidates)
    rates = Rates(np.full(n_links, strength), np.full(4, leak), np.ones(n_cascades), DELAY)
    return simulate_within(
        limits, history, system.candidates, clock_for(timing, history), np.ones(n_links), rates,
        np.random.default_rng(0),
    )  # fmt: skip


@pytest.mark.parametrize("timing", ["repeats", "streams"])
@pytest.mark.parametrize(("strength", "leak"), [(5.0, 0.0), (1e12, 0.0), (1e-9, 5.0), (1e-9, 1e12)])
def test_a_runaway_is_cut_whatever_drives_it(timing, strength, leak):
    drawn, cut = within(Limits(200), TIMINGS[timing], strength, leak)
    assert cut.all()
    assert (drawn.sizes > 1).all() and (drawn.sizes <= 200 / BLOW_COST).all()


def test_a_spent_total_cuts_the_remaining_cascades_at_their_start():
    drawn, cut = within(Limits(200, 300), TIMINGS["repeats"], 5.0, 0.0)
    assert cut.all()
    assert drawn.sizes[0] > drawn.sizes[1] > drawn.sizes[2] == 1


def test_a_cause_without_end_costs_only_the_blows_that_fall_in_the_window():
    drawn, cut = within(Limits(200), Timing(duration="unlimited", repeats=True), 20.0, 0.0, end=5)
    assert not cut.any()
    assert (drawn.sizes == 1 + 3 + 4 * 3).all()


def test_a_cascade_with_nothing_left_to_fail_is_complete():
    drawn, cut = within(Limits(200), TIMINGS["one step"], 1e-9, 1.0, end=1e12)
    assert not cut.any()
    assert (drawn.sizes == 4).all()
