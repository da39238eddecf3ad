"""Draws from the prior of the model of outages: needs, storms, and all of it together."""

from bisect import bisect
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.special import expit

from ici_pymc.errors import InputError
from ici_pymc.families.outages.model import storms
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.need_prior import (
    BACKUP_SD,
    SWITCH_SD,
    THIRD,
    VARIATION_SD,
    NeedPrior,
)
from ici_pymc.families.outages.model.needs import (
    FOLLOWS,
    MOST_NEEDS,
    Need,
    needs_array,
)
from ici_pymc.families.outages.model.record import has_times
from ici_pymc.model.parameters import Values
from ici_pymc.runtime.compiled import random_state

MOST_TRIES = 5_000


def draw_needs(
    model: OutageModel, values: Values, edges: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """Needs with exactly these links, or None if an asset's do not fit its slots.

    They may hold a tight cycle.
    """
    candidates, prior = model.system.candidates, model.parts.mechanism.prior(values)
    chosen, listed = np.flatnonzero(edges), []
    source, target = candidates.source[chosen], candidates.target[chosen]
    counts = np.bincount(target)
    if counts.max(initial=0) > MOST_NEEDS * prior.most_providers:
        return None
    for node in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].tolist():
        groups = _grouped(source[target == node].tolist(), prior, rng)
        if len(groups) > MOST_NEEDS:
            return None
        listed += [Need(node, providers, *_traits(prior, rng)) for providers in groups]
    return needs_array(candidates.n_nodes, listed)


def _pick(weights: Iterable[float], rng: np.random.Generator) -> int:
    total = list(accumulate(weights))
    return bisect(total, rng.random() * total[-1])


def _joining(group: list[int], provider: int, prior: NeedPrior) -> float:
    if len(group) == prior.most_providers:
        return 0.0
    same = prior.block[group[0]] == prior.block[provider]
    return (prior.join_same if same else prior.join_other) * (THIRD if len(group) > 1 else 1.0)


def _grouped(providers: list[int], prior: NeedPrior, rng: np.random.Generator) -> list[list[int]]:
    groups: list[list[int]] = []
    for provider in providers:
        joined = _pick([*(_joining(group, provider, prior) for group in groups), 1.0], rng)
        if joined == len(groups):
            groups.append([])
        groups[joined].append(provider)
    return groups


def _traits(prior: NeedPrior, rng: np.random.Generator) -> tuple[int, float, float, float, float]:
    kind, backup, variation = _pick(prior.kind.tolist(), rng), 0.0, 0.0
    if rng.random() >= prior.instant:
        backup = rng.lognormal(prior.log_backup, BACKUP_SD)
        variation = rng.lognormal(prior.log_variation, VARIATION_SD)
    if not FOLLOWS[kind] or rng.random() >= prior.switching:
        return kind, backup, variation, 0.0, 0.0
    return kind, backup, variation, rng.random(), rng.lognormal(prior.log_switch_time, SWITCH_SD)


def draw_storms(model: OutageModel, values: Values, rng: np.random.Generator) -> np.ndarray:
    """Fresh storms over the model's span. The array is longer than a trace's if they need it."""
    damage = model.parts.background
    storm_prior = damage.storm_prior(values)
    counts = rng.poisson(storm_prior.frequency * (storm_prior.stop - storm_prior.first))
    drawn = np.zeros((max(damage.room, counts.sum()), len(storms.FIELDS)))
    if counts.any():
        storms.draw_storms(storm_prior, counts, drawn, random_state(rng))
    return drawn


def draw_dated(
    model: OutageModel, values: Values, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Those of `changes`, `service` and `holes` that the model learns."""
    changes, service, drawn = model.parts.mechanism.changes, model.records.service, {}
    if changes.is_learned:
        drawn["changes"] = changes.draw(values, rng)
    if service.is_learned:
        drawn |= {"service": service.draw_service(values, rng), "holes": service.draw_holes(rng)}
    return drawn


def with_true_times(model: OutageModel, values: Values) -> Values:
    """Values under which the model's laws are those of what happens, and not of a log's stamps."""
    if has_times(values) or not model.records.fills_in:
        return values
    return {**values, "times": model.records.as_stamped()}


def draw_prior(
    model: OutageModel, rng: np.random.Generator, given: Values | None = None
) -> dict[str, Any]:
    """The parameters that are not `given`, with `edges`, `needs`, `storms` and what has a date.

    The whole draw is made again until it is valid, which is how `log_prior` is defined.
    """
    for _ in range(MOST_TRIES):
        values = model.draw_values(rng, given=given)
        if "density_logit" not in (given or {}) and not model.parts.links.admits(values):
            continue
        chances = expit(model.link_logits(values))
        edges = (rng.random(len(chances)) < chances).astype(np.int8)
        needs = draw_needs(model, values, edges, rng)
        if needs is None:
            continue
        values |= {"needs": needs} | draw_dated(model, values | {"needs": needs}, rng)
        if model.has_tight_cycle(with_true_times(model, values)):
            continue
        if model.parts.mechanism.changes.log_prior(values) == -np.inf:
            continue
        drawn = draw_storms(model, values, rng)
        if len(drawn) == model.parts.background.room:
            return values | {"edges": edges, "storms": drawn}
    raise InputError(
        f"None of {MOST_TRIES:,} networks from the prior was free of cycles with no delay. "
        "Lower the density, or allow fewer candidates."
    )
