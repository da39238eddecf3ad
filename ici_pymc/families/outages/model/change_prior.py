"""The prior of each asset's change, given its needs at the end of the log."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ici_pymc.families.outages.model.changes import (
    BEGAN,
    CHANGE_FIELDS,
    DRIFTED,
    ENDED,
    JUMPED,
    REPLACED,
    WAYS,
    has_changed,
    log_prior_of_way,
)
from ici_pymc.families.outages.model.need_prior import NeedPrior, draw_traits, log_prior_of_traits
from ici_pymc.families.outages.model.needs import (
    DATE,
    EMPTY,
    HOW,
    KINDS,
    NONE,
    PROVIDER,
    SETTLED,
    SUPPLY,
    count_needs,
    count_providers,
)
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.model.links.covariates import Ranks, in_neighbour_units
from ici_pymc.model.parameters import Normal, Values
from ici_pymc.model.part import Part
from ici_pymc.runtime.compiled import below, called_kernel, kernel, random_state, uniform
from ici_pymc.system.nodes import LEVELS
from ici_pymc.system.system import System

SAME_BLOCK = 200.0  # how much likelier a former provider is to be of the same block as the new one
# Of the assets. With more, needs that ended would be a second network, free of the links' prior.
MOST_CHANGED = 0.2


class ChangePrior(NamedTuple):
    """Candidates are by target and then source."""

    into_start: np.ndarray
    source: np.ndarray
    weight: np.ndarray  # per candidate, as a former provider
    former: NeedPrior  # of the traits of a need that ended or was replaced
    backup: NeedPrior  # of a former backup; it has one kind, and no switching
    n_ticks: int


class Changes(Part):
    """Each asset changed with a learned chance, in one of the `WAYS`, at an evenly drawn date.

    P(the former provider was k) ~ (SAME_BLOCK if it is of the new one's block) / (2 + rank^2)

    where the rank is k's in nearness among its block. A link up a sector's levels has the
    model's odds for those. Former traits have the centre of the needs' prior. A draw is not kept
    if there is no need to change, if the former provider is still one, or if a need has no room.
    """

    def __init__(self, system: System, own: Timeline, timeline: Timeline, usual: NeedPrior) -> None:
        self.system, self.timeline, self.usual = system, timeline, usual
        self.is_learned = system.spec.needs.changes and own.is_one_record
        self.parameters = [Normal("change_logit", -4.0, 2.0)] * self.is_learned

    def chance(self, values: Values) -> float:
        return MOST_CHANGED * float(expit(values["change_logit"]))

    def none(self) -> dict[str, np.ndarray]:
        shape = len(self.system.nodes), len(CHANGE_FIELDS)
        return {"changes": np.zeros(shape)} if self.is_learned else {}

    @cached_property
    def prior(self) -> ChangePrior:
        system, candidates = self.system, self.system.candidates
        weight = 1.0 - system.constraints.forbidden
        if (points := in_neighbour_units(system.nodes.points)) is not None:
            ranks = Ranks(points, system.nodes.block).of(candidates.source, candidates.target)
            weight /= 2 + ranks**2
        weight *= np.where(_runs_upward(system), system.spec.density.upward or 1.0, 1.0)
        one_kind = 1.0 * (np.arange(len(KINDS)) == SUPPLY)
        return ChangePrior(
            candidates.into_start, candidates.source, weight, self.usual,
            self.usual._replace(kind=one_kind, switching=0.0), self.timeline.n_ticks,
        )  # fmt: skip

    def draw(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        """They may not fit the needs, and then their `log_prior` is minus infinity."""
        needs, changes = np.array(values["needs"], float), self.none()["changes"]
        random = random_state(rng)
        for node in np.flatnonzero(rng.random(len(needs)) < self.chance(values)):
            draw_change(node, needs[node], changes[node], self.prior, random)
        return changes

    def log_prior(self, values: Values) -> float:
        if "changes" not in values:
            return 0.0
        needs, changes = (np.array(values[name], float) for name in ("needs", "changes"))
        chance, count = self.chance(values), np.count_nonzero(changes[:, HOW])
        total = count * np.log(chance) + (len(changes) - count) * np.log1p(-chance)
        return float(total + (_log_prior_of_all(needs, changes, self.prior) if count else 0.0))


def _runs_upward(system: System) -> np.ndarray:
    """Per candidate."""
    nodes, source, target = system.nodes, system.candidates.source, system.candidates.target
    rank = np.array([LEVELS.index(name) if name in LEVELS else np.nan for name in nodes.levels])
    rank = rank[nodes.level]
    return (nodes.sector[source] == nodes.sector[target]) & (rank[source] > rank[target])


@called_kernel
def _former_provider(node: int, change: np.ndarray, prior: ChangePrior, level: float) -> float:
    """Its chance. It is first drawn, at this `level` of its law, unless that is negative."""
    low, high, block = prior.into_start[node], prior.into_start[node + 1], prior.former.block
    came, total, found = int(change[PROVIDER]), 0.0, 0.0
    for is_picking in (False, True):
        left = level * total
        for link in range(low, high):
            source = prior.source[link]
            weight = prior.weight[link] * (source != came)
            weight *= SAME_BLOCK if came >= 0 and block[source] == block[came] else 1.0
            if not is_picking:
                total += weight
            elif (left > 0 and weight > 0) if level >= 0 else source == change[0]:
                change[0], found = source, weight
            left -= weight
    return found / total if found else 0.0


@called_kernel
def draw_change(
    node: int, own: np.ndarray, change: np.ndarray, prior: ChangePrior, random: np.ndarray
) -> None:
    for field in range(len(EMPTY)):
        change[field] = EMPTY[field]
    how, left, count = 1, uniform(random), count_needs(own)
    while how < DRIFTED and left > WAYS[how]:
        left -= WAYS[how]
        how += 1
    need = own[below(random, count)]
    place = below(random, count_providers(need)) if how <= BEGAN else 0
    change[HOW], change[PROVIDER] = how, NONE if how == ENDED else need[place]
    change[DATE], change[SETTLED] = 1 + below(random, prior.n_ticks - 1), prior.n_ticks
    if how in (REPLACED, ENDED) or how >= JUMPED:
        draw_traits(change, prior.backup if how >= JUMPED else prior.former, random)
    if how != BEGAN and how < JUMPED:
        _former_provider(node, change, prior, uniform(random))


@called_kernel
def log_prior_of_change(
    node: int, own: np.ndarray, changes: np.ndarray, prior: ChangePrior
) -> float:
    """Given that the asset changed. The density is over the logs of the former times."""
    change = changes[node]
    how, value = change[HOW], log_prior_of_way(own, changes, node, prior.former.most_providers)
    if value == -math.inf or not 0 < change[DATE] < prior.n_ticks:
        return -math.inf
    if how in (REPLACED, ENDED) or how >= JUMPED:
        value += log_prior_of_traits(change, prior.backup if how >= JUMPED else prior.former)
    chance = 1.0 if how == BEGAN or how >= JUMPED else _former_provider(node, change, prior, -1.0)
    return value + math.log(chance / (prior.n_ticks - 1)) if chance else -math.inf


@kernel
def _log_prior_of_all(needs: np.ndarray, changes: np.ndarray, prior: ChangePrior) -> float:
    total = 0.0
    for node in range(len(needs)):
        if has_changed(changes, node):
            total += log_prior_of_change(node, needs[node], changes, prior)
    return total
