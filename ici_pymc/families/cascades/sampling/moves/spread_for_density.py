"""A joint move of spread, density and the network.

Where few failures spread, many weak links and a few strong ones explain a log about equally well.
Given the network, spread and density can hardly move; given them, nor can the network.

So new values are proposed, and handed to one link after another, each being redrawn as it gets
them. With Z_k the posterior summed over link k's states, given the other links as they then are,

    acceptance ratio = prior ratio * product over k of Z_k(new values) / Z_k(old values)

This is annealed importance sampling used as a Metropolis proposal. The way back takes the links
in the opposite order, so each order is chosen half the time. It is exact under rules and rival
causes; where links are independent it is Metropolis with the whole network summed out.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.cascades.model.evidence import Evidence
from ici_pymc.logs.dynamics import Rates, background
from ici_pymc.model.links.idle import Idle
from ici_pymc.model.links.normaliser import Normaliser, layer_log_normaliser, one_way_log_normaliser
from ici_pymc.model.links.wiring import Wiring
from ici_pymc.model.slicing import log_cut, log_prior
from ici_pymc.runtime.compiled import (
    exponential,
    hot_kernel,
    kernel_part,
    normal,
    softplus,
    uniform,
)

DENSITY, SPREAD = range(2)  # the two coordinates: the common logit, and the common log hazard
ACCEPTANCE = 0.3  # what warm-up aims for


class RidgeLayout(NamedTuple):
    """What stays the same from draw to draw."""

    wiring: Wiring
    active: np.ndarray  # the links that are not idle
    idle: Idle
    cell: np.ndarray  # per candidate; the learned cells come first
    pairs: np.ndarray  # per learned cell
    normaliser: Normaliser
    priors: np.ndarray  # per coordinate: mean, sd and floor


class Links(NamedTuple):
    """A network and its counters. A failure's level is as in `flips.Weights`."""

    edges: np.ndarray
    level: np.ndarray
    causes: np.ndarray
    rule_links: np.ndarray
    weight: np.ndarray  # per pair of the evidence, what its link does to the level


class Terms(NamedTuple):
    """The numbers of one draw, before any move."""

    continuous: bool
    pair_start: np.ndarray  # as in the evidence
    pair_failure: np.ndarray
    logit: np.ndarray  # per cell
    unmapped: np.ndarray  # the same before any map is seen
    log_survival: np.ndarray  # per candidate
    hazard: np.ndarray  # per pair
    floor_level: np.ndarray  # per failure, its level with no cause present


@kernel_part
def _log_without_active(
    layout: RidgeLayout, terms: Terms, shift: float, scale: float, log_absent: np.ndarray
) -> float:
    """The log prior of an empty network, and the idle links summed out."""
    idle, table, total = layout.idle, layout.normaliser, 0.0
    for cell, logit in enumerate(terms.logit):
        learned = cell < len(layout.pairs)
        log_absent[cell] = -softplus(terms.unmapped[cell] + shift * learned)
        if learned:
            total += layout.pairs[cell] * log_absent[cell]
            for group in range(idle.cell_start[cell], idle.cell_start[cell + 1]):
                survived = scale * terms.log_survival[idle.example[group]]
                total += idle.size[group] * softplus(logit + shift + survived)
    for layer in range(len(table.layer_rule_start) - 1):
        total -= layer_log_normaliser(table, log_absent, layer)
    return total - one_way_log_normaliser(table, log_absent, 0, len(log_absent))


@kernel_part
def _fill_weights(terms: Terms, scale: float, weight: np.ndarray) -> None:
    last, survival = -1.0, 1.0
    for pair, hazard in enumerate(terms.hazard):
        if not terms.continuous and hazard != last:
            last, survival = hazard, math.exp(-min(max(scale * hazard, 1e-15), 30.0))
        weight[pair] = scale * hazard if terms.continuous else survival


@kernel_part
def _count(
    wiring: Wiring, terms: Terms, links: Links, link: int, weight: np.ndarray, sign: int
) -> None:
    """Add a link to the counters, or take it off them."""
    for pair in range(terms.pair_start[link], terms.pair_start[link + 1]):
        failure = terms.pair_failure[pair]
        level, bare = links.level[failure], terms.floor_level[failure]
        links.causes[failure] += sign
        if links.causes[failure] == 0:
            level = bare
        elif terms.continuous:
            level = max(level + sign * weight[pair], bare, 1e-300)
        else:
            level = level * weight[pair] if sign > 0 else min(level / weight[pair], bare)
        links.level[failure] = level
    for rule in (wiring.sends[link], wiring.receives[link]):
        if rule >= 0:
            links.rule_links[rule] += sign


@kernel_part
def _hand_over(
    wiring: Wiring, terms: Terms, old_weight: np.ndarray, links: Links, link: int, cell: int,
    learned: bool, shifts: tuple[float, float], scales: tuple[float, float], random: np.ndarray,
) -> float:  # fmt: skip
    """Redraw one link under the new values, and return log Z_k(new) - log Z_k(old)."""
    logit, opposite = terms.logit[cell], wiring.opposite[link]
    if logit == -np.inf or (opposite >= 0 and links.edges[opposite]):
        return 0.0
    if links.edges[link]:
        _count(wiring, terms, links, link, old_weight, -1)
    needed = logit == np.inf
    for rule in (wiring.sends[link], wiring.receives[link]):
        needed |= rule >= 0 and links.rule_links[rule] == 0
    # The link's failures with no link, and under the new values, against the link as it was.
    log_absent, log_new, absent, new = 0.0, 0.0, 1.0, 1.0
    for pair in range(terms.pair_start[link], terms.pair_start[link + 1]):
        level = links.level[terms.pair_failure[pair]]
        if terms.continuous:
            share = 1 / (level + old_weight[pair])
            absent, new = absent * level * share, new * (level + links.weight[pair]) * share
        else:
            share = 1 / (1 - level * old_weight[pair])
            absent = absent * (1 - level) * share
            new = new * (1 - level * links.weight[pair]) * share
        if not (absent > 1e-100 and 1e-100 < new < 1e100):
            log_absent, log_new = log_absent + math.log(absent), log_new + math.log(new)
            absent, new = 1.0, 1.0
    survived = terms.log_survival[link]
    gain = log_new + (shifts[1] - shifts[0]) * learned + (scales[1] - scales[0]) * survived
    against = 0.0  # the odds against the link, under the old values
    if not needed:
        log_against = log_absent - logit - shifts[0] * learned - scales[0] * survived
        against = absent * math.exp(min(log_against, 600.0))
    present = new * math.exp(max(min(gain, 600.0), -600.0))
    links.edges[link] = uniform(random) * (present + against) <= present
    if links.edges[link]:
        _count(wiring, terms, links, link, links.weight, 1)
    return math.log((present + against) / (1 + against)) if against else gain + math.log(new)


@kernel_part
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel_part
def _adapt(step: np.ndarray, score: tuple[float, float], error: float) -> None:
    """Stretch the proposal along the last direction, or shrink it (Vihola, 2012)."""
    along = step[0] * score[0], step[1] * score[0] + step[2] * score[1]
    change = error / (score[0] ** 2 + score[1] ** 2)
    first = math.sqrt(step[0] ** 2 + change * along[0] ** 2)
    shared = (step[0] * step[1] + change * along[0] * along[1]) / first if first else 0.0
    rest = step[1] ** 2 + step[2] ** 2 + change * along[1] ** 2 - shared**2
    step[0], step[1], step[2] = first, shared, math.sqrt(max(rest, 0.0))


def blank_links(terms: Terms, edges: np.ndarray, n_rules: int) -> Links:
    return Links(
        edges.copy(),
        terms.floor_level.copy(),
        np.zeros(len(terms.floor_level), np.int32),
        np.zeros(n_rules, np.int32),
        np.empty(len(terms.hazard)),
    )


def ridge_terms(
    evidence: Evidence, continuous: bool, logit: np.ndarray, unmapped: np.ndarray, rates: Rates,
    summed: np.ndarray, exposure: np.ndarray, extra_leak: float,
) -> Terms:  # fmt: skip
    """log survival = -strength * exposure, and a pair's hazard = strength * density(lag)."""
    hazard, level = np.empty(len(evidence.pair_failure)), np.empty(len(evidence.failure_node))
    _fill_hazards(evidence, continuous, rates, summed, extra_leak, hazard, level)
    pairs = evidence.pair_start, evidence.pair_failure
    return Terms(continuous, *pairs, logit, unmapped, -rates.strength * exposure, hazard, level)


@hot_kernel
def _fill_hazards(
    evidence: Evidence, continuous: bool, rates: Rates, summed: np.ndarray, extra_leak: float,
    hazard: np.ndarray, level: np.ndarray,
) -> None:  # fmt: skip
    for link, strength in enumerate(rates.strength):
        for pair in range(evidence.pair_start[link], evidence.pair_start[link + 1]):
            hazard[pair] = strength * summed[pair]
    for failure, node in enumerate(evidence.failure_node):
        total = background(rates, node, evidence.failure_cascade[failure]) + extra_leak
        level[failure] = total if continuous else math.exp(-total)


@hot_kernel
def move_along_ridge(
    layout: RidgeLayout, terms: Terms, position: np.ndarray, edges: np.ndarray, step: np.ndarray,
    n_moves: int, learning: float, scratch: tuple[Links, Links, np.ndarray], random: np.ndarray,
) -> tuple[float, float]:  # fmt: skip
    """Move the active `edges` in place, and return how far the two coordinates moved.

    `step` is the proposal's Cholesky factor, row by row. It is tuned at the rate `learning`.
    `scratch` is two `blank_links` and a number per cell.
    """
    links, trial, log_absent = scratch
    _fill_weights(terms, 1.0, links.weight)
    for link in layout.active:
        if edges[link]:
            _count(layout.wiring, terms, links, link, links.weight, 1)
    moved, here = (0.0, 0.0), 0.0
    for move in range(-1, n_moves):  # the first round only finds the value at the start
        score = (normal(random), normal(random)) if move >= 0 else (0.0, 0.0)
        to = moved[0] + step[0] * score[0], moved[1] + step[1] * score[0] + step[2] * score[1]
        shifts, scales = (moved[0], to[0]), (math.exp(moved[1]), math.exp(to[1]))
        there = _log_without_active(layout, terms, shifts[1], scales[1], log_absent)
        for axis in range(2):
            prior, value = layout.priors[axis], position[axis] + to[axis]
            there += log_prior(value, prior) + log_cut(value - prior[2])
        if move < 0:
            here = there
            continue
        _copy(links.edges, trial.edges)
        _copy(links.level, trial.level)
        _copy(links.causes, trial.causes)
        _copy(links.rule_links, trial.rule_links)
        _fill_weights(terms, scales[1], trial.weight)
        log_ratio, backwards = there - here, uniform(random) < 0.5
        for i in range(len(layout.active)):
            link = layout.active[len(layout.active) - 1 - i if backwards else i]
            cell = layout.cell[link]
            log_ratio += _hand_over(
                layout.wiring, terms, links.weight, trial, link, cell, cell < len(layout.pairs),
                shifts, scales, random,
            )  # fmt: skip
        if -exponential(random) < log_ratio:
            links, trial, moved, here = trial, links, to, there
        if learning:
            chance = math.exp(min(log_ratio, 0.0)) if not math.isnan(log_ratio) else 0.0
            _adapt(step, score, learning * (chance - ACCEPTANCE))
    _copy(links.edges, edges)
    return moved
