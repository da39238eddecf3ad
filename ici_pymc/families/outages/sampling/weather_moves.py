"""Redrawing the effects of the weather, once each outage is put down to one cause."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ici_pymc.families.outages.model.weather import BY_KIND, COMMON, WeatherEffect

ROUNDS = 4


def update_weather(
    weather: WeatherEffect,
    values: dict[str, Any],
    counts: np.ndarray,
    exposure: np.ndarray,
    rng: np.random.Generator,
    fixed: Collection[str],
) -> None:
    """Both arrays are (kind, state): the damages, and those to expect with a factor of 1.

    The steps have the shape that the counts alone give the posterior, so they need no tuning.
    """
    priors, features = {prior.name: prior for prior in weather.parameters}, weather.features
    (n_kinds, _), n_terms = counts.shape, features.shape[1]
    centred = features - (counts @ features / np.maximum(counts.sum(1), 1)[:, None])[:, None]
    information = (centred * counts[:, :, None]).transpose(0, 2, 1) @ centred

    def log_likelihoods(slopes: np.ndarray) -> np.ndarray:
        logs = weather.log_factors_of(slopes)
        return (counts * logs - exposure * np.exp(logs)).sum(axis=1)

    now = log_likelihoods(weather.slopes(values))
    for name in (name for name in (COMMON, BY_KIND) if name in priors and name not in fixed):
        # The common slopes are one row that all kinds answer for.
        rows = np.ones((1, n_kinds)) if name == COMMON else np.eye(n_kinds)
        x, sd = np.reshape(values[name], (len(rows), n_terms)), priors[name].moments(values)[1]
        precision = np.tensordot(rows, information, 1) + np.eye(n_terms) / sd**2
        shape = np.linalg.cholesky(np.linalg.inv(precision)) * 2 / n_terms**0.5
        for _ in range(ROUNDS):
            new = x + (shape @ rng.normal(size=(len(x), n_terms, 1)))[..., 0]
            then = log_likelihoods(weather.slopes(values | {name: new.ravel()}))
            change = rows @ (then - now) - 0.5 * (new**2 - x**2).sum(axis=1) / sd**2
            is_kept = change > -rng.exponential(size=len(x))
            x, now = np.where(is_kept[:, None], new, x), np.where(is_kept @ rows, then, now)
        values[name] = x.ravel()
    if BY_KIND in priors and not {COMMON, BY_KIND} & set(fixed):
        # A shift of the common slopes against those of the kinds, which only the priors notice.
        own, within = values[BY_KIND].reshape(n_kinds, -1), priors[BY_KIND].moments(values)[1] ** -2
        between = float(priors[COMMON].sd) ** -2
        pull = own.sum(axis=0) * within - values[COMMON] * between
        total = between + n_kinds * within
        shift = rng.normal(pull / total, total**-0.5)
        values[COMMON], values[BY_KIND] = values[COMMON] + shift, (own - shift).ravel()
    if BY_KIND in priors and (pooling := priors[str(priors[BY_KIND].sd)]).name not in fixed:
        for is_scaled in (False, BY_KIND not in fixed) * ROUNDS:  # with the effects held, or along
            step = rng.normal() * (0.3 if is_scaled else 1.7 / (n_kinds * n_terms + 2) ** 0.5)
            moved = {pooling.name: values[pooling.name] + step}
            trial = values | moved | {BY_KIND: values[BY_KIND] * np.exp(step * is_scaled)}
            then = log_likelihoods(weather.slopes(trial)) if is_scaled else now
            change = (then - now).sum() + is_scaled * step * n_kinds * n_terms
            for prior in (pooling, priors[BY_KIND]):
                change += prior.log_density(trial[prior.name], trial)
                change -= prior.log_density(values[prior.name], values)
            if change > -rng.exponential():
                values |= trial
                now = then
