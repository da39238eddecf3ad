"""Each target's likely sources, by how much more often it follows them than the crowd does.

In a storm everything follows everything, which drowns what calm days show. So the log is looked
at whole, and again without its most crowded moments, and a pair is judged where it is clearest.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc  # the binomial tail, without the slow import of scipy.stats

from ici_pymc.families.cascades.model.evidence import Evidence, build_evidence
from ici_pymc.families.cascades.model.following import (
    Following,
    following_in,
    pairs_of,
    surprise,
    surprising_pairs,
)
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Clock
from ici_pymc.runtime.compiled import kernel
from ici_pymc.system.candidates import Candidates

SOURCES_PER_VIEW = 48  # per target, at most
RUNNERS_UP = 2  # kept beside a target's clear sources, in case one of those is a stand-in
CALMER = 4  # each view allows this many times fewer possible causes than the one before
FOLLOWS_WHEN_CALM = 2  # any one coincidence is surprising in a view that is narrow enough


class View(NamedTuple):
    """The failures that have at most `ceiling` possible causes."""

    ceiling: int
    following: Following
    failures: np.ndarray  # per node, those whose effects would be in this view


def views_of(cascades: Cascades, clock: Clock, company: np.ndarray) -> list[View]:
    """The whole log, then ever calmer parts. Each has at most half the pairs of the last."""
    whole, n_nodes = following_in(cascades, clock), len(cascades.nodes)
    causes = whole.latest - whole.earliest
    ceiling, pairs = int(causes.max(initial=0)), causes.sum()
    views = [View(ceiling, whole, np.bincount(cascades.node, minlength=n_nodes))]
    while ceiling := ceiling // CALMER:
        calm = causes <= ceiling
        if 0 < causes[calm].sum() <= pairs / 2:
            pairs = causes[calm].sum()
            failures = np.bincount(cascades.node[company <= ceiling], minlength=n_nodes)
            views.append(View(ceiling, following_in(cascades, clock, calm), failures))
    return views


def find_suspects(
    cascades: Cascades,
    clock: Clock,
    views: list[View],
    block: np.ndarray,
    allowed: np.ndarray,
    least: float,
    sure: float,
) -> tuple[Candidates, np.ndarray]:
    """The pairs worth keeping, and which of them are clear: those with a surprise above `sure`."""
    found = [
        pairs_of(
            *surprising_pairs(
                view.following, block, allowed, least, SOURCES_PER_VIEW, _fewest(number)
            )
        )
        for number, view in enumerate(views)
    ]
    source, target = np.concatenate([(part.source, part.target) for part in found], axis=1)
    pairs = Candidates.of(source, target, len(block))
    evidence, whole = build_evidence(cascades, pairs, clock), views[0].following
    causes = (whole.latest - whole.earliest)[evidence.failure_event]
    fresh, rank = fresh_surprise(
        evidence,
        pairs.into_start,
        np.sum([causes <= view.ceiling for view in views], axis=0),
        np.column_stack([view.following.followers for view in views]),
        np.column_stack([view.following.share for view in views]),
        least,
        sure,
    )
    n_clear = np.bincount(pairs.target[fresh > sure], minlength=len(block))
    kept = (fresh > least) | (rank < n_clear[pairs.target] + RUNNERS_UP)
    return Candidates(pairs.source[kept], pairs.target[kept], len(block)), fresh[kept] > sure


def chance_of_notice(views: list[View], least: float, spread: float) -> np.ndarray:
    """Per node, the chance that a link from it to a typical target would be a suspect."""
    chances = []
    for number, view in enumerate(views):
        by_chance = view.following.followers / len(view.failures)
        needed = np.maximum(_follows_needed(by_chance, least), _fewest(number))
        too_few = np.minimum(needed - np.floor(by_chance) - 1, view.failures)
        chances.append(bdtrc(too_few, view.failures, spread))
    return np.max(chances, axis=0)


@kernel
def fresh_surprise(
    evidence: Evidence,
    into_start: np.ndarray,
    n_views: np.ndarray,
    followers: np.ndarray,
    share: np.ndarray,
    least: float,
    sure: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Per candidate: its surprise on the failures that clearer sources leave unexplained, and
    its rank among its target's sources. This tells parents from their parents and neighbours.

    A failure is in the first `n_views` views. `followers` and `share` are (node, view). A clear
    source explains its failures. A doubtful one uses up the part of them that chance would give
    it, so a few such sources exhaust a storm, while a rare coincidence keeps all its suspects.
    """
    fresh, ranks = np.zeros(len(evidence.source)), np.zeros(len(evidence.source), np.int32)
    explained, counts = np.zeros(len(n_views)), np.zeros(share.shape[1])
    for target in range(len(into_start) - 1):
        low, high = into_start[target], into_start[target + 1]
        for in_turn in (False, True):
            before = -fresh[low:high]
            order = np.argsort(before, kind="mergesort")
            # Sources that always fail together tie, and none of them may win by its number.
            ranks[low:high] = np.searchsorted(before[order], before)
            for offset in order:
                link = low + offset
                failures = evidence.pair_failure[
                    evidence.pair_start[link] : evidence.pair_start[link + 1]
                ]
                counts[:] = 0
                for failure in failures:
                    for view in range(n_views[failure]):
                        counts[view] += explained[failure] < 1
                fresh[link], by_chance = 0.0, 0.0
                for view, count in enumerate(counts):
                    expected = followers[evidence.source[link], view] * share[target, view]
                    score = surprise(count, expected)
                    if score > fresh[link] and (view == 0 or count >= FOLLOWS_WHEN_CALM):
                        fresh[link], by_chance = score, expected / count
                if in_turn and fresh[link] > least:
                    for failure in failures:
                        explained[failure] += 1.0 if fresh[link] > sure else by_chance
    return fresh, ranks


def _fewest(view: int) -> int:
    return FOLLOWS_WHEN_CALM if view else 1


def _follows_needed(expected: np.ndarray, least: float) -> np.ndarray:
    grid = np.geomspace(1e-9, max(expected.max(), 1.0), 200)
    needed, count = [], 1
    for by_chance in grid:
        while surprise(float(count), by_chance) <= least:
            count += 1
        needed.append(count)
    return np.array(needed)[np.minimum(np.searchsorted(grid, expected), len(grid) - 1)]
