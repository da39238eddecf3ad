"""Records that start at the wrong neighbour: against a plain reference, and enumeration."""

import math
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.special import expit, logsumexp, ndtri, softmax

from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import Need, edges_of, needs_array
from ici_pymc.families.outages.sampling.exchanges import exchange_providers
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.model.links.misdrawn import Origins
from ici_pymc.model.links.records import Record
from ici_pymc.runtime.compiled import random_state
from ici_pymc.system.maps import Map
from tests.outages.enumerated import assert_as_often
from tests.outages.tiny import on_log, plain_model, values_for

A, B, C, D = range(4)  # c is water, and the others are power
RECORDS = (A, C), (D, B), (D, C)
RANK = {(B, A): 1, (D, A): 2, (A, B): 1, (D, B): 2, (B, D): 1, (A, D): 2}
RANK |= {(A, C): 1, (B, C): 2, (D, C): 3}
ROWS = [(A, 2, 4, RESTORED), (C, 3, 4, RESTORED), (B, 3, 5, RESTORED), (D, 9, 9, RESTORED)]
RATES = {  # under which many states are about as likely
    "map_misdrawn_logit": 0.5, "map_miss_logit": 0.5, "map_false_logit": -0.8,
    "density_effect": np.array([-0.3]), "density_logit": np.zeros(3),
}  # fmt: skip
pytestmark = pytest.mark.parametrize("directed", [True, False])


@cache
def model_for(directed):
    plain = plain_model(4)
    map_ = Map.of("map", plain.system.nodes, *np.array(RECORDS).T, directed=directed)
    return on_log(OutageModel(replace(plain.system, maps=(map_,)), plain.cascades), [14], ROWS)


def every_reading(model):
    """Each choice of origins and directions, with the log of its share of their prior."""
    (record,) = model.parts.links.maps.each
    origins, signs = record.origins, list(product((-1.0, 1.0), repeat=len(record.adjacent)))
    for picks, sign in product(
        product(*np.split(np.arange(len(origins.link)), origins.first[1:])), signs
    ):
        mass = origins.mass[list(picks)]
        reading = {"map_origin": ndtri(origins.below[list(picks)] + mass / 2)}
        reading |= {"map_direction": np.array(sign)} if sign else {}
        yield picks, reading, np.log(mass).sum() - math.log(len(signs))


def plain_chance_of_map(model, values, edges):
    """Summed over every map that may have been meant, pair by pair."""
    system, links = model.system, model.parts.links
    (map_,), recorded = system.maps, {}
    ends = list(
        zip(system.candidates.source.tolist(), system.candidates.target.tolist(), strict=True)
    )
    tilt = np.exp(values["map_false_effect"][0] * links.cells.covariates[links.cells.of_link, 0])
    shown = set(zip(*map_.pairs.tolist(), strict=True))
    for at, name in enumerate(links.coords["map_layer"]):
        own = np.flatnonzero(system.layer == system.block_pairs.layers.index(name))
        count = sum(ends[link] in shown for link in own) / (2 - map_.directed) + 1
        false = expit(values["map_false_logit"] + values["map_false_offset"][at]) * count
        missed = expit(values["map_miss_logit"] + values["map_miss_offset"][at])
        for link in own:
            odds = false * tilt[link] / tilt[own].sum()
            recorded[ends[link]] = 1 - missed if edges[link] else odds / (1 + odds)
    rate, reach = expit(values["map_misdrawn_logit"]), math.exp(values["map_misdrawn_reach_log"])
    weight = {pair: 1 / (1 + (rank / reach) ** 3) for pair, rank in RANK.items()}

    def meanings(k, j):
        """The pair that is meant, and the record's chance over that of omitting it."""
        both = [(k, j), (j, k)][: 2 - map_.directed]
        yield (k, j), (1 - rate) * (1 / math.prod(1 - recorded[pair] for pair in both) - 1)
        for (drawn, to), meant in product(both, (A, B, D)):
            if drawn != C and meant != to and (meant, to) not in shown:
                total = sum(w for (m, into), w in weight.items() if into == to and m != meant)
                odds = recorded[meant, to] / (1 - recorded[meant, to])
                yield (meant, to), rate * weight[drawn, to] / total * odds

    choices = product(*(meanings(*record) for record in RECORDS))
    apart = (dict(choice) for choice in choices if len(dict(choice)) == len(RECORDS))
    empty = math.prod(1 - chance for chance in recorded.values())
    return empty * sum(math.prod(choice.values()) for choice in apart)


def test_the_chance_of_a_map_is_that_of_a_plain_reference(directed):
    model, rng = model_for(directed), np.random.default_rng(0)
    links = model.parts.links
    for _ in range(3):
        values, edges = model.draw_values(rng), rng.integers(2, size=12).astype(np.int8)
        logs = [links.log_prior(values | one, edges) + log for _, one, log in every_reading(model)]
        chance = expit(links.unmapped_logits(values))[links.cells.of_link]
        of_network = np.log(np.where(edges, chance, 1 - chance)).sum()
        expected = math.log(plain_chance_of_map(model, values, edges))
        assert logsumexp(logs) - of_network == pytest.approx(expected)


@pytest.mark.parametrize("move", ["origins", "exchanges"])
def test_a_move_keeps_the_posterior(directed, move, monkeypatch):
    """b and c have one provider each, and a may hang on c."""
    monkeypatch.setattr(Origins, "redraw_rates", lambda *_: None)
    monkeypatch.setattr(Record, "_redraw_errors", lambda *_: None)
    model, rng = model_for(directed), np.random.default_rng(0)
    links, candidates = model.parts.links, model.system.candidates
    values, origins = values_for(model, **RATES), links.maps.each[0].origins
    given, random = model.given(values, model.hazards(values)), random_state(rng)
    states, logs = [], []

    def key_of(values):
        picks = origins.picked(values["map_origin"]).tobytes()
        return values["needs"].tobytes(), picks, np.sign(values.get("map_direction", [0]))[0]

    for of_b, of_c, of_a in product((A, D), (A, B, D), ([], [Need(A, [C], 2, 5.0, 0.3)])):
        needs = needs_array(4, [Need(B, [of_b], 1), Need(C, [of_c], 1, 1.0, 0.5), *of_a])
        own, edges = values | {"needs": needs}, edges_of(needs, candidates)
        rest = model.log_prior(own) - links.log_prior(own, edges) + model.log_likelihood(own)
        for _, reading, log_share in every_reading(model):
            states.append(own | reading)
            logs.append(rest + links.log_prior(own | reading, edges) + log_share)
    chances, counts, moved = Counter(), Counter(), 0
    for state, chance in zip(states, softmax(logs), strict=True):
        chances[key_of(state)] += chance
    for start in rng.choice(len(states), 1_000, p=softmax(logs)):
        state = states[start] | {"needs": states[start]["needs"].copy()}
        edges = edges_of(state["needs"], candidates)
        if move == "origins":
            links.maps.redraw(state, links._present(edges), rng, random)
        else:
            exchange_providers(model, state, edges, given, random)
        assert (edges == edges_of(state["needs"], candidates)).all()
        counts[key_of(state)] += 1
        moved += key_of(state)[:2] != key_of(states[start])[:2]
    assert assert_as_often(counts, chances) > 10 and moved > 150


def test_the_rates_follow_their_posterior(directed):
    model, rng = model_for(directed), np.random.default_rng(0)
    values, origins = values_for(model), model.parts.links.maps.each[0].origins
    picks, names = np.array([0.5, -1.0, -1.0]), [prior.name for prior in origins.parameters]
    grid = np.array(list(product(np.linspace(-9, 5, 22), np.linspace(-5, 7, 22))))

    def log_density(point):
        own = dict(zip(names, point, strict=True))
        priors = sum(prior.log_density(own[prior.name], own) for prior in origins.parameters)
        return priors + origins.meant(own, picks).log_chance.sum()

    found = []
    for _ in range(600):
        origins.redraw_rates(values, picks, rng)
        found.append([values[name] for name in names])
    expected = softmax([log_density(point) for point in grid]) @ grid
    assert np.mean(found, axis=0) == pytest.approx(expected, abs=0.3)
