from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.city_networks import simulate_city
from benchmarks.common import quick_fit
from ici_pymc.analysis.scores import score
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model import pruning
from ici_pymc.families.cascades.model.following import (
    chance_unexplained,
    company_of,
    following_in,
    pairs_of,
    sum_over_followers,
    surprise,
    surprising_pairs,
)
from ici_pymc.families.cascades.model.hubs import find_hubs
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.scenarios import simulate_log
from ici_pymc.logs.cascades import Cascades
from ici_pymc.readers.log import read_cascades
from ici_pymc.readers.model_file import read_model
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.known import KnownLinks
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import Timing
from ici_pymc.system.system import System
from tests.cases import TIMINGS, open_system, simulated
from tests.model.crowded_logs import CALM, HUBS, STORMS, N, couples, crowded_log, star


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
    clock, follows = CascadeModel(system, log).clock, Counter()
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
    cells = fit.model.parts.links.cells
    assert cells.pruned.sum() + len(truth) == pytest.approx(600 * 599)
    chance = 1 / (1 + np.exp(-fit.model.parts.links.cell_logits(fit.draws(1)[0].values)))
    assert chance @ cells.pruned + chance[cells.of_link].sum() == pytest.approx(len(links), rel=0.1)


def test_links_lost_are_estimated_where_only_evidence_can_keep_them():
    system, links, log = city(n_cascades=100)
    chosen = pruning.prune(replace(system, nodes=replace(system.nodes, position=None)), log)
    fit, lost = (
        quick_fit(chosen.system, log, 1, draws=50, tune=100),
        (~kept(chosen.system, links)).sum(),
    )
    assert lost > 30
    assert 0.5 < chosen.report(fit)["estimated_links_lost"] / lost < 2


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
    assert len(CascadeModel(chosen, log).uncaused) == 0


def test_a_large_log_with_nothing_to_choose_candidates_by_is_refused():
    system, lone = open_system(100), np.arange(100)
    with pytest.raises(InputError, match="no coordinates"):
        pruning.prune(system, Cascades.from_events(system.nodes.names, lone, lone, np.ones(100)))


@pytest.mark.parametrize("timing", ["one step", "true SI", "repeats", "exponential"])
def test_what_surrounds_a_failure_is_that_of_a_plain_count(timing):
    system = open_system(12, timing=TIMINGS[timing])
    log, rng = simulated(system, 30, density=0.1)[1], np.random.default_rng(0)
    clock, candidates = CascadeModel(system, log).clock, system.candidates
    lag = np.where(log.cascade[:, None] == log.cascade, log.time - log.time[:, None], np.nan)
    causes = (lag > 0) & (lag <= clock.horizon)  # (cause, effect)
    following, values = following_in(log, clock), rng.random(len(log.node))
    assert sum_over_followers(following, values) == pytest.approx(causes @ values)
    assert (company_of(log, clock) == ((lag >= 0) & (lag < clock.horizon)).sum(axis=0)).all()

    probability, matrix = rng.random(len(candidates)), np.zeros((12, 12))
    matrix[candidates.source, candidates.target] = probability
    plain = [
        np.prod(1 - matrix[np.unique(log.node[before]), target])
        for target, before in zip(log.node, causes.T, strict=True)
    ]
    found = chance_unexplained(following, candidates.source, candidates.into_start, probability)
    assert found == pytest.approx(plain)


def told_the_truth(chosen, links, spread=0.6):
    """The report after a fit that found just the true links among the candidates."""
    truth = kept(replace(chosen.system, chosen=links), chosen.system.candidates)
    return chosen.losses(truth.astype(float), spread)


@pytest.mark.parametrize("storms", [0, 30])
@pytest.mark.parametrize("case", HUBS)
def test_hubs_keep_their_links(case, storms):
    links, log = crowded_log(*HUBS[case], storms)
    chosen = pruning.prune(open_system(N), log)
    assert kept(chosen.system, links).mean() > 0.99
    assert len(chosen.system.candidates) < 5 * len(links) + 20 * N * bool(storms)
    report = told_the_truth(chosen, links)
    assert report["estimated_links_lost"] < 0.05 * len(links)
    assert (report["caveat"] is None) == (storms == 0)


@pytest.mark.parametrize("timing", ["three steps", "true SI", "exponential"])
def test_a_hub_is_kept_when_its_effects_are_spread_over_time(timing):
    system, rng = open_system(N, timing=TIMINGS[timing]), np.random.default_rng(0)
    links, log = crowded_log(*HUBS["never first"])
    if system.spec.timing.continuous:
        time = log.time - 1 + (log.time > 1) * rng.random(len(log.time))
        log = Cascades.from_events(log.nodes, log.cascade, log.node, time, continuous=True)
    chosen = pruning.prune(system, log).system
    assert kept(chosen, links).mean() > 0.99
    assert len(chosen.candidates) < 20 * N


def test_a_hub_keeps_only_the_followers_that_the_model_allows():
    log = crowded_log(*HUBS["one"])[1]
    clock, block = CascadeModel(open_system(N), log).clock, np.arange(N) % 2
    hubs = find_hubs(following_in(log, clock), company_of(log, clock), block, np.eye(2) > 0, 10.0)
    follows = Counter(log.node[(log.cascade < 40) & (log.node > 0) & (log.node % 2 == 0)])
    assert set(hubs.links.source) == {0}
    assert dict(zip(hubs.links.target, hubs.follows, strict=True)) == follows


@pytest.mark.parametrize(("failures", "spread"), [(2, 0.6), (3, 0.3), (20, 0.05), (40, 0.02)])
def test_children_that_never_followed_their_hub_are_estimated(failures, spread):
    links, log = crowded_log(star(0, range(1, 501), spread) + couples(), [0] * failures + CALM)
    chosen = pruning.prune(open_system(N), log)
    lost = (~kept(chosen.system, links)).sum()
    assert lost == 500 - len(set(log.node[log.cascade < failures]) - {0}) > 50
    assert 0.5 < told_the_truth(chosen, links)["estimated_links_lost"] / lost < 2
    rejected = np.zeros(len(chosen.system.candidates))
    assert 0.5 < chosen.losses(rejected, 0.6)["estimated_links_lost"] / lost < 2


def test_a_hub_that_failed_once_cannot_be_told_from_a_storm_and_the_report_says_so():
    links, log = crowded_log(HUBS["one"][0], [0, *CALM])
    report = told_the_truth(pruning.prune(open_system(N), log), links)
    assert report["failures_unexplained"] == log.sizes[0] - 1
    assert "Many real links may be lost" in report["caveat"]


@pytest.mark.parametrize("duration", [1, 3])
@pytest.mark.parametrize("kind", STORMS)
def test_storms_neither_hide_links_nor_flood_the_candidates(kind, duration):
    weak = [(source, target, 0.3) for source, target, _ in couples(0)]
    links, log = crowded_log(weak, list(range(0, N, 2)) * 15, 100, kind)
    chosen = pruning.prune(open_system(N, timing=Timing(duration=duration)), log)
    assert kept(chosen.system, links).mean() > 0.98
    assert len(chosen.system.candidates) < 25 * N
    assert told_the_truth(chosen, links, 0.3)["estimated_links_lost"] < 15


@pytest.mark.parametrize("kind", STORMS[:3])
def test_storms_alone_make_no_hub_and_no_lost_links(kind):
    chosen = pruning.prune(open_system(N), crowded_log([], list(range(N)) * 2, 30, kind)[1])
    assert len(chosen.hubs.links) == 0
    undecided = np.full(len(chosen.system.candidates), 0.01)
    assert chosen.losses(undecided, 0.01)["estimated_links_lost"] == 0


def test_nodes_that_happen_to_open_storms_do_not_inflate_the_estimate():
    links, log = crowded_log(*HUBS["weak"], 60, "burst")
    chosen = pruning.prune(open_system(N), log)
    assert kept(chosen.system, links).all()
    assert told_the_truth(chosen, links)["estimated_links_lost"] < 10


@pytest.mark.parametrize("place", ["nowhere", "at random", "far from its children"])
def test_the_reference_hub_is_recovered(shared_data, place):
    folder = shared_data / "faults" / "hub"
    log, true = read_cascades(folder / "log.csv"), pd.read_csv(folder / "edges.csv")
    nodes = Nodes.unlabelled(log.nodes)
    links = Candidates.of(*(true[end].map(nodes.find).to_numpy() for end in true), len(nodes))
    position = np.random.default_rng(0).random((len(nodes), 2))
    position[nodes.find("n0")] += 20 * (place == "far from its children")
    nodes = nodes if place == "nowhere" else replace(nodes, position=position)
    system = System(nodes, read_model("utility"))
    chosen = pruning.prune(system, log)
    assert kept(chosen.system, links).all()
    fit = quick_fit(chosen.system, log, 1, draws=50, tune=150)
    truth = kept(replace(system, chosen=links), chosen.system.candidates)
    assert score(fit.probability, truth, 0).f1 >= 0.97
    assert chosen.report(fit)["estimated_links_lost"] < 5
