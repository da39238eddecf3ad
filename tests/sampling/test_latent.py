"""The moves of true steps, each on its own, against enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.special import expit, logit

from ici_pymc.families.cascades.sampling.moves import common_rates, latent, shifts
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Noise, Rates, hazard_of
from ici_pymc.logs.grid import NEVER, from_grid
from ici_pymc.model.links.wiring import wiring_of
from ici_pymc.model.parameters import Normal
from ici_pymc.system.spec import Structure
from tests import reference
from tests.cases import TIMINGS, open_system, paper_system

END, DENSITY, FIRST = 4, 0.4, 0.3
THREE = np.array([[1, NEVER, 4], [2, 3, NEVER]], np.int32)
FOUR = np.array([[1, 2, NEVER, 4], [NEVER, 1, 3, 3]], np.int32)
CASES = {  # the system, the log, missed, late, and the tries per node
    "one step": (open_system(3), THREE, [0.3, 0.2, 0.3], 0.3, 12),
    "true SI": (open_system(3, timing=TIMINGS["true SI"]), THREE, [0.3, 1, 0.3], 0.2, 12),
    "none missed": (open_system(3, timing=TIMINGS["three steps"]), THREE, [0, 0, 0], 0.4, 12),
    "one way": (open_system(3, structure=Structure(two_way=False)), THREE, [0.3] * 3, 0.0, 12),
    "links by weight": (open_system(3), THREE, [0.3] * 3, 0.3, 1),
    "rules": (paper_system((2, 0, 2)), FOUR, [0.3] * 4, 0.3, 12),
}


def enumerated(system, recorded, spread, leak, noise):
    """The means of the links, and of (cascade, node, step) with never last."""
    networks, options = reference.valid_networks(system), [*range(1, END + 1), NEVER]
    like = Cascades.from_events(system.nodes.names, [0], [0], [1], end=[END])
    rows = np.array(list(product(options, repeat=len(system.nodes))))
    weight, steps = reference.prior_weights(system, networks, DENSITY), []
    for records in recorded:
        logged = np.exp([
            sum(
                reference.log_record(step, record, END, noise.first, missed, noise.late)
                for step, record, missed in zip(row, records, noise.missed, strict=True)
            )
            for row in rows
        ])  # fmt: skip
        joint = np.zeros((len(networks), len(rows)))
        for i in np.flatnonzero(logged):
            true = from_grid(rows[[i]], like)
            logs = [reference.log_likelihood(system, true, x, spread, leak)[0] for x in networks]
            joint[:, i] = logged[i] * np.exp(logs)
        weight = weight * joint.sum(axis=1)
        steps.append(joint / joint.sum(axis=1, keepdims=True))
    weight /= weight.sum()
    means = [np.tensordot(weight @ given, rows[..., None] == options, 1) for given in steps]
    return networks, weight @ networks, np.array(means), options


@pytest.mark.parametrize("case", CASES)
def test_parents_and_steps_match_enumeration(case, monkeypatch):
    system, recorded, missed, late, tries = CASES[case]
    monkeypatch.setattr(latent, "TRIES", tries)
    n_links, noise = len(system.candidates), Noise(FIRST, np.array(missed, float), late)
    if case == "true SI":  # the second node is not monitored
        recorded = np.where(noise.missed == 1, NEVER, recorded)
    spread, leak = np.linspace(0.3, 0.8, n_links), np.linspace(0.03, 0.2, len(missed))
    networks, links, means, options = enumerated(system, recorded, spread, leak, noise)
    assert ((links > 0.1) & (links < 0.9)).any()

    horizon = np.inf if case == "true SI" else system.spec.timing.duration
    moves = latent.LatentMoves(recorded, np.full(2, END, np.int32), wiring_of(system), horizon)
    rates = Rates(hazard_of(spread), hazard_of(leak), np.ones(2), np.ones(2))
    prior, weight = np.full(n_links, logit(DENSITY)), np.linspace(1, 3, n_links)
    edges, steps, random = networks[-1].copy(), recorded.copy(), np.ones(1, np.uint64)
    drawn = []
    for _ in range(10_000):
        moves.run(steps, edges, rates, noise, random, 0.0, prior, weight, 3)
        drawn.append((edges.copy(), steps.copy()))
    drawn_edges, drawn_steps = map(np.array, zip(*drawn, strict=True))
    np.testing.assert_allclose(drawn_edges.mean(axis=0), links, atol=0.02)
    np.testing.assert_allclose((drawn_steps[..., None] == options).mean(axis=0), means, atol=0.02)
    assert all(reference.is_valid(system, x) for x in np.unique(drawn_edges, axis=0))


def log_joint(system, row, records, edges, spread, leak, noise):
    logged = sum(
        reference.log_record(step, record, END, noise.first, missed, noise.late)
        for step, record, missed in zip(row, records, noise.missed, strict=True)
    )
    if logged == -np.inf:
        return logged
    like = Cascades.from_events(system.nodes.names, [0], [0], [1], end=[END])
    true = from_grid(np.array([row]), like)
    return logged + reference.log_likelihood(system, true, edges, spread, leak)[0]


@pytest.mark.parametrize("timing", ["one step", "three steps"])
@pytest.mark.parametrize("records", [(NEVER, 2, 3, 2), (2, NEVER, 4, NEVER), (2, 3, 3, 4)])
def test_shifts_of_groups_keep_the_enumerated_posterior(records, timing):
    system, rng = open_system(4, timing=TIMINGS[timing]), np.random.default_rng(0)
    wiring, links = wiring_of(system), {(0, 1), (1, 2), (0, 3), (3, 2), (2, 0)}
    edges = np.array([pair in links for pair in zip(*wiring[:2], strict=True)], np.int8)
    spread, leak = np.linspace(0.3, 0.8, len(edges)), np.linspace(0.1, 0.3, 4)
    noise = Noise(FIRST, np.full(4, 0.4), 0.4)
    rows = list(product([*range(1, END + 1), NEVER], repeat=4))
    chance = np.exp([log_joint(system, row, records, edges, spread, leak, noise) for row in rows])
    before = rng.choice(len(rows), 10_000, p=chance / chance.sum())

    rates = Rates(hazard_of(spread), hazard_of(leak), np.ones(1), np.ones(2))
    rest = np.array(records, np.int32), END, rates, noise, system.spec.timing.duration, 1.0
    groups, random = shifts.blank_groups(wiring), np.ones(1, np.uint64)
    shifts.list_links(groups, wiring, edges)
    drawn = np.array(rows, np.int32)[before]
    for row in drawn:
        shifts.shift_groups(shifts.Cascade(0, row, *rest), groups, random)
    after = np.array([rows.index(tuple(row)) for row in drawn.tolist()])
    moved = before != after
    assert moved.sum() > 300
    left, entered = (np.bincount(side[moved], minlength=len(rows)) for side in (before, after))
    assert (np.abs(left - entered) <= 4 * np.sqrt(left + entered)).all()


@pytest.mark.parametrize("timing", ["one step", "three steps"])
def test_common_rates_match_their_posterior_on_a_grid(timing):
    system, steps = open_system(4, timing=TIMINGS[timing]), FOUR
    recorded = np.array([[2, 2, NEVER, NEVER], [NEVER, 1, NEVER, 4]], np.int32)
    edges = (np.arange(len(system.candidates)) % 3 > 0).astype(np.int8)
    strength, leak = np.linspace(0.5, 1.5, len(edges)), np.linspace(0.5, 2, 4)
    priors = [Normal(name, -1.0, 1.0) for name in common_rates.NAMES]
    priors[common_rates.SPREAD] = replace(priors[common_rates.SPREAD], floor=-1.5)

    def noise_at(values):
        first, missed, late = expit(values[2:])
        return Noise(first, np.array([missed, missed, 1, missed]), late)

    def log_posterior(values):
        chances = (-np.expm1(-own * np.exp(values[i])) for i, own in enumerate((strength, leak)))
        given = edges, *chances, noise_at(values)
        total = sum(log_joint(system, *rows, *given) for rows in zip(steps, recorded, strict=True))
        return total + sum(p.log_density(v, {}) for p, v in zip(priors, values, strict=True))

    exact = np.zeros(5)
    for places in ([0, 1], [2], [3, 4]):  # given the steps, these are independent
        grid = np.full((25 ** len(places), 5), -1.0)
        grid[:, places] = list(product(np.linspace(-4.5, 2, 25), repeat=len(places)))
        exact[places] = np.average(grid, 0, np.exp([log_posterior(at) for at in grid]))[places]

    common, end = common_rates.common_of(priors, steps.size), np.full(2, END, np.int32)
    rates, noise = (
        Rates(strength.copy(), leak.copy(), np.ones(2), np.ones(2)),
        noise_at(np.zeros(5)),
    )
    network = wiring_of(system), edges, rates, system.spec.timing.duration
    random, drawn = np.ones(1, np.uint64), []
    for _ in range(10_000):
        noise = common_rates.redraw_noise(common, steps, recorded, end, noise, random)
        common_rates.redraw_hazards(common, steps, end, *network, 1.0, random)
        drawn.append(common.values.copy())
    np.testing.assert_allclose(np.mean(drawn, axis=0), exact, atol=0.03)
    np.testing.assert_allclose(rates.strength, strength * np.exp(common.values[0]))
    np.testing.assert_allclose(rates.leak, leak * np.exp(common.values[1]))
    np.testing.assert_allclose(np.hstack(noise), np.hstack(noise_at(common.values)))


def test_a_hub_with_hundreds_of_children_does_not_overflow():
    # All of them failed in step 3, and have no other cause: the hidden hub failed in step 2.
    system = open_system(200)
    system = replace(
        system, chosen=system.candidates.of(np.zeros(199, int), np.arange(1, 200), 200)
    )
    recorded = np.full((1, 200), 3, np.int32)
    recorded[0, 0] = NEVER
    moves = latent.LatentMoves(recorded, np.full(1, END, np.int32), wiring_of(system), 1)
    rates = Rates(np.full(199, 2.0), np.full(200, 1e-6), np.ones(1), np.ones(2))
    steps, noise = recorded.copy(), Noise(FIRST, np.full(200, 0.2), 0.0)
    moves.run(steps, np.ones(199, np.int8), rates, noise, np.ones(1, np.uint64))
    assert steps[0].tolist() == [2] + [3] * 199
