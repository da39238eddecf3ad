from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.common import quick_fit
from ici_pymc.analysis.scores import score
from ici_pymc.cascades.cascades import Cascades
from ici_pymc.cascades.cities import simulate_city
from ici_pymc.cascades.following import following_in, pairs_of, surprise, surprising_pairs
from ici_pymc.cascades.scenarios import simulate_log
from ici_pymc.errors import InputError
from ici_pymc.model import pruning
from ici_pymc.model.problem import Problem
from ici_pymc.readers.model_file import read_model
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.known import KnownLinks
from ici_pymc.system.system import System
from tests.cases import TIMINGS, open_system, simulated


@pytest.fixture(autouse=True)
def prune_small_systems(monkeypatch):
    monkeypatch.setattr(pruning, "PRUNE_ABOVE", 1000)


def city(n_cascades=300, among=6, far_links=0):
    rng = np.random.default_rng(0)
    true = simulate_city(600, read_model("paper"), rng, among=among)
    far = rng.choice(600, (2, far_links), replace=False)
    links = Candidates.of(
        np.append(true.candidates.source, far[0]), np.append(true.candidates.target, far[1]), 600
    )
    true = System(true.nodes, read_model("utility"), chosen=links)
    log = simulate_log(true, np.ones(len(links), np.int8), n_cascades, rng, first=0.02)
    return replace(true, chosen=None), links, log


def kept(system, links):
    return system.candidates.find(links.source, links.target) >= 0


@pytest.mark.parametrize("timing", ["one step", "repeats", "exponential"])
def test_surprising_pairs_are_those_of_a_plain_count(timing):
    system = open_system(12, timing=TIMINGS[timing])
    log = simulated(system, 60, density=0.1)[1]
    clock, follows = Problem(system, log).clock, Counter()
    events = list(zip(log.cascade, log.node, log.time, strict=True))
    for cascade, effect, later in events:
        follows.update(
            (k, effect) for c, k, t in events if c == cascade and 0 < later - t <= clock.horizon
        )
    following = following_in(log, clock)
    assert following.followers.tolist() == [
        sum(n for (k, _), n in follows.items() if k == i) for i in range(12)
    ]
    expected = {
        (k, j)
        for (k, j), n in follows.items()
        if k != j and surprise(n, following.followers[k] * following.share[j]) > 2
    }
    found = pairs_of(
        *surprising_pairs(following, system.nodes.block, np.ones((1, 1), bool), 2.0, 12)
    )
    assert set(zip(found.source, found.target, strict=True)) == expected != set()


def test_the_neighbourhood_grows_with_the_reach_of_the_links():
    reach = []
    for among in (6, 30):
        system, links, log = city(among=among)
        chosen = pruning.prune(system, log)
        assert kept(chosen.system, links).mean() > 0.99
        reach.append(chosen.neighbours["water demand -> power supply"])
    assert 2 * reach[0] < reach[1]


def test_a_pruned_fit_finds_near_and_far_links_and_the_true_density():
    system, links, log = city(far_links=40)
    chosen = pruning.prune(system, log)
    assert len(chosen.system.candidates) < 600**2 / 15
    fit = quick_fit(chosen.system, log, 1, draws=50, tune=100)
    truth = kept(replace(system, chosen=links), chosen.system.candidates)
    assert score(fit.probability, truth, len(links) - truth.sum()).f1 > 0.97
    cells = fit.problem.cells
    assert cells.pruned.sum() + len(truth) == pytest.approx(600 * 599)
    chance = 1 / (1 + np.exp(-fit.problem.cell_logits(fit.draws(1)[0].values)))
    assert chance @ cells.pruned + chance[cells.of_link].sum() == pytest.approx(len(links), rel=0.1)


def test_links_lost_are_estimated_where_only_evidence_can_keep_them():
    system, links, log = city(n_cascades=100)
    chosen = pruning.prune(replace(system, nodes=replace(system.nodes, position=None)), log)
    fit, lost = (
        quick_fit(chosen.system, log, 1, draws=50, tune=100),
        (~kept(chosen.system, links)).sum(),
    )
    assert lost > 30
    assert (
        0.5 < chosen.report(fit.probability, fit.typical_spread)["estimated_links_lost"] / lost < 2
    )


@pytest.mark.parametrize("located", [True, False])
def test_rules_known_links_and_uncaused_failures_keep_candidates(located):
    system, _, log = city(n_cascades=5)
    nodes = system.nodes if located else replace(system.nodes, position=None)
    known = KnownLinks(np.array([0]), np.array([199]), np.array([0.5]))
    whole = System(nodes, read_model("paper").fixing(leak=0), known)
    chosen = pruning.prune(whole, log).system
    assert len(chosen.candidates) < len(whole.candidates)
    assert chosen.constraints.n_rules == whole.constraints.n_rules
    assert (chosen.given == 0.5).sum() == 1
    assert len(Problem(chosen, log).uncaused) == 0


def test_a_large_log_with_nothing_to_choose_candidates_by_is_refused():
    system, lone = open_system(100), np.arange(100)
    with pytest.raises(InputError, match="no coordinates"):
        pruning.prune(system, Cascades.from_events(system.nodes.names, lone, lone, np.ones(100)))
