from dataclasses import replace

import numpy as np
import pytest

from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.sampling.builtin import BuiltInParameters
from ici_pymc.families.cascades.sampling.moves.edges import (
    MOVES_IF_FIXED,
    MOVES_IF_LARGE,
    MOVES_IF_LEARNED,
    checked_weights,
)
from ici_pymc.families.cascades.sampling.moves.flips import ACCEPTED, FOCUS, SHORT
from ici_pymc.families.cascades.sampling.sampler import Sampler
from ici_pymc.logs.cascades import Cascades
from ici_pymc.system.spec import Structure
from tests import reference
from tests.cases import knowing, open_system, paper_system, simulated

SYSTEMS = {
    "rules": paper_system((2, 1, 2)),
    "two sectors": paper_system((1, 0, 2), ("power", "gas")),
    "no rules": open_system(3),
    "one link each way": open_system(2),  # tie-no-tie meets the empty and the full network
    "one way": open_system(3, structure=Structure(two_way=False)),
    "known": knowing(open_system(3), {"n0 -> n1": 1, "n1 -> n2": 0.9, "n2 -> n0": 0.2}),
}
MIXES = {
    "flip": {"flip": 4},
    "tnt": {"tnt": 4},
    "scan": {"scan": 1},
    "default if large": MOVES_IF_LARGE,
    "default": MOVES_IF_FIXED,
    "default if learned": MOVES_IF_LEARNED,
}


def fixed_sampler(system, log, leak, moves):
    model = CascadeModel(replace(system, spec=system.spec.fixing(0.35, 0.4, leak)), log)
    return Sampler(model, BuiltInParameters(model), moves, latent=False)


def draws(sampler, state, count):
    found = np.empty((count, len(state.edges)), np.int8)
    for row in found:
        sampler.draw(state)
        row[:] = state.edges
    return found


@pytest.mark.parametrize("leak", [0, 0.08])
@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize("name", SYSTEMS)
def test_moves_match_enumeration(name, mix, leak):
    system = SYSTEMS[name]
    _, log = simulated(system, 4, seed=3, leak=leak)
    sampler = fixed_sampler(system, log, leak, MIXES[mix])
    found = draws(sampler, sampler.start(np.random.default_rng(0), tune=40), 20_000)
    exact = reference.marginals(system, log, 0.35, 0.4, leak)
    np.testing.assert_allclose(found.mean(axis=0), exact, atol=0.02)
    _, distinct = np.unique(found @ 2 ** np.arange(found.shape[1]), return_index=True)
    for edges in found[distinct]:  # warm-up included
        assert reference.is_valid(system, edges)
        assert np.isfinite(reference.log_likelihood(system, log, edges, 0.4, leak)).all()


@pytest.mark.parametrize("mix", ["tnt", "default if learned"])
@pytest.mark.parametrize(
    ("spread", "leak"),
    [(np.linspace(0.15, 0.8, 6), 0), (np.linspace(0.15, 0.8, 6), 0.08), (0.4, [0.01, 0.4, 0.1])],
)
def test_unequal_rates_match_enumeration(spread, leak, mix):
    system = open_system(3)
    _, log = simulated(system, 8, seed=3, leak=np.max(leak))
    sampler = fixed_sampler(system, log, np.max(leak), MIXES[mix])
    state = sampler.start(np.random.default_rng(0), tune=0)
    logit, rates, noise = sampler.parameters.inputs(state.values)
    rates = rates._replace(
        strength=-np.log1p(-np.full(6, spread, float)), leak=-np.log1p(-np.full(3, leak, float))
    )
    sampler.parameters.inputs = lambda values: (logit, rates, noise)
    found = draws(sampler, state, 20_000)
    assert not sampler.moves.weights.alike[0]
    exact = reference.marginals(system, log, 0.35, spread, leak)
    np.testing.assert_allclose(found.mean(axis=0), exact, atol=0.02)
    plain = reference.log_likelihood(system, log, state.edges, spread, leak).sum()
    assert sampler.moves.log_likelihood(rates) == pytest.approx(plain)


@pytest.mark.parametrize(("density", "spread"), [(0.35, 0.1), (1e-4, 0.4)])
def test_long_evidence_and_remote_links_match_enumeration(density, spread):
    system = open_system(3)
    _, log = simulated(system, 300, seed=5, spread=spread, leak=0.4, first=0.3)
    model = CascadeModel(replace(system, spec=system.spec.fixing(density, spread, 0.4)), log)
    exact = reference.marginals(system, log, density, spread, 0.4)
    assert (model.evidence.explains[(exact > 0.1) & (exact < 0.9)] > SHORT).any()
    sampler = Sampler(model, BuiltInParameters(model), None, latent=False)
    found = draws(sampler, sampler.start(np.random.default_rng(0), tune=40), 20_000)
    np.testing.assert_allclose(found.mean(axis=0), exact, atol=0.02)


@pytest.mark.parametrize("leak", [0, 0.08])
@pytest.mark.parametrize("name", ["rules", "no rules", "one way"])
def test_swaps_alone_match_enumeration_at_their_number_of_links(name, leak):
    system = SYSTEMS[name]
    truth, log = simulated(system, 4, seed=3, leak=leak)
    sampler = fixed_sampler(system, log, leak, {"scan": 1, "swap": 5})
    sampler.moves.counts[0] = 0
    state = replace(sampler.start(np.random.default_rng(0), tune=0), edges=truth.copy())
    exact = reference.marginals(
        system, log, 0.35, 0.4, leak, lambda edges: 0 if edges.sum() == truth.sum() else -np.inf
    )
    assert ((exact > 0.1) & (exact < 0.9)).any()
    np.testing.assert_allclose(draws(sampler, state, 20_000).mean(axis=0), exact, atol=0.02)


@pytest.mark.parametrize("leak", [0, 0.08])
@pytest.mark.parametrize("name", ["rules", "four, one way", "known"])
def test_exchanges_among_rivals_match_enumeration(name, leak):
    system = SYSTEMS.get(name) or knowing(
        open_system(4, structure=Structure(two_way=False)), {"n3 -> n0": 0, "n2 -> n1": 0}
    )
    _, log = simulated(system, 4, seed=3, leak=leak, first=0.5)
    sampler = fixed_sampler(system, log, leak, {"flip": 1, "focus": 2})
    state = sampler.start(np.random.default_rng(0), tune=0)
    state.effort[:] = 1 + np.arange(len(state.effort)) % 3
    assert sum(sampler.draw(state)[FOCUS, ACCEPTED] for _ in range(200)) > 20
    exact = reference.marginals(system, log, 0.35, 0.4, leak)
    np.testing.assert_allclose(draws(sampler, state, 20_000).mean(axis=0), exact, atol=0.02)


def test_warm_up_focuses_on_rival_parents():
    # n0 and n1 always fail together, so either could be the parent of n2. Only n2 explains n3.
    system = open_system(4)
    log = Cascades.from_events(
        system.nodes.names,
        np.repeat(range(12), 4),
        np.tile(range(4), 12),
        np.tile([1, 1, 2, 3], 12),
    )
    model = CascadeModel(replace(system, spec=system.spec.fixing(1e-6, 0.9, 1e-6)), log)
    sampler = Sampler(model, BuiltInParameters(model), MOVES_IF_LARGE, latent=False)
    state = sampler.start(np.random.default_rng(0), tune=40)
    draws(sampler, state, 40)
    assert list(system.link_names[state.effort > 0]) == ["n0 -> n2", "n1 -> n2"]
    parent = draws(sampler, state, 400)[:, list(system.link_names).index("n0 -> n2")]
    assert np.count_nonzero(np.diff(parent)) > 120


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ({"tmt": 1}, "Did you mean 'tnt'"),
        ({"flip": -1}, "at least 0"),
        ({"swap": 1}, "never change"),
    ],
)
def test_bad_moves_are_named(moves, message):
    with pytest.raises(InputError, match=message):
        checked_weights(moves)
