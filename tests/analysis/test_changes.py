from dataclasses import replace

import numpy as np
import pytest

from benchmarks.common import quick_fit
from ici_pymc.analysis.changes import changes, split
from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.families.cascades.model.scenarios import simulate_log
from ici_pymc.families.cascades.sampling.periods import TURNOVER, sample_periods
from ici_pymc.logs.cascades import Cascades
from ici_pymc.system.spec import Leak, Records, Rules, Structure
from tests import reference
from tests.cases import TIMINGS, open_system, paper_system, simulated


def two_periods(system, before, after, n_cascades, **settings):
    rng = np.random.default_rng(0)
    one, two = (
        simulate_log(system, edges, n_cascades, rng, **settings) for edges in (before, after)
    )
    node, time = np.append(one.node, two.node), np.append(one.time, two.time)
    cascade = np.append(one.cascade, two.cascade + n_cascades)
    return Cascades.from_events(
        one.nodes, cascade, node, time, began=86400.0 * np.arange(2 * n_cascades)
    )


@pytest.mark.parametrize(
    "system",
    [
        paper_system((2, 0, 2), rules=Rules(receives=True)),
        open_system(3, structure=Structure(two_way=False)),
    ],
)
def test_the_joint_posterior_matches_enumeration(system):
    system = replace(system, spec=system.spec.fixing(0.4, 0.6, 0.05))
    networks = reference.valid_networks(system)
    log = two_periods(system, networks[1], networks[-1], 8, spread=0.6, leak=0.05)
    fit = quick_fit(system, log, 1, draws=10, tune=10)
    periods = split(fit, None, "9")
    fits = [
        np.exp([reference.log_likelihood(system, p, x, 0.6, 0.05).sum() for x in networks])
        for p in periods
    ]
    a, b = networks[:, None], networks[None]
    first, second = np.where(a, 0.4, 0.6), np.where(b, 0.4, 0.6)
    prior = np.array([(first * ((1 - t) * (a == b) + t * second)).prod(axis=2) for t in TURNOVER])
    joint = prior / prior.sum(axis=(1, 2), keepdims=True) * np.outer(*fits)
    joint /= joint.sum()

    states, turnovers = map(
        np.array, zip(*sample_periods(fit, periods, 2, 50, 6000, seed=1), strict=True)
    )
    for state in range(4):
        exact = np.einsum("tab,abe->e", joint, a + 2 * b == state)
        np.testing.assert_allclose((states == state).mean(axis=0), exact, atol=0.03)
    assert turnovers.mean() == pytest.approx(joint.sum(axis=(1, 2)) @ TURNOVER, abs=0.03)


@pytest.mark.parametrize(
    "tables", [{}, {"leak": Leak(shocks=True), "records": Records(0.02, 0.02)}]
)
def test_a_moved_link_is_found_and_nothing_else(tables):
    system = open_system(8, **tables)
    before = simulated(system, 1, density=0.2)[0]
    after, old, new = before.copy(), np.flatnonzero(before)[0], np.flatnonzero(before == 0)[-1]
    after[[old, new]] = 0, 1
    fit = quick_fit(
        system, two_periods(system, before, after, 80, spread=0.6), 1, draws=50, tune=100
    )
    table = changes(fit, split(fit, "1970-03-22", None), seed=1)
    table.index = table["source"] + " -> " + table["target"]
    assert table["vanished"][system.link_names[old]] > 0.9
    assert table["appeared"][system.link_names[new]] > 0.9
    assert (table["appeared"] + table["vanished"]).iloc[2] < 0.5


def test_chains_that_disagree_on_a_change_are_named(monkeypatch):
    system = open_system(2)
    fit = quick_fit(system, simulated(system, 4)[1], 1, draws=5, tune=5)

    def stuck_apart(fit, periods, chains, tune, draws, seed):
        for state in (2, 3):
            yield from [(np.array([3, state]), 0.1)] * draws

    monkeypatch.setattr("ici_pymc.families.cascades.analysis.changes.sample_periods", stuck_apart)
    with pytest.warns(ICIWarning, match=f"1 link.* {system.link_names[1]}"):
        table = changes(fit, split(fit, None, "3"), seed=1)
    assert table["appeared"].tolist() == [0.5, 0]


def test_streams_are_cut_at_the_time_and_bad_splits_are_named():
    system = open_system(3, timing=TIMINGS["streams"])
    log = replace(simulated(system, 3, leak=0.3)[1], began=np.zeros(3))
    fit = quick_fit(system, log, 1, draws=5, tune=5)
    before, after = split(fit, 4, None)
    assert (len(before.node), len(after.node)) == ((log.time < 4).sum(), (log.time >= 4).sum())
    assert (before.end == 4).all()
    assert after.is_first.sum() == len(after)
    for at, message in (
        (99, "No cascade lies after"),
        ("06/01/2024", "ISO time"),
        (None, "--at or"),
    ):
        with pytest.raises(InputError, match=message):
            split(fit, at, None)
