"""Whether a log in steps needs links that a model forbids, judged by counts and with no fit.

A failure that no allowed link explains proves nothing, as it may be the leak, or follow a missed
record. A link shows in that the *same* forbidden pair follows again and again.

So the allowed pairs and a leak first explain what they can, which gives each failure a chance h.
As a record may be a step late, an allowed pair may also act after no step, or after two.
A forbidden pair whose source failed n times while its target was up, and was followed k times,
then has the Bayes factor

    B = (1 - q)^(n - k) * product over those k of (1 - (1 - q)(1 - h)) / h

for being a link of spread q. If a share s of all forbidden pairs are links, the log is
product(1 - s + s B) times likelier than if none is. That finds one clear link, or many faint ones.

A short log convinces of nothing, but it still leans one way. So the ratio is also taken at the one
share that a real system would have, if it does not follow the model's rules.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ici_pymc.logs.cascades import Cascades
from ici_pymc.system.system import System

SPREAD = 0.3  # q: well above what missed and late records feign
LEAST_CHANCE = 0.03  # of h, so that a rare mishap does not vouch for all that failed just before it
CONVINCING = 10.0  # the log of the likelihood ratio
LINKS_PER_NODE = 0.5  # forbidden ones, in a system that does not follow the rules
LEANING, RULED_OUT = math.log(2), -math.log(20)  # of the ratio for such a system
MOST_SHARE = 0.1  # s
LAGS = (0, 1, 2)
ROUNDS = 15
MOST_TARGETS, MOST_WORK = 500, 10_000_000  # a large system is judged by a sample of its nodes
MOST_CAUSES = 2_000_000


@dataclass(frozen=True)
class ForbiddenLinks:
    log_ratio: float = 0.0  # at the likeliest share
    log_ratio_of_many: float = 0.0  # at `LINKS_PER_NODE`
    clearest: tuple[int, int] = (0, 0)  # source and target

    @property
    def are_needed(self) -> bool:
        return self.log_ratio > CONVINCING

    @property
    def are_likely(self) -> bool:
        return self.are_needed or self.log_ratio_of_many > LEANING

    @property
    def may_be_many(self) -> bool:
        return self.log_ratio_of_many > RULED_OUT


class _Causes(NamedTuple):
    """What failed shortly before some targets did. A pair at each lag counts as another pair."""

    failure: np.ndarray  # per cause, which of the targets' failures it may explain
    pair: np.ndarray  # per cause
    source: np.ndarray  # per pair, as are the rest
    target: np.ndarray
    lag: np.ndarray
    is_allowed: np.ndarray
    chances: np.ndarray  # n


@dataclass
class _Totals:
    """Over the same targets, also of the pairs that were never followed."""

    failures: int = 0  # after a first step
    steps_at_risk: int = 0
    targets: int = 0
    never_followed: Counter[float] = field(default_factory=Counter)  # forbidden pairs, by their n
    allowed_chances: np.ndarray = field(default_factory=lambda: np.zeros(len(LAGS)))


def forbidden_links(log: Cascades, system: System) -> ForbiddenLinks:
    if log.is_first.all():
        return ForbiddenLinks()
    causes, totals = _causes_in(log, system)
    forbidden = np.flatnonzero(~causes.is_allowed)
    if not (n_pairs := len(forbidden) + totals.never_followed.total()):
        return ForbiddenLinks()
    chance = np.maximum(_chance_by_allowed(causes, totals), LEAST_CHANCE)
    gain = np.log((1 - (1 - SPREAD) * (1 - chance)) / chance)[causes.failure]
    survivals = causes.chances - np.bincount(causes.pair)
    log_factor = (np.bincount(causes.pair, gain) + survivals * np.log1p(-SPREAD))[forbidden]
    idle, count = np.reshape(list(totals.never_followed.items()), (-1, 2)).T
    log_factors = np.append(log_factor, idle * np.log1p(-SPREAD))
    pairs = np.append(np.ones(len(forbidden)), count)

    def log_ratio(share: float) -> float:
        return float(pairs @ np.logaddexp(np.log1p(-share), np.log(share) + log_factors))

    best = forbidden[np.argmax(log_factor)] if len(forbidden) else None
    return ForbiddenLinks(
        max(map(log_ratio, np.geomspace(MOST_SHARE / n_pairs, MOST_SHARE, 12))),
        log_ratio(min(LINKS_PER_NODE * totals.targets / n_pairs, MOST_SHARE)),
        (0, 0) if best is None else (int(causes.source[best]), int(causes.target[best])),
    )


def _chance_by_allowed(causes: _Causes, totals: _Totals) -> np.ndarray:
    """Per failure, h, by EM. A pair's hazard is its blame for *other* failures, per chance."""
    kept = causes.is_allowed[causes.pair]
    failure, pair = causes.failure[kept], causes.pair[kept]
    lag, chances = causes.lag[pair], causes.chances[pair]
    unexplained = 1 / (1 + np.bincount(failure, minlength=totals.failures))
    blame = unexplained[failure]
    for _ in range(ROUNDS):
        # What is usual at that lag stands in for the chance that is left out.
        usual = np.bincount(lag, blame)[lag] / totals.allowed_chances[lag]
        hazard = (np.bincount(pair, blame)[pair] - blame + usual) / chances
        leak = (unexplained.sum() + 1) / (totals.steps_at_risk + 1)
        chance = -np.expm1(-leak - np.bincount(failure, hazard, totals.failures))
        blame, unexplained = hazard / chance[failure], leak / chance
    return chance


def _causes_in(log: Cascades, system: System) -> tuple[_Causes, _Totals]:
    opens = (np.diff(log.cascade, prepend=-1) != 0) | (np.diff(log.time, prepend=0) != 0)
    cascade, step = log.cascade[opens], log.time[opens]  # per step in which something failed
    failed = sparse.csr_array(
        (np.ones(len(log.node)), (np.cumsum(opens) - 1, log.node)), (len(step), len(log.nodes))
    )
    targets = np.random.default_rng(0).permutation(np.unique(log.node[~log.is_first]))
    everyone, totals, found = np.arange(len(log.nodes)), _Totals(), list[_Causes]()
    n_pairs = n_causes = 0
    for target in targets[: np.clip(MOST_WORK // len(log.node), 20, MOST_TARGETS)]:
        own, fails_at = log.node == target, np.full(len(log), np.inf)
        fails_at[log.cascade[own]] = log.time[own]
        fails_later = np.isfinite(fails_at) & (fails_at > 1)
        failure = totals.failures + np.cumsum(fails_later) - 1  # per cascade
        is_allowed = system.block_pair_of(everyone, np.full(len(everyone), target)) >= 0
        for lag in LAGS:
            at_risk = (step + lag > 1) & (step + lag <= np.fmin(fails_at, log.end)[cascade])
            chances = at_risk @ failed
            before = np.flatnonzero(at_risk & (step + lag == fails_at[cascade]))
            row, source = failed[before].nonzero()
            kept = is_allowed[source] | (lag == 1)
            sources, pair = np.unique(source[kept], return_inverse=True)
            found.append(
                _Causes(
                    failure[cascade[before[row[kept]]]], n_pairs + pair, sources,
                    np.full(len(sources), target), np.full(len(sources), lag),
                    is_allowed[sources], chances[sources],
                )
            )  # fmt: skip
            n_pairs, n_causes = n_pairs + len(sources), n_causes + len(pair)
            totals.allowed_chances[lag] += chances[is_allowed].sum()
            if lag == 1:
                totals.steps_at_risk += int(at_risk.sum())
                is_idle = ~is_allowed & (chances > 0)
                is_idle[sources] = False
                totals.never_followed.update(chances[is_idle].tolist())
        totals.targets += 1
        totals.failures += int(fails_later.sum())
        if n_causes > MOST_CAUSES:
            break
    return _Causes(*map(np.concatenate, zip(*found, strict=True))), totals
