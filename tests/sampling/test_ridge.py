"""The move along the ridge and the idle candidates, against enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from ici_pymc.families.cascades.model.delays.tables import delay_tables
from ici_pymc.families.cascades.model.mechanisms.likelihood import link_exposure
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.sampling.moves.idle import idle_candidates
from ici_pymc.families.registry import sampler_for
from ici_pymc.logs.dynamics import probability_of
from ici_pymc.model.links.idle import redraw, survivals_of
from ici_pymc.system.spec import Density, Leak, Spread, Structure
from tests import reference
from tests.cases import DELAY, TIMINGS, knowing, open_system, paper_system, simulated

SYSTEMS = {
    "rules": paper_system((2, 1, 1)),
    "rules and no leak": paper_system((2, 1, 1), leak=Leak(0)),
    "independent links": open_system(3),
    "one way": open_system(3, structure=Structure(two_way=False)),
    "known links": knowing(open_system(3), {"n0 -> n1": 1, "n1 -> n0": 0, "n2 -> n0": 0.3}),
    "a high floor": open_system(3, spread=Spread(floor=0.45)),
    "a fixed density": open_system(3, density=Density(0.3)),
    "a fixed spread": open_system(3, spread=Spread(0.4)),
    "continuous time": open_system(3, timing=TIMINGS["exponential"]),
    "repeats": open_system(3, timing=TIMINGS["repeats"]),
}
GRID = np.linspace(-4, 4, 25)  # in sds of the prior


def exact_means(model, values):
    """Of each link, the common logit and the log hazard, with the other parameters held."""
    system, networks = model.system, reference.valid_networks(model.system)
    density, spread = (
        model.parts.links.common,
        model.parts.mechanism.spread.parameters,
    )
    leak, delay = probability_of(model.rates(values).leak), model.rates(values).delay
    means = [density.mean + density.sd * GRID] if density else [np.zeros(1)]
    by_mean = []
    for mean in means[0]:
        moved = dict(values)
        if density:
            moved["density_logit"] = values["density_logit"] + mean - values["density_mean"]
        weights = reference.prior_weights(system, networks, expit(model.link_logits(moved)))
        prior = np.exp(density.log_density(mean, {})) if density else 1
        by_mean.append(prior * weights / weights.sum())
    hazards = (
        spread[0].mean + np.linspace(-3, 3, 41) if spread else [model.parts.mechanism.spread.common]
    )
    by_hazard = []
    for log_hazard in hazards:
        chance = probability_of(np.exp(log_hazard))
        logs = [
            reference.log_likelihood(system, model.cascades, x, chance, leak, delay=delay).sum()
            for x in networks
        ]
        by_hazard.append(
            np.exp(np.add(logs, spread[0].log_density(log_hazard, {}) if spread else 0))
        )
    joint = np.einsum("mx,hx->mhx", by_mean, by_hazard)
    joint /= joint.sum()
    return np.array(
        [*joint.sum((0, 1)) @ networks, joint.sum((1, 2)) @ means[0], joint.sum((0, 2)) @ hazards]
    )


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_move_alone_samples_the_exact_posterior(name):
    system, rng = SYSTEMS[name], np.random.default_rng(0)
    n_cascades = 1 if system.spec.timing.continuous else 3
    log = simulated(system, n_cascades, seed=5, density=0.7, spread=0.5, window=4)[1]
    model = CascadeModel(system, log)
    sampler = sampler_for(model)
    parameters, state = sampler.parameters, sampler.start(rng, tune=300)
    expected, chain = exact_means(model, state.values), []
    for state.iteration in range(5300):
        if state.iteration >= 300:
            state.tuning = state.tuning._replace(
                gain=24.0
            )  # three moves a draw, whatever warm-up found
        parameters.ridge.update(state, sampler.moves.exposures, 0.0)
        rates, idle = model.rates(state.values), parameters.idle
        survival = -rates.strength * sampler.moves.exposures.at_delay(rates.delay).survived
        logits = model.parts.links.cell_logits(state.values)
        redraw(idle, survival[idle.example], logits, state.edges, state.random)
        assert system.is_valid(state.edges)
        position = (
            state.values.get("density_mean", 0),
            model.parts.mechanism.spread.common_value(state.values),
        )
        chain.append([*state.edges, *position])
    batches = np.reshape(chain[300:], (25, 200, -1)).mean(axis=1)
    error = batches.std(axis=0, ddof=1) / 5
    np.testing.assert_array_less(np.abs(batches.mean(axis=0) - expected), 4 * error + 0.004)
    assert error.max() < 0.08


def test_the_move_is_kept_for_thin_evidence_and_dropped_for_rich():
    system, gains = paper_system((2, 3, 5), ("water", "power", "gas")), []
    for n_cascades, spread in ((10, 0.1), (300, 0.4)):
        sampler = sampler_for(CascadeModel(system, simulated(system, n_cascades, spread=spread)[1]))
        state = sampler.start(np.random.default_rng(0), tune=300)
        for _ in range(300):
            sampler.draw(state)
        gains.append(state.tuning.gain)
        tuned = [*state.tuning.step, state.tuning.gain]
        sampler.draw(state)
        assert [
            *state.tuning.step,
            state.tuning.gain,
        ] == tuned  # tuning after warm-up would bias the draws
    assert gains[0] > 5 * gains[1]


@pytest.mark.parametrize("timing", TIMINGS)
def test_idle_links_of_one_group_have_one_exposure_under_any_delay(timing):
    system = open_system(12, timing=TIMINGS[timing])
    model = CascadeModel(system, simulated(system, 6, density=0.05, first=0.1)[1])
    idle, evidence = idle_candidates(model, allowed=True), model.evidence
    exposure = link_exposure(evidence, delay_tables(model.clock, DELAY, evidence)[1], 12)
    assert set(idle.link) == set(np.flatnonzero((evidence.explains == 0) & (system.layer >= 0)))
    np.testing.assert_allclose(exposure[idle.link], exposure[idle.example][idle.group], atol=1e-9)
    assert 1 < len(idle.size) < len(idle.link) / 2


def test_the_series_for_small_odds_is_the_plain_sum():
    system = open_system(12)
    idle = idle_candidates(
        CascadeModel(system, simulated(system, 20, density=0.05)[1]), allowed=True
    )
    log_survival = -np.random.default_rng(0).exponential(size=len(idle.size))
    survivals = survivals_of(idle.cell_start, idle.size, log_survival)
    for odds in (1e-9, 1e-3, 0.049):
        series = np.polynomial.polynomial.polyval(odds, [0, *survivals.series[0]])
        plain = idle.size @ np.log1p(odds * np.exp(log_survival - survivals.largest[0]))
        assert series == pytest.approx(plain, rel=1e-13)


def test_links_under_rules_are_never_summed_out():
    model = CascadeModel(SYSTEMS["rules"], simulated(SYSTEMS["rules"], 1)[1])
    assert (model.evidence.explains == 0).any()
    assert len(idle_candidates(model, allowed=True).link) == 0
    free = replace(model, system=open_system(4), cascades=simulated(open_system(4), 1)[1])
    assert len(idle_candidates(free, allowed=True).link) > 0
