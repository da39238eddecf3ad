"""Moves on the network. Each single move is reversible, which the slow path relies on."""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.model.links.wiring import Wiring
from ici_pymc.runtime.compiled import below, hot_kernel, kernel_part, uniform

MOVES = ("scan", "flip", "tnt", "swap", "focus")
SCAN, FLIP, TNT, SWAP, FOCUS = range(5)
PROPOSED, ACCEPTED, BROKE_RULE, STAYED = range(4)  # outcomes; the first three are tallied
OF_METROPOLIS, OF_GIBBS = 0.98, 1.6  # the limits on a scan's chance to flip
SAME_TARGET = 0.75  # the share of swaps that keep the link's target
REMOTE = -7.0  # log odds
SHORT = 20  # failures: over so few, looking for an early way out costs more than it saves


class Weights(NamedTuple):
    """The target distribution. Failure models differ in these numbers and in nothing else.

    A failure's level is its hazard in continuous time, where causes add, and the chance that
    its node survives in steps, where causes multiply. Where all causes are alike, and all
    backgrounds, the number of causes says everything.
    """

    logit: np.ndarray  # per candidate
    log_survival: np.ndarray  # per candidate
    pair_start: np.ndarray
    pair_failure: np.ndarray
    pair_weight: np.ndarray  # what the candidate does to the failure's level
    background: np.ndarray  # per failure, its level with no cause present
    cause_start: np.ndarray  # per failure, the candidates that could explain it
    cause_link: np.ndarray
    alike: np.ndarray  # one entry
    ratio_by_count: np.ndarray  # if alike, what one more cause does to a failure's chance
    continuous: bool


class Network(NamedTuple):
    """The current network, with the counters that make a move cheap."""

    edges: np.ndarray
    level: np.ndarray  # per failure; where causes are alike it stays at the background
    causes: np.ndarray  # per failure, how many present links could explain it
    rule_links: np.ndarray  # per rule, how many present links meet it
    order: np.ndarray  # the candidates, present ones first
    place: np.ndarray  # the inverse of `order`
    n_present: np.ndarray  # one entry
    changed: np.ndarray  # the two links that the last accepted move toggled, or -1


@hot_kernel
def recount(wiring: Wiring, weights: Weights, network: Network) -> None:
    """Rebuild every counter from `edges`, so that rounding errors never build up."""
    for failure in range(len(weights.background)):
        network.level[failure], network.causes[failure] = weights.background[failure], 0
    for rule in range(len(network.rule_links)):
        network.rule_links[rule] = 0
    front, back = 0, len(network.edges) - 1
    for link in range(len(network.edges)):
        present = int(network.edges[link] != 0)
        place = back + present * (front - back)  # a branch here could not be predicted
        network.order[place], network.place[link] = link, place
        front, back = front + present, back - 1 + present
    network.n_present[0] = front
    for link in network.order[:front]:
        _count(wiring, weights, network, link, True)


@kernel_part
def _with(weights: Weights, level: float, pair: int) -> float:
    weight = weights.pair_weight[pair]
    return level + weight if weights.continuous else level * weight


@kernel_part
def _without(weights: Weights, network: Network, pair: int) -> float:
    failure = weights.pair_failure[pair]
    background, level = weights.background[failure], network.level[failure]
    if network.causes[failure] == 1:
        return background
    if weights.continuous:
        return max(level - weights.pair_weight[pair], background, 1e-300)
    return min(level / weights.pair_weight[pair], background)


@kernel_part
def _count(wiring: Wiring, weights: Weights, network: Network, link: int, adding: bool) -> None:
    change = 1 if adding else -1
    pairs = range(weights.pair_start[link], weights.pair_start[link + 1])
    if weights.alike[0]:
        for pair in pairs:
            network.causes[weights.pair_failure[pair]] += change
    else:
        for pair in pairs:
            failure = weights.pair_failure[pair]
            if adding:
                network.level[failure] = _with(weights, network.level[failure], pair)
            else:
                network.level[failure] = _without(weights, network, pair)
            network.causes[failure] += change
    for rule in (wiring.sends[link], wiring.receives[link]):
        if rule >= 0:
            network.rule_links[rule] += change


@hot_kernel
def toggle(wiring: Wiring, weights: Weights, network: Network, link: int) -> None:
    """Add the link or remove it, and keep every counter in step."""
    adding = not network.edges[link]
    network.edges[link] = adding
    _count(wiring, weights, network, link, adding)
    border = network.n_present[0] - (not adding)
    other, place = network.order[border], network.place[link]
    network.order[border], network.order[place] = link, other
    network.place[link], network.place[other] = border, place
    network.n_present[0] += 1 if adding else -1


@kernel_part
def _pair_ratio(weights: Weights, network: Network, pair: int, present: bool) -> float:
    """How many times likelier the failure is with the link than without. At least 1."""
    failure = weights.pair_failure[pair]
    if weights.alike[0]:
        return weights.ratio_by_count[np.uint32(network.causes[failure] - present)]
    level = network.level[failure]
    if present:
        linked, unlinked = level, _without(weights, network, pair)
    else:
        linked, unlinked = _with(weights, level, pair), level
    return linked / unlinked if weights.continuous else (1 - linked) / (1 - unlinked)


@kernel_part
def log_odds(weights: Weights, network: Network, link: int) -> float:
    """Of the link against no link, given the rest and leaving the constraints aside:

    prior logit + log survival + sum over its failures of log(P(with it) / P(without it))
    """
    present = network.edges[link] != 0
    total, ratio = weights.logit[link] + weights.log_survival[link], 1.0
    for pair in range(weights.pair_start[link], weights.pair_start[link + 1]):
        ratio *= _pair_ratio(weights, network, pair, present)
        if ratio > 1e50:
            total, ratio = total + math.log(ratio), 1.0
    return total + math.log(ratio)


@kernel_part
def _odds_exceed(weights: Weights, network: Network, link: int, bound: float) -> bool:
    """`log_odds > log(bound)`, with no more work than the answer needs."""
    base = weights.logit[link] + weights.log_survival[link]
    if base < -500:
        return log_odds(weights, network, link) > math.log(bound)
    # In a sparse system most links are remote. A bound on their odds nearly always decides.
    remote, present = base < REMOTE, network.edges[link] != 0
    odds = math.exp(REMOTE) if remote else math.exp(base)
    low, high = weights.pair_start[link], weights.pair_start[link + 1]
    if weights.alike[0] and high - low <= SHORT and not remote:
        for pair in range(low, high):
            odds *= _pair_ratio(weights, network, pair, present)
        return odds > bound
    for pair in range(low, high):
        if odds > bound:
            if not remote:
                return True
            odds, remote = odds * math.exp(base - REMOTE), False
        odds *= _pair_ratio(weights, network, pair, present)
    return odds > bound and (not remote or odds * math.exp(base - REMOTE) > bound)


@kernel_part
def breaks_rule(wiring: Wiring, network: Network, link: int) -> bool:
    """Whether toggling the link would break a constraint, in constant time."""
    if not network.edges[link]:
        return wiring.opposite[link] >= 0 and network.edges[wiring.opposite[link]] != 0
    sends, receives = wiring.sends[link], wiring.receives[link]
    return (sends >= 0 and network.rule_links[sends] == 1) or (
        receives >= 0 and network.rule_links[receives] == 1
    )


@kernel_part
def _flip(wiring: Wiring, weights: Weights, network: Network, link: int, threshold: float) -> int:
    """Toggle the link if that is valid and multiplies the posterior by more than `threshold`."""
    if breaks_rule(wiring, network, link):
        return BROKE_RULE
    present = network.edges[link] != 0
    if _odds_exceed(weights, network, link, 1 / threshold if present else threshold) == present:
        return STAYED
    toggle(wiring, weights, network, link)
    network.changed[0], network.changed[1] = link, -1
    return ACCEPTED


@kernel_part
def scan_threshold(random: np.ndarray) -> float:
    """Accept with nearly Metropolis's chance, but at most `OF_GIBBS` times Gibbs's.

    Both are reversible, so the smaller is too. Metropolis alone would make a link at even odds
    merely alternate, and with flips that are certain a scan need not reach every network.
    """
    chance = uniform(random)
    return chance / min(OF_METROPOLIS, OF_GIBBS - chance) if chance < OF_METROPOLIS else np.inf


@kernel_part
def _tie_chance(present: int, total: int) -> float:
    return 0.0 if present == 0 else 1.0 if present == total else 0.5


@kernel_part
def _tie_no_tie(wiring: Wiring, weights: Weights, network: Network, random: np.ndarray) -> int:
    total, present = len(network.edges), network.n_present[0]
    tie = _tie_chance(present, total)
    if uniform(random) < tie:
        link = np.int64(network.order[below(random, present)])
        forward = tie / present
        backward = (1 - _tie_chance(present - 1, total)) / (total - present + 1)
    else:
        link = np.int64(network.order[present + below(random, total - present)])
        forward = (1 - tie) / (total - present)
        backward = _tie_chance(present + 1, total) / (present + 1)
    return _flip(wiring, weights, network, link, uniform(random) * forward / backward)


@kernel_part
def _replacement(
    wiring: Wiring, weights: Weights, old: int, kind: float, random: np.ndarray
) -> tuple[int, float]:
    """A link to take the place of `old` (or -1), and the proposal's Hastings ratio."""
    if kind < 0.5:  # a rival cause of one of its failures
        n_old = weights.pair_start[old + 1] - weights.pair_start[old]
        if n_old == 0:
            return -1, 1.0
        failure = weights.pair_failure[weights.pair_start[old] + below(random, n_old)]
        low, high = weights.cause_start[failure], weights.cause_start[failure + 1]
        new = weights.cause_link[low + below(random, high - low)]
        return new, n_old / (weights.pair_start[new + 1] - weights.pair_start[new])
    if kind < SAME_TARGET:  # any other parent
        low, high = wiring.into_start[wiring.target[old]], wiring.into_start[wiring.target[old] + 1]
        return low + below(random, high - low), 1.0
    if kind < 0.9:  # any other child, which the "sends" rule can leave as the only way out
        low, high = wiring.out_start[wiring.source[old]], wiring.out_start[wiring.source[old] + 1]
        return wiring.by_source[low + below(random, high - low)], 1.0
    return wiring.opposite[old], 1.0


@kernel_part
def _swap(
    wiring: Wiring, weights: Weights, network: Network, old: int, kind: float, random: np.ndarray
) -> int:
    new, hastings = _replacement(wiring, weights, old, kind, random)
    if new < 0 or network.edges[new]:
        return STAYED
    if wiring.opposite[new] != old and breaks_rule(wiring, network, new):
        return BROKE_RULE
    # Adding first keeps every failure explained on the way, even with no leak.
    gain = log_odds(weights, network, new)
    toggle(wiring, weights, network, new)
    outcome = BROKE_RULE if breaks_rule(wiring, network, old) else STAYED
    if outcome == STAYED and uniform(random) < hastings * math.exp(
        gain - log_odds(weights, network, old)
    ):
        toggle(wiring, weights, network, old)
        network.changed[0], network.changed[1] = old, new
        return ACCEPTED
    toggle(wiring, weights, network, new)
    return outcome


@hot_kernel
def run_moves(
    wiring: Wiring,
    weights: Weights,
    network: Network,
    counts: np.ndarray,
    scanned: np.ndarray,
    tally: np.ndarray,
    random: np.ndarray,
) -> None:
    """Make `counts[move]` proposals of each move; for the scan, passes over the links `scanned`."""
    for move in (SWAP, FLIP, TNT):
        for _ in range(counts[move]):
            if move == FLIP:
                link = below(random, len(network.edges))
                outcome = _flip(wiring, weights, network, link, uniform(random))
            elif move == TNT:
                outcome = _tie_no_tie(wiring, weights, network, random)
            else:
                old = np.int64(network.order[below(random, network.n_present[0])])
                outcome = _swap(wiring, weights, network, old, uniform(random), random)
            tally[move, outcome] += 1
        tally[move, PROPOSED] += counts[move]
    for _ in range(counts[SCAN]):
        for link in scanned:
            tally[SCAN, _flip(wiring, weights, network, link, scan_threshold(random))] += 1
        tally[SCAN, PROPOSED] += len(scanned)


@hot_kernel
def run_draw(
    wiring: Wiring,
    weights: Weights,
    network: Network,
    edges: np.ndarray,
    swaps_per_link: float,
    counts: np.ndarray,
    scanned: np.ndarray,
    tally: np.ndarray,
    random: np.ndarray,
) -> None:
    """All the moves of one draw, on `edges` in place."""
    for link in range(len(edges)):
        network.edges[link] = edges[link]
    recount(wiring, weights, network)
    # Swaps come first and keep the number of links, so how many are made may depend on it.
    counts[SWAP] = math.ceil(swaps_per_link * network.n_present[0])
    run_moves(wiring, weights, network, counts, scanned, tally, random)
    for link in range(len(edges)):
        edges[link] = network.edges[link]


@hot_kernel
def log_link_terms(weights: Weights, network: Network) -> float:
    """The log-likelihood of the current network, less the leak's survival term."""
    total, product = 0.0, 1.0
    for link in network.order[: network.n_present[0]]:
        total += weights.log_survival[link]
    for failure, level in enumerate(network.level):
        if weights.alike[0]:
            level *= weights.pair_weight[0] ** network.causes[failure]
        product *= level if weights.continuous else 1 - level
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)
