"""Candidates for a large system: near pairs, pairs that the log speaks for, and hubs' followers.

The log's clearest links show how far real links reach, and that sets the number of neighbours
kept for each block pair. Every pair left out counts as absent.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.following import Following, chance_unexplained, company_of
from ici_pymc.families.cascades.model.hubs import Hubs, find_hubs
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.suspects import (
    View,
    chance_of_notice,
    find_suspects,
    views_of,
)
from ici_pymc.logs.cascades import Cascades
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.candidates import MAX_CANDIDATES, Candidates
from ici_pymc.system.limits import MAX_NODES
from ici_pymc.system.system import System

PRUNE_ABOVE = 250_000  # allowed pairs
# Surprise is a log likelihood ratio, and the prior odds of a far link are about 1 / nodes.
KEPT_MARGIN, CLEAR_MARGIN = -5.0, 3.0
MAX_NEIGHBOURS = 64  # per block pair
ENOUGH_LINKS = 20  # clear links needed to judge a reach from
WORTH_A_RANK = 0.002  # one more neighbour must bring this share of a node's links
HEADROOM = 1.25
UNINFORMED_NEIGHBOURS = 64  # per target, where the log shows too few links to tell
PARTNERS_FOR_RULES = 8
LEAST_NOTICE = 0.05  # one link found stands for at most 20
MOST_UNEXPLAINED = 0.1  # of the failures that follow others, before the estimate is in doubt

Pairs = tuple[np.ndarray, np.ndarray]


class NoCandidatesError(InputError):
    """Neither the log nor the map speaks for any pair."""


@dataclass(frozen=True, eq=False)
class Pruning:
    system: System  # with its candidates chosen
    neighbours: dict[str, int]  # per block pair
    far: np.ndarray  # per candidate: kept on evidence alone
    hubs: Hubs
    views: list[View]
    least: float  # the surprise that keeps a pair

    def report(self, fit: Posterior) -> dict[str, Any]:
        spread = fit.model.parts.mechanism.typical_spread([d.values for d in fit.draws(20)])
        return self.losses(fit.probability, spread)

    def losses(self, probability: np.ndarray, spread: float) -> dict[str, Any]:
        """Links lost are estimated from the far links found and the chance of finding one."""
        allowed = int(self.system.block_pairs.size.sum())
        kept = int((self.system.block_pair >= 0).sum())
        candidates, following = self.system.candidates, self.views[0].following
        of_hub = candidates.find(self.hubs.links.source, self.hubs.links.target)
        # Many faint probabilities are the prior's, and must not be scaled up.
        found = np.where(self.far & (probability >= 0.5), probability, 0.0)
        found[of_hub] = 0
        notice = float(chance_of_notice(self.views, self.least, spread).mean())
        hub_found, hub_notice = self._hub_links_seen(probability[of_hub], of_hub, spread)
        found, notice_of = np.append(hub_found, found.sum()), np.append(hub_notice, notice)
        lost = found @ (1 / np.maximum(notice_of, LEAST_NOTICE) - 1)
        unexplained = chance_unexplained(
            following, candidates.source, candidates.into_start, probability
        )[following.effects].sum()
        return {
            "allowed_pairs": allowed,
            "pairs_left_out": allowed - kept,
            "kept_on_evidence_alone": int(self.far.sum()),
            "nearest_neighbours": self.neighbours,
            "estimated_links_lost": float(lost),
            "failures_unexplained": round(unexplained),
            "caveat": _caveat(unexplained, len(following.effects), notice),
        }

    def _hub_links_seen(
        self, probability: np.ndarray, of_hub: np.ndarray, spread: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Per hub, its far links found, and the chance that a link of it ever passed a failure on.

        A hub's spread is its own: how often a target that followed one of its failures follows
        another. That needs no knowledge of the targets that never followed.
        """
        hubs, hub = np.unique(self.hubs.links.source, return_inverse=True)
        failures, follows = self.views[0].failures[hubs], self.hubs.follows
        # With one spread for all links, the fit rejects those of a hub that spreads weakly.
        probability = np.maximum(probability, self.hubs.alone)
        once = np.bincount(hub, probability * follows, len(hubs))
        again = np.bincount(hub, probability * follows * (follows - 1), len(hubs))
        own = np.minimum((again + spread) / (once * (failures - 1) + 1), 1)
        found = np.bincount(hub, probability * self.far[of_hub], len(hubs))
        return found, 1 - (1 - own) ** failures


def _caveat(unexplained: float, effects: int, notice: float) -> str | None:
    """Why the estimate of the links lost may be far too low, where the log shows a reason."""
    if unexplained > MOST_UNEXPLAINED * effects:
        return (
            f"Many real links may be lost: {unexplained:,.0f} of the {effects:,} failures that "
            "follow another have no link to blame. Storms or chance may be behind them, or links "
            "that acted too seldom to be told from chance."
        )
    if notice < 0.5:
        return (
            f"Many real links may be lost: this log would show only {notice:.0%} of the links "
            "between remote nodes."
        )
    return None


def prune(system: System, cascades: Cascades) -> Pruning | None:
    """None where the system is small enough to keep every pair, or its candidates are chosen."""
    nodes, pairs = system.nodes, system.block_pairs
    if system.chosen is not None or pairs.size.sum() <= PRUNE_ABOVE:
        return None
    if len(nodes) > MAX_NODES:
        raise InputError(
            f"{len(nodes):,} nodes are above the limit of {MAX_NODES:,}. Split it by region."
        )
    clock = CascadeModel(system, cascades).clock
    company, odds = company_of(cascades, clock), math.log(len(nodes))
    views = views_of(cascades, clock, company)
    following = views[0].following
    allowed = np.zeros((len(nodes.block_sizes),) * 2, bool)
    allowed[pairs.sender, pairs.receiver] = True
    least, sure = max(odds + KEPT_MARGIN, 1.0), odds + CLEAR_MARGIN
    suspects, clear = find_suspects(cascades, clock, views, nodes.block, allowed, least, sure)
    hubs = find_hubs(following, company, nodes.block, allowed, sure)

    neighbours = _neighbourhoods(system, suspects.source[clear], suspects.target[clear])
    near = _union(system, *_near_pairs(system, neighbours), *_given_pairs(system))
    chosen = _union(system, *((part.source, part.target) for part in (near, suspects, hubs.links)))
    if system.spec.leak.value == 0:
        causes = _missing_causes(replace(system, chosen=chosen), cascades, following, allowed)
        chosen = _union(system, (chosen.source, chosen.target), causes)
    if not (chosen.source != chosen.target).any():
        raise NoCandidatesError(
            f"No node of {len(nodes):,} follows another more often than chance, and there are no "
            "coordinates to choose candidate links by. Check the grouping with `ici cascades`, or "
            "give a node table with x,y or lon,lat."
        )
    far = np.ones(len(chosen), bool)
    far[chosen.find(near.source, near.target)] = False
    return Pruning(
        replace(system, chosen=chosen),
        dict(zip(pairs.names, neighbours.tolist(), strict=True)),
        far,
        hubs,
        views,
        least,
    )


def _neighbourhoods(system: System, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Per block pair, how many nearest senders each receiver keeps."""
    nodes, pairs = system.nodes, system.block_pairs
    if nodes.points is None:
        return np.zeros(len(pairs), int)
    block_pair, ranks = system.block_pair_of(source, target), []
    for pair in range(len(pairs)):
        links = np.flatnonzero(block_pair == pair)
        nearest = _nearest(system, pairs.sender[pair], target[links], MAX_NEIGHBOURS)
        ranks.append(np.nonzero(nearest == source[links, None])[1] + 1)
    most = max(MAX_CANDIDATES // 2 // (len(nodes) * int(np.bincount(pairs.receiver).max())), 1)
    if sum(map(len, ranks)) < ENOUGH_LINKS:
        each = UNINFORMED_NEIGHBOURS // np.bincount(pairs.receiver)[pairs.receiver]
        return np.clip(each, 2, max(most, 2))

    per_node, receivers = len(source) / len(nodes), nodes.block_sizes[pairs.receiver]

    def reach(found: np.ndarray, n_receivers: int) -> int:
        """As far as the links gained pay for the candidates added."""
        cost = WORTH_A_RANK * per_node * n_receivers
        net = np.cumsum(np.bincount(found, minlength=2)[1:] - cost)
        return math.ceil(HEADROOM * (np.argmax(net) + 1)) if net.max() > 0 else 1

    # A block pair that had little chance to show its links borrows the others' reach.
    sizes = np.array([reach(found, n) for found, n in zip(ranks, receivers, strict=True)])
    pooled = round(np.average(sizes, weights=[len(found) for found in ranks]))
    sizes = np.where(per_node * receivers < 2 * ENOUGH_LINKS, np.maximum(sizes, pooled), sizes)
    return np.minimum(sizes, min(MAX_NEIGHBOURS, 4 * most))


def _nearest(system: System, block: int, to: np.ndarray, count: int) -> np.ndarray:
    """(len(to), at most count): the block's nodes nearest to each of `to`, other than itself.

    Without coordinates any partners will do, so they are spread evenly over the block.
    """
    members, points = np.flatnonzero(system.nodes.block == block), system.nodes.points
    count = min(count + bool((system.nodes.block[to] == block).any()), len(members))
    if points is None:
        return members[(np.arange(len(to))[:, None] * count + np.arange(count)) % len(members)]
    return members[KDTree(points[members]).query(points[to], k=np.arange(1, count + 1))[1]]


def _near_pairs(system: System, neighbours: np.ndarray) -> Iterator[Pairs]:
    """The neighbourhoods, with enough partners for every rule that no one link is forced."""
    pairs, rules, block = system.block_pairs, system.spec.rules, system.nodes.block
    for sender, receiver, count in zip(pairs.sender, pairs.receiver, neighbours, strict=True):
        for block_of_partners, own_block, wanted, partners_send in (
            (sender, receiver, max(count, PARTNERS_FOR_RULES * rules.receives), True),
            (receiver, sender, PARTNERS_FOR_RULES * rules.sends, False),
        ):
            if wanted:
                own = np.flatnonzero(block == own_block)
                partners = _nearest(system, block_of_partners, own, wanted)
                row, column = np.nonzero(partners != own[:, None])
                ends = partners[row, column], own[row]
                yield ends if partners_send else (ends[1], ends[0])


def _given_pairs(system: System) -> Iterator[Pairs]:
    loops = np.arange(len(system.nodes) * system.self_links)
    yield loops, loops
    if (known := system.known) is not None:
        allowed = system.block_pair_of(known.source, known.target) >= 0
        yield known.source[allowed], known.target[allowed]
    source, target = system.mapped_pairs
    yield source, target


def _missing_causes(
    system: System, cascades: Cascades, following: Following, allowed: np.ndarray
) -> Pairs:
    """With no leak, each failure that has no candidate cause gets its nearest allowed ones."""
    nodes, found = system.nodes, []
    for event in CascadeModel(system, cascades).uncaused:
        target = cascades.node[event]
        sources = cascades.node[following.earliest[event] : following.latest[event]]
        sources = sources[allowed[nodes.block[sources], nodes.block[target]] & (sources != target)]
        if nodes.points is not None:
            sources = sources[
                np.argsort(((nodes.points[sources] - nodes.points[target]) ** 2).sum(axis=1))
            ]
        found += [(source, target) for source in sources[:PARTNERS_FOR_RULES]]
    source, target = np.array(found, int).reshape(-1, 2).T
    return source, target


def _union(system: System, *pairs: Pairs) -> Candidates:
    source, target = map(np.concatenate, zip(*pairs, strict=True))
    if len(source) > MAX_CANDIDATES:
        raise InputError(
            f"Even by nearness and evidence this system has {len(source):,} candidate links, above "
            f"the limit of {MAX_CANDIDATES:,}. Split it by region, or allow fewer block pairs."
        )
    return Candidates.of(source, target, len(system.nodes))
