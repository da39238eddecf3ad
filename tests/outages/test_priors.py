"""The priors of needs, links and storms against enumeration, and their draws against them."""

import math
from collections import Counter
from itertools import product

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import dblquad, quad
from scipy.special import expit
from scipy.stats import chisquare, kstest, norm

from ici_pymc.families.outages.model import storms
from ici_pymc.families.outages.model.need_prior import BACKUP_SD, VARIATION_SD, log_prior_of_needs
from ici_pymc.families.outages.model.needs import (
    KINDS,
    OWN_RESTART,
    SUPPLY,
    Need,
    edges_of,
    has_tight_cycle,
    needs_array,
    needs_listed,
)
from ici_pymc.families.outages.model.prior_draws import draw_needs, draw_prior, draw_storms
from ici_pymc.runtime.compiled import random_state
from tests.outages.enumerated import partitions
from tests.outages.tiny import on_log, plain_model, tiny_model, values_for


def chance(prior, listed):
    return math.exp(log_prior_of_needs(needs_array(len(prior.block), listed), prior))


@pytest.mark.parametrize("most", [1, 2, 3])
def test_the_groupings_sum_to_one_and_are_drawn_that_often(most):
    model, rng = tiny_model(5, needs={"providers": most}), np.random.default_rng(0)
    values = values_for(model, redundancy_log=[2.0, 1.0])
    prior = model.parts.mechanism.prior(values)
    traits = chance(prior, [Need(0, [1])])
    chances = {
        frozenset(groups): chance(prior, [Need(0, g) for g in groups]) / traits ** len(groups)
        for groups in partitions([1, 2, 3, 4])
        if max(map(len, groups)) <= most
    }
    assert sum(chances.values()) == pytest.approx(1)
    edges = model.system.candidates.target == 0
    counts = Counter(
        frozenset(need.providers for need in needs_listed(draw_needs(model, values, edges, rng)))
        for _ in range(1_000)
    )
    expected = [1_000 * share for share in chances.values()]
    assert most == 1 or chisquare([counts[groups] for groups in chances], expected).pvalue > 0.001


def test_a_needs_traits_sum_to_one_and_are_drawn_that_way():
    model, rng = plain_model(2), np.random.default_rng(0)
    values = values_for(model)
    prior = model.parts.mechanism.prior(values)
    unswitched = prior._replace(switching=0.0)

    def density(log_backup, log_variation):
        need = Need(0, [1], SUPPLY, math.exp(log_backup), math.exp(log_variation))
        return chance(unswitched, [need])

    instant = [chance(unswitched, [Need(0, [1], kind)]) for kind in range(len(KINDS))]
    spans = np.array([[prior.log_variation], [prior.log_backup]]) + np.array([[-3, 3], [-8, 8]])
    backed_up = dblquad(density, *spans.ravel(), epsabs=1e-4)[0] * sum(instant) / instant[SUPPLY]
    assert sum(instant) + backed_up == pytest.approx(1, abs=1e-4)

    def switched(log_time):
        return chance(prior, [Need(0, [1], switched=0.3, switch_time=math.exp(log_time))])

    with_switching = quad(switched, prior.log_switch_time - 8, prior.log_switch_time + 8)[0]
    assert with_switching + chance(prior, [Need(0, [1])]) == pytest.approx(instant[SUPPLY])

    edges = model.system.candidates.target == 0
    drawn = [needs_listed(draw_needs(model, values, edges, rng))[0] for _ in range(1_000)]
    counts = Counter(need.kind if need.backup == 0 else -1 for need in drawn)
    shares = np.array([backed_up, *instant]) / (backed_up + sum(instant))
    assert chisquare([counts[k] for k in range(-1, len(KINDS))], 1_000 * shares).pvalue > 0.001
    backup, variation = np.log([(need.backup, need.variation) for need in drawn if need.backup]).T
    assert kstest(backup, norm(prior.log_backup, BACKUP_SD).cdf).pvalue > 0.001
    assert kstest(variation, norm(prior.log_variation, VARIATION_SD).cdf).pvalue > 0.001


def test_densities_stay_under_their_ceiling_and_follow_the_weighed_prior():
    """With every link present, they press against it."""
    model, rng = tiny_model(3), np.random.default_rng(0)
    links, edges = model.parts.links, np.ones(len(model.system.candidates), np.int8)

    def row(values):
        return [values["density_mean"], *values["density_logit"], *values["density_effect"]]

    rows, weights = [], []
    for _ in range(40_000):
        values = {}
        for prior in links.parameters:
            values[prior.name] = prior.draw(values, rng)
        rows.append(row(values))
        under = values["density_logit"].max() <= math.log(3)
        weights.append(under * expit(model.link_logits(values)).prod())
    values, random, drawn = values_for(model), random_state(rng), []
    for _ in range(4_000):
        links.redraw(values, edges, random)
        drawn.append(row(values))
    assert 1.0 < np.array(drawn)[:, 1:-1].max() <= math.log(3)
    assert np.mean(drawn, axis=0) == pytest.approx(np.average(rows, 0, weights), abs=0.15)
    assert model.log_prior(values | {"density_logit": values["density_logit"] + 5}) == -np.inf


def test_the_prior_is_over_networks_whose_tight_links_are_acyclic():
    """Each of six links is absent, tight or loose."""
    density, rng = 0.45, np.random.default_rng(0)
    model = tiny_model(
        3, density={"value": density}, needs={"providers": 1}, leak={"storms": False}
    )
    values = values_for(model, instant_logit=-1.0, clock_log=-3.5)  # errors within one tick
    prior, candidates = model.parts.mechanism.prior(values), model.system.candidates
    delayed = (1 - prior.instant) * norm.sf(math.log(2), prior.log_backup, BACKUP_SD)
    loose = delayed * sum(p for p, kind in zip(prior.kind, KINDS, strict=True) if not kind.follows)
    shares = 1 - density, density * (1 - loose), density * loose
    pairs, by_count = list(zip(candidates.source, candidates.target, strict=True)), np.zeros(7)
    at_none = model.log_prior(values)
    for states in product(range(3), repeat=6):
        links = [(*pair, state) for pair, state in zip(pairs, states, strict=True) if state]
        acyclic = nx.is_directed_acyclic_graph(nx.DiGraph([(k, j) for k, j, s in links if s == 1]))
        listed = [Need(j, [k], OWN_RESTART, 2.0 if s == 1 else 2.1, 0.2) for k, j, s in links]
        needs = needs_array(3, listed)
        assert has_tight_cycle(needs, 1) != acyclic
        by_count[len(links)] += acyclic * math.prod(shares[state] for state in states)
        odds = (density / (1 - density)) ** len(links) * chance(prior, listed) * acyclic
        assert math.exp(model.log_prior(values | {"needs": needs}) - at_none) == pytest.approx(odds)

    held = {prior.name: values[prior.name] for prior in model.parameters}
    draws = [draw_prior(model, rng, held) for _ in range(1_000)]
    assert all(np.array_equal(d["edges"], edges_of(d["needs"], candidates)) for d in draws)
    counts = np.bincount([min(draw["edges"].sum(), 5) for draw in draws], None, 6)
    expected = np.append(by_count[:5], by_count[5:].sum()) / by_count.sum()
    assert chisquare(counts, 1_000 * expected).pvalue > 0.001


def test_storms_are_drawn_from_their_density():
    """The mean ratio of two densities, over draws from the second, is 1."""
    model, rng = on_log(plain_model(3), [50]), np.random.default_rng(0)
    values = values_for(model, storm_frequency_log=[-4.0, -4.5, -5, -5.5])
    other = values | {
        name: values[name] - 0.4 for name in ("storm_frequency_log", "storm_size_log")
    }
    ours, theirs = (model.parts.background.storm_prior(v) for v in (values, other))
    draws = [draw_storms(model, values, rng) for _ in range(2_000)]
    logs = [
        storms.log_prior_of_storms(theirs, d) - storms.log_prior_of_storms(ours, d) for d in draws
    ]
    assert np.exp(logs).mean() == pytest.approx(1, abs=4 * np.exp(logs).std() / len(logs) ** 0.5)
