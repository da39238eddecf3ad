"""What must hold for every part. The cases come from the model file's own declaration: each choice,
switch and "learn" in it, so a new law or part is tested without being named here."""

import inspect
import pkgutil
from dataclasses import replace
from importlib import import_module
from itertools import product
from typing import Literal, get_args, get_origin, get_type_hints

import numpy as np
import pymc as pm
import pytest
from pytensor.compile.mode import Mode
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from scipy.integrate import quad
from scipy.special import expit

import ici_pymc.families
from ici_pymc.distributions.build import model_of
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.delays.law import lag_at, mass_until
from ici_pymc.families.cascades.model.mechanisms.likelihood import log_likelihood
from ici_pymc.families.cascades.model.mechanisms.simulation import first_failures, simulate_cascades
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.part import CascadePart
from ici_pymc.families.cascades.sampling.moves.flips import recount, toggle
from ici_pymc.families.registry import sampler_for
from ici_pymc.logs.dynamics import probability_of
from ici_pymc.logs.grid import to_grid
from ici_pymc.model.part import Part
from ici_pymc.system.spec import Spread, Timing
from tests import reference
from tests.cases import open_system, simulated
from tests.outages.tiny import tiny_model, with_weather

# What a setting needs beside it to be allowed, or to have any effect.
NEEDS = {
    "storms": {"by_node": True, "shocks": True},
    "streams": {"delay": "exponential", "repeats": True},
}

# These, and that mechanism's parts, are in tests/outages.
OF_SUPPLY = {"cycles", "districts", "clock_error", "unlogged", "reclosing", "suppliers", "service"}


def choices(hint):
    if hint is bool:
        return [False, True]
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    return [choice for member in get_args(hint) for choice in choices(member)]


def variants():
    plain = open_system(3, spread=Spread())
    found = {"plain": plain}
    for name in ("spread", "leak", "timing", "records"):
        table = getattr(plain.spec, name)
        for key, hint in get_type_hints(type(table)).items():
            for choice in () if key in OF_SUPPLY else set(choices(hint)) - {getattr(table, key)}:
                changed = replace(table, **NEEDS.get(key, {}) | {key: choice})
                if isinstance(changed, Timing) and changed.continuous:
                    changed = replace(changed, horizon=5.0)
                spec = replace(plain.spec, **{name: changed})
                found[f"{name}.{key}={choice}"] = replace(plain, spec=spec)
    return dict(sorted(found.items()))


SYSTEMS = variants()
CONTINUOUS = [name for name, system in SYSTEMS.items() if system.spec.timing.continuous]
EXACT = [name for name, system in SYSTEMS.items() if not system.spec.records.noisy]


def model_for(name, n_cascades=3):
    log = simulated(SYSTEMS[name], n_cascades, seed=5, density=0.7, leak=0.05, window=4)[1]
    return CascadeModel(SYSTEMS[name], log)


def chain_of(model, n_draws=2):
    sampler = sampler_for(model)
    state = sampler.start(np.random.default_rng(0), tune=0)
    for _ in range(n_draws):
        sampler.draw(state)
    return sampler, state


def point_of(state):
    latent = {} if state.steps is None else {"true_steps": state.steps}
    return {k: np.asarray(v) for k, v in (state.values | {"edges": state.edges} | latent).items()}


def test_the_cases_use_every_part_and_every_law():
    modules = pkgutil.walk_packages(ici_pymc.families.__path__, "ici_pymc.families.")
    classes = {
        found
        for module in modules
        for _, found in inspect.getmembers(import_module(module.name), inspect.isclass)
        if found.__module__ == module.name
    }
    # A part that only reads stored draws has no prior and no update to test.
    parts = {c for c in classes if issubclass(c, Part) and not c.__module__.endswith(".written")}
    laws = {c for c in classes if issubclass(c, tuple) and hasattr(c, "log_pdf")}
    models = [model_for(name) for name in SYSTEMS]
    whole = [part for model in (*models, with_weather(tiny_model(4))) for part in model.parts]
    used = {type(one) for part in whole for one in (part, *vars(part).values())}
    assert parts - {CascadePart} <= used
    assert laws == {type(model.clock.law) for model in models}


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_pymc_model_holds_what_is_declared_and_agrees_with_the_kernels(name):
    model = model_for(name)
    built, (sampler, state) = model_of(model), chain_of(model)
    assert {v.name for v in built.free_RVs} == set(point_of(state))
    shown = {v.name for v in built.deterministics} - {"edge_count", "edges_per_layer"}
    assert shown == set(model.readable(state.values)) - set(state.values)
    found = sampler.parameters.log_posterior(state, sampler.moves, sampler.rates)
    assert found == pytest.approx(built.compile_logp(mode="FAST_COMPILE")(point_of(state)))


@pytest.mark.parametrize("unit", [1e-5, 1e9])
@pytest.mark.parametrize("name", CONTINUOUS)
def test_they_agree_at_any_unit_of_time(name, unit):
    usual = model_for(name)
    log, spec = usual.cascades, usual.system.spec
    times = {key: unit * getattr(log, key) for key in ("time", "restored", "end", "gap")}
    spec = replace(spec, timing=replace(spec.timing, horizon=unit * spec.timing.horizon))
    model = CascadeModel(replace(usual.system, spec=spec), replace(log, **times))
    (sampler, state), (_, same) = chain_of(model), chain_of(usual)
    found = sampler.parameters.log_posterior(state, sampler.moves, sampler.rates)
    assert found == pytest.approx(
        model_of(model).compile_logp(mode="FAST_COMPILE")(point_of(state))
    )
    assert state.values["spread_log_hazard"] == pytest.approx(same.values["spread_log_hazard"])


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_toggle_changes_the_log_probability_by_what_the_moves_count(name):
    model = model_for(name)
    sampler, _ = chain_of(model)
    moves, bound = (
        sampler.moves,
        (sampler.moves.wiring, sampler.moves.weights, sampler.moves.network),
    )
    recount(*bound)
    for link in np.flatnonzero(model.system.block_pair >= 0):
        toggle(*bound, link)  # which updates the counters in place of recounting
        whole = log_likelihood(moves.evidence, model.clock, moves.network.edges, sampler.rates)
        assert moves.log_likelihood(sampler.rates) == pytest.approx(whole.sum())


@pytest.mark.parametrize("name", EXACT)
def test_the_simulator_and_the_likelihood_are_one_model(name):
    """Under the true values, the likelihood ratio to any nearby ones has a mean of 1."""
    model, rng = model_for(name, 2000), np.random.default_rng(0)
    values = model.draw_values(rng, 0.2) | {"spread_log_hazard": -1.5, "leak_log_hazard": -3.0}
    edges, true = np.ones(len(model.system.candidates), np.int8), model.rates(values)
    log = simulate_cascades(
        first_failures(model.cascades), model.system.candidates, model.clock, edges, true, rng,
        repairs=np.array([1.0]),
    )  # fmt: skip
    evidence = CascadeModel(model.system, log).evidence
    at_truth = log_likelihood(evidence, model.clock, edges, true)
    for prior in model.parameters:
        other = model.rates(values | {prior.name: values[prior.name] + 0.15})
        ratio = np.exp(log_likelihood(evidence, model.clock, edges, other) - at_truth)
        assert abs(ratio.mean() - 1) <= 4 * ratio.std() / np.sqrt(len(ratio)), prior.name


@pytest.mark.filterwarnings("ignore:.*ran away")
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_updates_keep_the_joint_distribution(name):
    """Parameters, a network and a log are drawn from the model, and the chain is started at them.
    After some draws, the parameters must be distributed as before (Geweke, 2004)."""
    blank, rng, changes = model_for(name, 2), np.random.default_rng(0), []
    system, latent = blank.system, bool(blank.records.latent)
    if system.self_links:  # keeps a stream from feeding itself without end
        blank = CascadeModel(
            replace(system, spec=replace(system.spec, spread=Spread(0.1))), blank.cascades
        )
    for _ in range(150):
        values, opening = blank.draw_values(rng), first_failures(blank.cascades)
        edges = (rng.random(len(system.candidates)) < expit(blank.link_logits(values))).astype(
            "int8"
        )
        if latent:
            cascade, node = np.nonzero(rng.random((2, 3)) < blank.records.noise(values).first)
            opening = opening.from_events(
                opening.nodes, cascade, node, np.ones(len(node)), names="ab", end=opening.end
            )
        true = simulate_cascades(
            opening, system.candidates, blank.clock, edges, blank.rates(values), rng,
            repairs=np.array([1.0]),
        )  # fmt: skip
        model = CascadeModel(blank.system, blank.records.recorded(true, values, rng))
        if len(true.node) > 500:
            continue
        for prior, own in zip(blank.parameters, model.parameters, strict=True):
            object.__setattr__(own, "mean", prior.mean)  # which the log's own pace would move
        sampler = sampler_for(model)
        state = sampler.start(rng, tune=0)
        sampler.draw(state)  # which sets the ridge's step, and that must not depend on the truth
        state.values, state.edges = {k: np.copy(v) for k, v in values.items()}, edges.copy()
        state.steps = to_grid(true) if latent else None
        for _ in range(3):
            sampler.draw(state)
        changes.append(features(blank, state.values, state.edges) - features(blank, values, edges))
    error = np.std(changes, axis=0) / np.sqrt(len(changes))
    assert (error > 0).all()  # so every parameter moves
    np.testing.assert_array_less(np.abs(np.mean(changes, axis=0)), 4 * error)


def features(model, values, edges):
    moments = [prior.moments(values) for prior in model.parameters]
    scores = [
        np.mean((values[prior.name] - mean) / sd)
        for prior, (mean, sd) in zip(model.parameters, moments, strict=True)
    ]
    return np.array([edges.sum(), *scores, *np.abs(scores)])


@pytest.mark.parametrize("name", CONTINUOUS)
def test_a_delays_density_adds_up_to_its_mass_and_that_can_be_inverted(name):
    law, delay = model_for(name).clock.law, np.array([1.5, 0.7])
    for lag in (0.2, 2.0, law.horizon):
        total = quad(lambda t: np.exp(law.log_pdf(delay, t)), 0, lag)[0]
        assert law.cdf(delay, lag) == pytest.approx(total)
        assert lag_at(law, delay, mass_until(law, delay, lag)) == pytest.approx(lag)
    assert mass_until(law, delay, 2 * law.horizon) == 1


@pytest.mark.parametrize("name", EXACT)
def test_no_link_makes_a_failure_less_likely(name):
    """So a link's likelihood ratio is at least its survival term, and is that if it is idle."""
    model = model_for(name)
    sampler, _ = chain_of(model)
    rates, survival = sampler.rates, sampler.moves.weights.log_survival
    logs = {
        tuple(edges): log_likelihood(model.evidence, model.clock, edges, rates).sum()
        for edges in reference.valid_networks(model.system)
    }
    for edges, link in product(logs, np.flatnonzero(model.system.block_pair >= 0)):
        if not edges[link]:
            gain = logs[*edges[:link], 1, *edges[link + 1 :]] - logs[edges] - survival[link]
            assert (
                gain > -1e-9
                if model.evidence.explains[link]
                else gain == pytest.approx(0, abs=1e-9)
            )


def test_where_each_cause_acts_once_the_size_of_a_cascade_is_that_of_percolation():
    model = model_for("plain")
    links, spread, by_tossing, by_steps = reference.links_of(model.system), 0.3, {}, {}
    for live in product((0, 1), repeat=6):
        reached = {0}
        for _ in range(2):
            reached |= {j for (k, j), on in zip(links, live, strict=True) if on and k in reached}
        chance = np.prod(np.where(live, spread, 1 - spread))
        by_tossing[frozenset(reached)] = by_tossing.get(frozenset(reached), 0) + chance
    rates = model.rates(model.draw_values(np.random.default_rng(0)))
    rates = rates._replace(strength=np.full(6, -np.log1p(-spread)), leak=np.zeros(3))
    for steps in product((0, 2, 3), repeat=2):
        node = np.flatnonzero((1, *steps))
        log = model.cascades.from_events(
            model.cascades.nodes, 0 * node, node, np.array((1, *steps))[node]
        )
        one = CascadeModel(model.system, log)
        found = log_likelihood(one.evidence, one.clock, np.ones(6, np.int8), rates.of_cascades([0]))
        by_steps[frozenset(node.tolist())] = by_steps.get(frozenset(node.tolist()), 0) + np.exp(
            found[0]
        )
    assert by_steps == pytest.approx(by_tossing)


@pytest.mark.parametrize(
    "name", ["leak.storms=True", "spread.by=layer", "timing.delay=lognormal", "records.late=learn"]
)
def test_pm_do_on_any_shown_variable_takes_effect(name):
    model = model_for(name)
    built, (_, state) = model_of(model), chain_of(model)
    shown, point = model.readable(state.values), point_of(state)
    point["edges"][:] = 1

    as_written = Mode("py", RewriteDatabaseQuery(include=[]))  # each graph is evaluated once

    def logp(changes):
        return pm.do(built, changes).compile_logp(mode=as_written)(point)

    before = logp({})
    for variable, value in shown.items():
        assert logp({variable: value / 2}) != pytest.approx(before, abs=1e-7), variable
    assert logp(shown) == pytest.approx(before)


def test_pm_do_on_spread_samples_as_a_fixed_spread_does():
    model = model_for("plain", 12)
    with pm.do(model_of(model), {"spread": 0.1, "leak": 0.02, "density": np.array([0.3])}) as fixed:
        step = ici_pymc.EdgeMetropolis([fixed["edges"]], compile_kwargs={"mode": "FAST_COMPILE"})
        point, draws = fixed.initial_point(), []
    for _ in range(3000):
        point, _ = step.step(point)
        draws.append(point["edges"])
    exact = reference.marginals(model.system, model.cascades, 0.3, 0.1, 0.02)
    np.testing.assert_allclose(np.mean(draws, axis=0), exact, atol=0.04)


def test_a_model_file_sets_the_priors_of_spread_and_leak():
    spec = SYSTEMS["plain"].spec
    spec = replace(
        spec, spread=Spread(median=0.2, sd=0.3), leak=replace(spec.leak, median=0.01, sd=0.5)
    )
    model = CascadeModel(replace(SYSTEMS["plain"], spec=spec), model_for("plain").cascades)
    found = {p.name: (probability_of(np.exp(p.mean)), p.sd) for p in model.parameters[2:]}
    assert found["spread_log_hazard"] == pytest.approx((0.2, 0.3))
    assert found["leak_log_hazard"] == pytest.approx((0.01, 0.5))
    with pytest.raises(InputError, match=r"below spread\.floor"):
        Spread(median=0.01, floor=0.07)
