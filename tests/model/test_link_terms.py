"""Maps, learned blocks and senders: against a plain reference, enumeration, and PyMC."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logsumexp, ndtr

import ici_pymc as ici
from ici_pymc.analysis.placement import matched_shares
from ici_pymc.distributions.build import model_of
from ici_pymc.families.cascades.model import pruning
from ici_pymc.families.cascades.model.mechanisms.likelihood import log_likelihood
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.outages.model import pruning as screening
from ici_pymc.families.outages.model.timeline import timeline_of
from ici_pymc.families.registry import sampler_for
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.chains import Run
from ici_pymc.sampling.run.checkpoint import fingerprint
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.maps import Map
from ici_pymc.system.spec import Leak, Spread
from tests.cases import knowing, open_system, paper_system, simulated
from tests.model.test_contracts import chain_of, point_of
from tests.outages.tiny import tiny_model

NODES = pd.DataFrame(
    {"node": list("abcd"), "sector": list("ppww"), "x": [0, 1, 3, 4.0], "y": [0, 1, 0, 2.0]}
)
DRAWS = 1000
RATES = {"spread": Spread(0.5), "leak": Leak(0.1)}


def system_of(nodes=NODES, **density):
    system = ici.read_system(nodes, {"extends": "utility", "density": {"sd": 1.0} | density})
    return replace(system, spec=replace(system.spec, **RATES))


def mapped(system, *pairs, **settings):
    source, target = np.array(pairs).T
    map_ = Map.of(f"map {len(system.maps)}", system.nodes, source, target, **settings)
    return replace(system, maps=(*system.maps, map_))


def poor(system):
    return replace(system, maps=tuple(replace(map_, is_covariate=True) for map_ in system.maps))


LINKS = (0, 1), (1, 2), (3, 2)
BLANK = NODES.assign(sector=["p", "", "w", ""])
SYSTEMS = {
    "map": mapped(system_of(), *LINKS),
    "no directions": mapped(system_of(), *LINKS, directed=False),
    "exact and noisy": mapped(mapped(system_of(), (0, 1), exact=True), *LINKS),
    "senders": system_of(senders=True),
    "blanks": system_of(BLANK),
    "everything": mapped(system_of(BLANK, senders=True), *LINKS, directed=False),
}
FURTHER = {
    "outright": system_of(NODES[["node"]], blocks=3),
    "fixed density": mapped(system_of(value=0.3), *LINKS),
    "a poor map": mapped(poor(SYSTEMS["map"]), (0, 1), (2, 3)),
    "only a poor map": poor(SYSTEMS["no directions"]),
    "rules": mapped(paper_system((2, 1, 2)), (0, 2), (2, 3), (1, 4)),
    "exact with rules": mapped(paper_system((2, 1, 1)), (0, 2), (1, 2), (2, 3), exact=True),
    "exact, no directions": mapped(system_of(), *LINKS, directed=False, exact=True),
    "known": knowing(SYSTEMS["no directions"], {"a -> b": 1, "c -> b": 0, "a -> c": 0.3}),
    "pruned": replace(SYSTEMS["everything"], chosen=Candidates.of([0, 2], np.array([3, 0]), 4)),
}


def model_for(system):
    return CascadeModel(system, simulated(system, 3, seed=2, density=0.4, leak=0.05, window=4)[1])


def plain_log_prior(system, links, values, edges):
    """Of a network and one map, pair by pair, with its directions summed out."""
    (map_,), covariate = system.maps, links.cells.covariates[links.cells.of_link, 0]
    ends = list(zip(system.candidates.source, system.candidates.target, strict=True))
    chance = expit(
        values["density_logit"][system.block_pair] + values["density_effect"][0] * covariate
    )
    total, shown = (
        np.log(np.where(edges, chance, 1 - chance)).sum(),
        set(zip(*map_.pairs, strict=True)),
    )
    tilt, recorded = np.exp(values["map_false_effect"][0] * covariate), {}
    for at, name in enumerate(links.coords["map_layer"]):
        own = np.flatnonzero(system.layer == system.block_pairs.layers.index(name))
        n_shown = sum(ends[link] in shown for link in own) / (1 if map_.directed else 2)
        false = expit(values["map_false_logit"] + values["map_false_offset"][at]) * (n_shown + 1)
        for link in own:
            odds = false * tilt[link] / tilt[own].sum()
            missed = expit(values["map_miss_logit"] + values["map_miss_offset"][at])
            recorded[ends[link]] = 1 - missed if edges[link] else odds / (1 + odds)
    for (k, j), chance in recorded.items():
        if map_.directed or k < j:
            omitted = (1 - chance) * (1 if map_.directed else 1 - recorded[j, k])
            total += np.log(1 - omitted if (k, j) in shown else omitted)
    return total


@pytest.mark.parametrize("name", ["map", "no directions"])
def test_the_chance_of_a_map_is_that_of_a_plain_reference(name):
    model, rng = model_for(SYSTEMS[name]), np.random.default_rng(0)
    links = model.parts.links
    for _ in range(5):
        values, edges = model.draw_values(rng), rng.integers(2, size=12).astype(np.int8)
        signs = list(product((-1.0, 1.0), repeat=len(values.get("map_direction", ()))))
        logs = [links.log_prior(values | {"map_direction": np.array(s)}, edges) for s in signs]
        expected = plain_log_prior(model.system, links, values, edges)
        assert logsumexp(logs) - np.log(len(signs)) == pytest.approx(expected)


def test_false_records_are_expected_where_links_are():
    model = model_for(SYSTEMS["exact and noisy"])
    values, links = model.draw_values(np.random.default_rng(0)), model.parts.links
    priors = [p for p in links.parameters if p.name in ("density_effect", "map2_false_effect")]
    assert priors[1].moments(values)[0] is values["density_effect"]
    (mean,), sd = links._effect_prior(values)
    logs = [
        sum(p.log_density(at[p.name], at) for p in priors)
        for at in (values | {"density_effect": np.array([mean + k * sd])} for k in (-1, 0, 1))
    ]
    assert np.diff(logs) == pytest.approx([0.5, -0.5])


def test_blocks_and_senders_enter_the_logit_as_they_say():
    model = model_for(system_of(BLANK, senders=True, distance=False))
    values, links = model.draw_values(np.random.default_rng(0)), model.parts.links
    first, second = np.where(ndtr(values["block_position"]) < 0.5, "p", "w")
    block, names = ["p", first, "w", second], links.coords["block_pair"]
    expected = [
        values["density_logit"][names.index(f"{block[k]} -> {block[j]}")]
        + values["sender_effect"][k]
        for k, j in zip(model.system.candidates.source, model.system.candidates.target, strict=True)
    ]
    np.testing.assert_allclose(model.link_logits(values), expected)


@pytest.mark.parametrize("name", FURTHER)
def test_pymc_and_the_moves_agree_with_the_log_prior(name):
    model = model_for((SYSTEMS | FURTHER)[name])
    (sampler, state), links = chain_of(model), model.parts.links
    found = sampler.parameters.log_posterior(state, sampler.moves, sampler.rates)
    assert model.system.is_valid(state.edges)
    assert found == pytest.approx(
        model_of(model).compile_logp(mode="FAST_COMPILE")(point_of(state))
    )
    logits = model.link_logits(state.values)
    assert (np.isinf(logits) == np.isin(model.system.given, (0, 1))).all()
    for link in np.flatnonzero(np.isfinite(logits)):
        without, with_ = state.edges.copy(), state.edges.copy()
        without[link], with_[link] = 0, 1
        odds = links.log_prior(state.values, with_) - links.log_prior(state.values, without)
        assert odds == pytest.approx(logits[link])


def features(model, values):
    """Bounded, so that importance weights estimate their means well."""
    scores = [
        np.tanh((values[prior.name] - prior.moments(values)[0]) / prior.moments(values)[1])
        for prior in model.parameters
    ]
    return np.hstack(scores)


@pytest.mark.parametrize("name", ["exact and noisy", "senders", "everything"])
def test_the_chain_finds_the_posterior_that_enumeration_gives(name):
    """Every network is summed over, at parameters that are drawn from their priors."""
    model, rng = model_for(SYSTEMS[name]), np.random.default_rng(0)
    links, rates = model.parts.links, model.rates({})
    every = np.array(list(product((0, 1), repeat=3)), np.int8)  # of each target's three links
    of_log = np.array(
        [
            log_likelihood(model.evidence, model.clock, np.kron(target, own), rates).sum()
            for target, own in product(np.eye(4, dtype=np.int8), every)
        ]
    ).reshape(4, 8)
    rows, logs = [], []
    for _ in range(DRAWS):
        values = model.draw_values(rng)
        logit = links.learned_logits(values)[links.cells.of_link].reshape(4, 3)
        joint = of_log + logit @ every.T
        by_target = np.logaddexp.reduce(joint, axis=1, keepdims=True)
        logs.append(links.log_prior(values, np.zeros(12, np.int8)) + by_target.sum())
        rows.append(np.append(np.exp(joint - by_target) @ every, features(model, values)))
    weights = np.exp(logs - logsumexp(logs))
    expected = weights @ rows
    error = np.sqrt(weights**2 @ (rows - expected) ** 2)

    sampler, state = chain_of(model, 20)
    assert len(sampler.parameters.idle.link) and sampler.parameters.ridge
    found = []
    for _ in range(DRAWS // 2):
        sampler.draw(state)
        found.append(np.append(state.edges, features(model, state.values)))
    batches = np.reshape(found, (20, -1, len(expected))).mean(axis=1)
    error = np.hypot(error, batches.std(axis=0) / np.sqrt(19))
    np.testing.assert_array_less(np.abs(batches.mean(axis=0) - expected), 4 * error + 0.005)


def test_an_exact_map_settles_what_it_covers_and_known_links_come_first():
    system = knowing(mapped(system_of(), (0, 1), (1, 2), exact=True), {"b -> a": 0.3})
    given = dict(zip(system.link_names, system.given, strict=True))
    assert [given[link] for link in ("a -> b", "b -> a", "b -> c", "a -> d")] == [1, 0.3, 1, 0]
    assert np.isnan([given["c -> b"], given["c -> d"]]).all()
    with pytest.raises(ici.InputError, match="cannot both be exact"):
        _ = mapped(system, (0, 3), exact=True).given


def test_a_maps_links_survive_both_kinds_of_pruning(monkeypatch):
    monkeypatch.setattr(pruning, "PRUNE_ABOVE", 0)
    system = mapped(open_system(40), (3, 31), (17, 2), directed=False)
    kept = pruning.prune(system, simulated(system, 5, density=0.01)[1]).system.chosen
    assert len(kept) < 40 * 39 and (kept.find([3, 31, 17, 2], [31, 3, 2, 17]) >= 0).all()

    monkeypatch.setattr(screening, "PRUNE_ABOVE", 0)
    monkeypatch.setattr(screening, "MOST_SUSPECTS", 0)
    tiny = tiny_model(4)
    system = mapped(replace(tiny.system, chosen=None), (2, 1))
    assert screening.screen(system, timeline_of(tiny.cascades)).system.chosen.find([2], [1]) >= 0


def test_a_checkpoint_tells_maps_and_blanks_apart():
    log = model_for(system_of()).cascades
    other = mapped(system_of(), (1, 0), (1, 2), (3, 2))
    systems = [*SYSTEMS.values(), other, system_of(BLANK.assign(sector=["p", "", "", "w"]))]
    models = [CascadeModel(system, log) for system in systems]
    prints = {fingerprint(Run.begin(sampler_for(m), plan(m, 1, 0, 8), 0)) for m in models}
    assert len(prints) == len(systems)


def test_a_blank_may_lie_in_the_blocks_that_fit_the_rest_of_its_row():
    nodes = pd.DataFrame(
        {
            "node": list("abcdefg"),
            "sector": ["p", "p", "p", "w", "p", "", "gas"],
            "level": ["up", "down", "down", "up", "", "up", None],
        }
    )
    placing = ici.read_system(nodes, "outages").placing
    chances = [
        {name: round(p, 2) for name, p in zip(placing.names, row, strict=True) if p}
        for row in placing.chance
    ]
    assert chances == [
        {"p up": 0.33, "p down": 0.67},
        {"p up": 0.5, "w up": 0.5},
        {"gas up": 0.5, "gas down": 0.5},
    ]


@pytest.mark.parametrize(
    ("nodes", "settings", "message"),
    [
        (BLANK.assign(level="supply"), {"model": "paper"}, "let --model utility learn it"),
        (BLANK, {"model": "utility", "links": "p:w"}, "some are blank"),
        (NODES, {"model": {"extends": "utility", "density": {"blocks": 2}}}, "have sectors"),
        (NODES, {"model": {"extends": "paper", "density": {"senders": True}}}, "no rules"),
    ],
)
def test_what_cannot_be_learned_is_refused(nodes, settings, message):
    with pytest.raises(ici.InputError, match=message):
        ici.read_system(nodes, **settings)


def test_blocks_that_are_numbered_differently_in_each_draw_are_matched():
    draws = np.array([[0, 0, 0, 1], [2, 2, 2, 0], [1, 1, 2, 2], [1, 1, 1, 0]])
    assert matched_shares(draws, 3).tolist() == [[1, 0, 0], [1, 0, 0], [0.75, 0.25, 0], [0, 1, 0]]
