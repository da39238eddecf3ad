"""The compiled parameter updates, against importance sampling from the prior and enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.special import expit

from ici_pymc.distributions.build import model_of
from ici_pymc.families.cascades.model.mechanisms.likelihood import log_likelihood
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.registry import sampler_for
from ici_pymc.logs.grid import from_grid, to_grid
from ici_pymc.system.spec import Density, Leak, Records, Rules, Spread, Structure
from tests import reference
from tests.cases import TIMINGS, open_system, paper_system, simulated


def with_columns(system):
    n_nodes = len(system.nodes)
    columns = {"owner": np.array(list("aabba"))[:n_nodes], "depth": np.arange(n_nodes) ** 2.0}
    position = np.random.default_rng(0).random((n_nodes, 2)) ** 2
    return replace(system, nodes=replace(system.nodes, columns=columns, position=position))


SYSTEMS = {
    "paper": paper_system((2, 1, 1)),
    "spread by layer": paper_system((1, 0, 1), ("power", "gas"), spread=Spread(by="layer")),
    "spread by link, leak by node": open_system(
        3, spread=Spread(by="link"), leak=Leak(by_node=True)
    ),
    "shocks": with_columns(
        open_system(3, leak=Leak(0.03, shocks=True, hazard="wind", exposure="depth"))
    ),
    "storms": with_columns(
        open_system(3, leak=Leak(None, True, True, True, hazard="wind", exposure="depth"))
    ),
    "covariates": with_columns(open_system(3, density=Density(distance=True, same=("owner",)))),
    "covariates under rules": with_columns(
        paper_system((2, 1, 1), rules=Rules(receives=True), density=Density(difference=("depth",)))
    ),
    "a floor, and spread by link": open_system(3, spread=Spread(by="link", floor=0.45)),
    "one way": open_system(3, structure=Structure(two_way=False)),
    **{
        name: open_system(2, timing=TIMINGS[name])
        for name in ("repair and repeat", "log-normal", "streams")
    },
}


def model_for(name):
    _, log = simulated(SYSTEMS[name], 3, seed=5, density=0.7, spread=0.5, window=4)
    return CascadeModel(SYSTEMS[name], replace(log, hazard=np.array([0.0, 3, 1])))


def features(values, edges):
    flat = np.concatenate([np.ravel(values[name]) for name in sorted(values)])
    return np.concatenate((edges, np.tanh(flat / 4), np.tanh(flat / 4) ** 2))


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_posterior_matches_importance_sampling(name):
    model, rng = model_for(name), np.random.default_rng(0)
    networks = reference.valid_networks(model.system)
    rows, logs = [], []
    for _ in range(12_000):
        values = model.draw_values(rng)
        chance = np.cumsum(
            reference.prior_weights(model.system, networks, expit(model.link_logits(values)))
        )
        edges = networks[np.searchsorted(chance, rng.random() * chance[-1])]
        rows.append(features(values, edges))
        logs.append(log_likelihood(model.evidence, model.clock, edges, model.rates(values)).sum())
    weights = np.exp(logs - np.max(logs))
    weights /= weights.sum()
    expected = weights @ rows
    variance = weights**2 @ (rows - expected) ** 2
    assert 1 / (weights**2).sum() > 150

    sampler = sampler_for(model)
    state, chain = sampler.start(rng, tune=0), []
    for _ in range(5_100):
        sampler.draw(state)
        chain.append(features(state.values, state.edges))
    batches = np.reshape(chain[100:], (25, 200, -1)).mean(axis=1)
    error = np.sqrt(variance + batches.var(axis=0, ddof=1) / 25)
    np.testing.assert_array_less(np.abs(batches.mean(axis=0) - expected), 4 * error + 0.003)


@pytest.mark.parametrize("name", [*SYSTEMS, "noisy"])
def test_the_log_posterior_is_the_pymc_models(name):
    if name == "noisy":
        system = paper_system(records=Records("learn", "learn"))
        model = CascadeModel(system, simulated(system, 3)[1])
    else:
        model = model_for(name)
    sampler, logp = sampler_for(model), model_of(model).compile_logp(mode="FAST_COMPILE")
    state = sampler.start(np.random.default_rng(0), tune=0)
    for _ in range(3):
        sampler.draw(state)
        point = (
            state.values
            | {"edges": state.edges}
            | ({"true_steps": state.steps} if model.records.latent else {})
        )
        found = sampler.parameters.log_posterior(state, sampler.moves, sampler.rates)
        assert found == pytest.approx(
            logp({key: np.asarray(value) for key, value in point.items()})
        )


@pytest.mark.parametrize(
    ("timing", "records", "monitored"),
    [
        ("one step", Records(0.2, 0.3), None),
        ("three steps", Records("learn", "learn"), None),
        ("one step", Records(), np.array([True, False, True])),
    ],
)
def test_latent_steps_match_enumeration(timing, records, monitored):
    system = paper_system((1, 1, 1), rules=Rules(), timing=TIMINGS[timing], records=records)
    system = replace(
        system,
        spec=system.spec.fixing(0.5, 0.6, 0.05),
        nodes=replace(system.nodes, monitored=monitored),
    )
    recorded = np.array([[1, -1, 3]])
    model = CascadeModel(system, from_grid(recorded, simulated(system, 1, window=3)[1]))

    rng, states, weights = np.random.default_rng(0), [], []
    rates = [
        model.records.noise({p.name: rng.normal(p.mean, p.sd) for p in model.records.parameters})
        for _ in range(1500)
    ]
    for steps in product((1,), (-1, 1, 2, 3), (2, 3)):
        logged = np.exp(
            [
                sum(
                    reference.log_record(steps[i], recorded[0, i], 3, r.first, r.missed[i], r.late)
                    for i in range(3)
                )
                for r in rates
            ]
        )
        mean_rates = (
            logged @ [[r.first, r.missed[0], r.late] for r in rates] / max(logged.sum(), 1e-300)
        )
        true = from_grid(np.array([steps]), model.cascades)
        for edges in reference.valid_networks(system):
            states.append(
                [*edges, *(steps[1] == step for step in (-1, 1, 2)), steps[2] == 3, *mean_rates]
            )
            weights.append(
                logged.mean() * np.exp(reference.log_likelihood(system, true, edges, 0.6, 0.05)[0])
            )

    sampler = sampler_for(model)
    state, chain = sampler.start(rng, tune=0), []
    for _ in range(8000):
        sampler.draw(state)
        steps, noise = state.steps[0], model.records.noise(state.values)
        chain.append(
            [
                *state.edges,
                *(steps[1] == step for step in (-1, 1, 2)),
                steps[2] == 3,
                noise.first,
                noise.missed[0],
                noise.late,
            ]
        )
    np.testing.assert_allclose(np.mean(chain, axis=0), np.average(states, 0, weights), atol=0.03)
    assert (to_grid(model.cascades) == recorded).all()
