"""Which nodes follow which far more often than chance, without an array of all pairs."""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Clock
from ici_pymc.runtime.compiled import hot_kernel, kernel
from ici_pymc.system.candidates import Candidates, offsets


class Following(NamedTuple):
    """By chance, j follows k `followers[k] * share[j]` times."""

    node: np.ndarray  # per event
    earliest: np.ndarray  # an event's possible causes are the events earliest:latest
    latest: np.ndarray
    effect_start: np.ndarray  # per node, its events that have possible causes
    effects: np.ndarray
    followers: np.ndarray  # per node, all the failures that followed its own
    share: np.ndarray  # per node, its share of the failures that follow any


def following_in(cascades: Cascades, clock: Clock, among: np.ndarray | bool = True) -> Following:
    """`among` limits which events count as effects."""
    n_nodes, n_events = len(cascades.nodes), len(cascades.node)
    earliest, latest = _windows(cascades.start, cascades.time, clock.horizon)
    latest = np.where(among, latest, earliest)
    effects = np.flatnonzero(latest > earliest)
    effects = effects[np.argsort(cascades.node[effects], kind="stable")]
    start = offsets(cascades.node[effects], n_nodes)
    opened = np.bincount(earliest, minlength=n_events) - np.bincount(latest, minlength=n_events)
    followers = np.bincount(cascades.node, np.cumsum(opened), n_nodes)
    share = np.diff(start) / max(len(effects), 1)
    return Following(cascades.node, earliest, latest, start, effects, followers, share)


def sum_over_followers(following: Following, values: np.ndarray) -> np.ndarray:
    """Per event, the sum of `values` over the events that it could have caused."""
    opened, closed = (
        np.bincount(ends, values, len(values)) for ends in (following.earliest, following.latest)
    )
    return np.cumsum(opened - closed)


def company_of(cascades: Cascades, clock: Clock) -> np.ndarray:
    """Per event, the causes that act just after it, itself among them."""
    earliest, latest = _windows(cascades.start, cascades.time, np.nextafter(clock.horizon, 0))
    return latest - earliest + np.bincount(latest)[latest]


@kernel
def _windows(start: np.ndarray, time: np.ndarray, horizon: float) -> tuple[np.ndarray, np.ndarray]:
    earliest, latest = np.empty(len(time), np.int64), np.empty(len(time), np.int64)
    for cascade in range(len(start) - 1):
        low = high = start[cascade]
        for event in range(start[cascade], start[cascade + 1]):
            while time[event] - time[low] > horizon:
                low += 1
            while time[high] < time[event]:
                high += 1
            earliest[event], latest[event] = low, high
    return earliest, latest


@hot_kernel
def surprise(count: float, expected: float) -> float:
    """The Poisson log likelihood ratio of a count above what chance gives."""
    return count * math.log(count / expected) - count + expected if count > expected else 0.0


@kernel
def surprising_pairs(
    following: Following,
    block: np.ndarray,
    allowed: np.ndarray,
    least: float,
    per_target: int,
    follows: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """Each target's most surprising sources, among those that `allowed[block, block]` permits
    and that it followed at least `follows` times."""
    n_nodes = len(block)
    counts, seen = np.zeros(n_nodes, np.uint16), np.empty(n_nodes + 1, np.int32)
    scores = np.empty(n_nodes)
    sources, n_found = np.empty((n_nodes, per_target), np.int32), np.zeros(n_nodes, np.int64)
    rarest = (
        following.followers[following.followers > 0].min() if following.followers.any() else 1.0
    )
    for target in range(n_nodes):
        # In a city nearly every pair follows once by chance, and need not be looked at again.
        fewest, share, n_seen = follows, following.share[target], 0
        if share == 0:
            continue
        while surprise(fewest, rarest * share) < least:
            fewest += 1
        for i in range(following.effect_start[target], following.effect_start[target + 1]):
            effect = following.effects[i]
            for source in following.node[following.earliest[effect] : following.latest[effect]]:
                count = counts[source] + 1
                counts[source] += count <= 65_535
                seen[n_seen] = source
                n_seen += count == fewest
        n_kept = 0
        for source in seen[:n_seen]:
            if source != target and allowed[block[source], block[target]]:
                score = surprise(counts[source], following.followers[source] * share)
                if score > least:
                    seen[n_kept], scores[n_kept] = source, score
                    n_kept += 1
        counts[:] = 0
        n_found[target] = min(n_kept, per_target)
        for rank, i in enumerate(np.argsort(-scores[:n_kept], kind="mergesort")[:per_target]):
            sources[target, rank] = seen[i]
    return sources, n_found


@kernel
def chance_unexplained(
    following: Following, source: np.ndarray, into_start: np.ndarray, probability: np.ndarray
) -> np.ndarray:
    """Per event, the chance that none of its possible causes has a link to it."""
    chance = np.ones(len(following.node))
    newest, passed = np.full(len(following.share), -1), 0
    for event, target in enumerate(following.node):
        while passed < following.latest[event]:
            newest[following.node[passed]] = passed
            passed += 1
        for link in range(into_start[target], into_start[target + 1]):
            if newest[source[link]] >= following.earliest[event]:
                chance[event] *= 1 - probability[link]
    return chance


def pairs_of(sources: np.ndarray, n_found: np.ndarray) -> Candidates:
    """From what `surprising_pairs` returns."""
    target, rank = np.nonzero(np.arange(sources.shape[1]) < n_found[:, None])
    return Candidates.of(sources[target, rank], target, len(sources))
