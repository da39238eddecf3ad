"""Valid networks: a plain one to start from, repairs, and draws from the prior."""

from itertools import permutations

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.system.system import System

REJECTION_TRIES = 200
HOPELESS = 1e-4  # a layer that meets its rules less often than this is spared those tries
BATCHES = (16, 128, 1024)  # of proposals that meet one side's rules, round by round
MOST_PROPOSED = 100_000  # candidates in one batch
PRIOR_CHAIN_SWEEPS = 100


def link_prior(system: System, density: np.ndarray | float) -> np.ndarray:
    """Per candidate, its chance before the rules: the density, or what the user gave."""
    return np.where(np.isnan(system.given), density, system.given)


def fullest_network(system: System) -> np.ndarray:
    """Every link that may be present. Any log that is possible at all is possible on it,
    unless two-way links are forbidden."""
    constraints = system.constraints
    if (constraints.opposite < 0).all():
        return (~constraints.forbidden).astype(np.int8)
    return make_valid(system, ~constraints.forbidden, np.random.default_rng(0))


def make_valid(system: System, edges: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The network with links added and removed at random until it meets every constraint."""
    constraints = system.constraints
    present = (np.asarray(edges, bool) | constraints.pinned) & ~constraints.forbidden
    usable = ~constraints.forbidden & ~constraints.excluded_by(constraints.pinned)
    for _ in range(REJECTION_TRIES):
        priority = rng.random(len(present)) + constraints.pinned
        present &= ~(constraints.excluded_by(present) & (priority < priority[constraints.opposite]))
        if constraints.allow(present):
            return present.astype(np.int8)
        for rule_of in (constraints.sends, constraints.receives):
            unmet = np.append(constraints.links_per_rule(present) == 0, False)
            options = rng.permutation(np.flatnonzero(unmet[rule_of] & usable))
            present[options[np.unique(rule_of[options], return_index=True)[1]]] = True
    raise InputError("No network was found that meets the rules without a two-way link.")


def draw_network(
    system: System, density: np.ndarray | float, rng: np.random.Generator
) -> np.ndarray:
    """A draw from the prior: by rejection, layer by layer, and by a chain where that fails."""
    constraints, chance = system.constraints, link_prior(system, density)
    present = np.zeros(len(chance), bool)
    # Opposite links of two layers tie those layers together, so they are redrawn together.
    tied = bool((constraints.opposite >= 0).any() and constraints.n_rules)
    by_sends, by_receives = _log_chance_of_rules(system, chance)
    hopeless = np.minimum(by_sends, by_receives) < np.log(HOPELESS)
    redraw = np.ones(len(chance), bool)
    for _ in range(REJECTION_TRIES):
        present[redraw] = rng.random(redraw.sum()) < chance[redraw]
        while (clash := present & constraints.excluded_by(present)).any():
            present[clash] = rng.random(clash.sum()) < chance[clash]
        broken = np.zeros(len(hopeless) + 1, bool)  # the last is for links in no layer
        broken[constraints.rule_layer[constraints.links_per_rule(present) == 0]] = True
        if hopeless[broken[:-1]].all():
            break
        redraw = broken[system.layer] | tied
    layers = np.flatnonzero(broken)
    stuck = np.zeros(len(chance), bool)
    for group in [np.arange(len(hopeless))] if tied and len(layers) else layers[:, None]:
        links = np.flatnonzero(np.isin(system.layer, group))
        sides = [constraints.sends, constraints.receives]
        if constraints.sends.max() < 0 or by_receives[group].sum() < by_sends[group].sum():
            sides.reverse()
        stuck[links] = not _draw_from_one_side(system, present, chance, links, sides, rng)
    if stuck.any():
        present = make_valid(system, present, rng) > 0
        chance = np.where(constraints.forbidden, 0, np.maximum(chance, 1e-300))
        _run_prior_chain(system, present, chance, np.flatnonzero(stuck), rng)
    return present.astype(np.int8)


def _log_chance_of_rules(system: System, chance: np.ndarray) -> np.ndarray:
    """(sends or receives, layer): the log chance that independent links meet all such rules."""
    constraints, n_layers = system.constraints, len(system.block_pairs.layers)
    if not constraints.n_rules:
        return np.zeros((2, n_layers))
    hazard, size = _hazard(chance), constraints.n_rules + 1
    sent, received = (
        np.bincount(rule + 1, hazard, size)[1:]
        for rule in (constraints.sends, constraints.receives)
    )
    for node in constraints.rule_node[sent + received == 0]:
        name = system.nodes.names[node]
        raise InputError(f"A density of 0 leaves {name!r} no link, but the rules require one.")
    log_met = np.log(-np.expm1(-sent - received))
    side = constraints.rule_layer + n_layers * ~constraints.rule_is_sends
    return np.bincount(side, log_met, 2 * n_layers).reshape(2, n_layers)


def _draw_from_one_side(
    system: System,
    present: np.ndarray,
    chance: np.ndarray,
    links: np.ndarray,
    sides: list[np.ndarray],
    rng: np.random.Generator,
) -> bool:
    """Redraw `links` in place: meet the first side's rules outright, and reject for the rest.

    False if every proposal was rejected.
    """
    links = links[np.argsort(sides[0][links], kind="stable")]
    starts, other = _starts(sides[0][links]), sides[1][links]
    by_other = np.argsort(other, kind="stable")
    place = np.empty(len(present), int)
    place[links] = np.arange(len(links))
    opposite = system.constraints.opposite[links]
    paired = np.flatnonzero(opposite >= 0)
    for copies in BATCHES:
        copies = max(min(copies, MOST_PROPOSED // len(links)), 1)
        drawn = _at_least_one(chance[links], starts, copies, rng)
        valid = ~(drawn[:, paired] & drawn[:, place[opposite[paired]]]).any(axis=1)
        if other[0] >= 0:
            met = np.logical_or.reduceat(drawn[:, by_other], _starts(other[by_other]), axis=1)
            valid &= met.all(axis=1)
        if valid.any():
            present[links] = drawn[valid.argmax()]
            return True
    return False


def _run_prior_chain(
    system: System,
    present: np.ndarray,
    chance: np.ndarray,
    moving: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """A Gibbs sampler that redraws all the rules of one side at once, in place.

    The links are put in a random order. Each rule of the other side keeps its first present link
    and the absence of those before it, and of two opposite links the earlier is kept as it is.
    Given that, the rules of this side are independent.
    """
    constraints, turns = system.constraints, []
    for own, other in permutations((constraints.sends, constraints.receives)):
        if own.max() >= 0:
            links = moving[np.argsort(own[moving], kind="stable")]
            turns.append((links, _starts(own[links]), other[links], constraints.opposite[links]))
    rank, one_way = np.empty(len(present)), (constraints.opposite >= 0).any()
    for links, starts, other, opposite in turns * PRIOR_CHAIN_SWEEPS:
        order, now, free_chance = rng.random(len(links)), present[links], chance[links]
        first = np.ones(constraints.n_rules + 1)
        np.minimum.at(first, other[now], order[now])
        first[-1] = -1  # no rule
        kept = order <= first[other]
        if one_way:
            rank[links] = order
            kept |= (opposite >= 0) & ((order < rank[opposite]) | present[opposite])
        present[links] = _at_least_one(np.where(kept, now, free_chance), starts, 1, rng)[0]


def _at_least_one(
    chance: np.ndarray, starts: np.ndarray, copies: int, rng: np.random.Generator
) -> np.ndarray:
    """(copy, link): independent links, given one or more in each run that begins at `starts`."""
    sizes, hazard = np.diff(starts, append=len(chance)), _hazard(chance)
    before = np.cumsum(hazard) - hazard
    is_first = chance * np.exp(np.repeat(before[starts], sizes) - before)
    is_first /= np.repeat(np.add.reduceat(is_first, starts), sizes)
    places = np.arange(len(starts)) + rng.random((copies, len(starts)))
    first = np.searchsorted(np.cumsum(is_first), places).clip(starts, starts + sizes - 1)
    after = np.arange(len(chance)) - np.repeat(first, sizes, axis=1)
    return (after == 0) | ((after > 0) & (rng.random(after.shape) < chance)) | (chance == 1)


def _starts(ordered: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(ordered, prepend=-2))


def _hazard(chance: np.ndarray) -> np.ndarray:
    return -np.log1p(-np.minimum(chance, 1 - 1e-16))
