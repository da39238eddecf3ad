"""Redrawing the rates, cycles, weaknesses, places and effects of weather. Once each outage is put
down to one cause, every effect x has the likelihood exp(count x - exposure e^x)."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from ici_pymc.families.outages.model.exposure import exposure_by_stretch, spells_off
from ici_pymc.families.outages.model.model import Hazards, OutageModel
from ici_pymc.families.outages.sampling.places import move_places, strikes_of
from ici_pymc.families.outages.sampling.weather_moves import update_weather
from ici_pymc.model.parameters import Normal
from ici_pymc.runtime.compiled import random_state

ROUNDS = 3


def update_background(
    model: OutageModel,
    values: dict[str, Any],
    hazards: Hazards,
    rng: np.random.Generator,
    fixed: Collection[str] = (),
) -> None:
    """The history's buffers must describe its rows."""
    damage, (line, _, stretch, buffers) = model.parts.background, model.history(values)
    node = line.outages.node
    priors, calendar = {prior.name: prior for prior in damage.parameters}, damage.calendar
    n_nodes, n_cells = len(hazards.rate), math.prod(calendar.shape)
    calm, stormy = hazards.rate[node] * hazards.cycle, hazards.weakness[node] * hazards.storm
    cause = rng.random(len(node)) * ((calm + stormy) * buffers.unforced + buffers.weighted)
    by_chance = line.outages.planned == 0
    by_calm = by_chance & (cause < calm * buffers.unforced)
    by_storm = by_chance & ~by_calm & (cause < (calm + stormy) * buffers.unforced)
    total = calm + stormy + buffers.hazard
    waited = -np.log1p(rng.random(len(node)) * np.expm1(-total)) / total  # of its first tick
    waited *= by_chance

    if "weakness_effect" in priors:
        exposure = hazards.storm_exposure + np.bincount(node, waited * hazards.storm, n_nodes)
        counts = np.bincount(node, by_storm, n_nodes)
        _update_effects(values, priors, "weakness", counts, exposure, rng, fixed)

    if "place" in priors and "place" not in fixed:
        values["place"] = np.array(values["place"], float)  # the storms' prior has a view of it
        prior, table, random = damage.storm_prior(values), values["storms"], random_state(rng)
        strikes = strikes_of(prior, table, line.outages, line.by_time, by_storm, waited, random)
        move_places(prior, table, strikes, random)

    common = None if "rate_log" in fixed else priors.get("rate_log")
    exposure = hazards.cycle_exposure + np.bincount(node, waited * hazards.cycle, n_nodes)
    if common is not None:
        usual = np.array([exposure @ hazards.rate / math.exp(values[common.name])])
        level = np.array([values[common.name]], float)
        _walk(level, common.mean, common.sd, by_calm.sum(), usual, rng)
        values[common.name] = level[0]
    if "rate_effect" in priors:
        exposure *= damage.rates(values) / np.exp(values["rate_effect"])
        counts = np.bincount(node, by_calm, n_nodes)
        _update_effects(values, priors, "rate", counts, exposure, rng, fixed)
        if "rate_effect" not in fixed:
            _trade(values, common, priors["rate_effect"], rng)

    rate, course, cell = damage.rates(values), damage.course(values), calendar.stretches[1]
    spells = spells_off(line.outages, stretch, model.records.unwatched(values), course.borders)
    at_risk, at_row = exposure_by_stretch(course, spells, rate), (course.climate[node], stretch)
    np.add.at(at_risk, at_row, waited * rate[node])
    if weather := damage.weather:
        state, shape = damage.climates.state, (len(weather.kinds), len(weather.states.share) + 1)
        if weather.terms:
            usual = (at_risk * damage.cycles(values)[cell]).ravel()
            counts, exposure = (
                np.bincount(where, weights, math.prod(shape)).reshape(shape)[:, :-1]
                for where, weights in ((state[at_row], by_calm), (state.ravel(), usual))
            )
            update_weather(weather, values, counts, exposure, rng, fixed)
        at_risk *= weather.factors(values).ravel()[state]

    if calendar.factors:
        exposure = np.bincount(cell, at_risk.sum(axis=0), n_cells)
        counts = np.bincount(cell[stretch], by_calm, n_cells).reshape(calendar.shape)
        for axis, name in enumerate(calendar.factors):
            others = tuple(a for a in range(counts.ndim) if a != axis)
            expected = (exposure * damage.cycles(values)).reshape(calendar.shape).sum(others)
            expected /= np.exp(values[f"{name}_effect"])
            _update_effects(values, priors, name, counts.sum(others), expected, rng, fixed)
        for name in calendar.factors:
            if f"{name}_effect" not in fixed:
                _trade(values, common, priors[f"{name}_effect"], rng)


def _walk(
    x: np.ndarray, mean: Any, sd: Any, counts: Any, exposure: np.ndarray, rng: np.random.Generator
) -> None:
    """Metropolis steps on independent effects, in place."""
    steps = rng.normal(size=(ROUNDS, len(x))) * 2.4 / np.sqrt(counts + sd**-2)
    for step, level in zip(steps, rng.exponential(size=steps.shape), strict=True):
        change = step * (counts - (x - mean + step / 2) / sd**2)
        x += step * (change - exposure * np.exp(x) * np.expm1(step) > -level)


def _update_effects(
    values: dict[str, Any],
    priors: dict[str, Normal],
    name: str,
    counts: np.ndarray,
    exposure: np.ndarray,
    rng: np.random.Generator,
    fixed: Collection[str],
) -> None:
    """The effects, and then their sd: with them held, and with them scaled along."""
    prior = priors[f"{name}_effect"]
    x, free = values[prior.name], prior.name not in fixed
    if free:
        _walk(x, *prior.moments(values), counts, exposure, rng)
    if not isinstance(prior.sd, str) or prior.sd in fixed:
        return
    pooling = priors[prior.sd]
    log_sd, mean, sd = float(values[pooling.name]), float(pooling.mean), float(pooling.sd)
    for scaled in (False, free) * ROUNDS:
        step = rng.normal() * (0.3 if scaled else 1.7 / math.sqrt(len(x) + 2))
        change = -step * (log_sd - mean + step / 2) / sd**2
        if scaled:
            moved = x * math.exp(step)
            change += counts @ (moved - x) - exposure @ (np.exp(moved) - np.exp(x))
        else:
            moved = x
            change -= len(x) * step + 0.5 * (x @ x) * math.exp(-2 * log_sd) * math.expm1(-2 * step)
        if change > -rng.exponential():
            log_sd, x = log_sd + step, moved
    values[pooling.name], values[prior.name] = log_sd, x


def _trade(
    values: dict[str, Any], common: Normal | None, effects: Normal, rng: np.random.Generator
) -> None:
    """Shift the common rate one way and all of some effects the other. Only the priors notice."""
    if common is None:
        return
    x, within = values[effects.name], effects.moments(values)[1] ** -2
    precision = float(common.sd) ** -2 + len(x) * within
    pull = (float(common.mean) - values[common.name]) / float(common.sd) ** 2 + x.sum() * within
    shift = rng.normal(pull / precision, precision**-0.5)
    values[common.name], values[effects.name] = values[common.name] + shift, x - shift
