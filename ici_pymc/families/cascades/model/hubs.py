"""Sources whose effects make up the crowd, and so cannot stand out against it.

A hub and a storm both leave a crowd. What tells them apart is the source: crowds follow a hub
time after time, while any node may happen to come before a storm.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from ici_pymc.families.cascades.model.following import Following, sum_over_followers
from ici_pymc.runtime.compiled import kernel
from ici_pymc.system.candidates import Candidates

LEAST_LIFT = 2.0  # a smaller rise in the crowd hides little from the count of pairs
RIVALS = 3  # hubs that one failure is credited to: some may be stand-ins for the others
LEAST_CREDIT = 0.25  # failures that a follower must owe to a hub, to be kept


class Hubs(NamedTuple):
    links: Candidates
    follows: np.ndarray  # per link, how often its target followed its source
    alone: np.ndarray  # per link: its source, a steady hub, was once the only possible cause


def find_hubs(
    following: Following, company: np.ndarray, block: np.ndarray, allowed: np.ndarray, least: float
) -> Hubs:
    """The sources with a `crowd_surprise` above `least`, each with all that follows it."""
    n_nodes, node = len(block), following.node
    score, lift = crowd_surprise(following, company)
    score = np.where((score > least) & allowed.any(axis=1)[block], score, 0.0)
    causes = np.flatnonzero(score[node] > 0)
    low, high = np.searchsorted(causes, (following.earliest, following.latest))
    cause, effect = _best_causes(causes, node[causes], score, low, high)
    source, target = node[cause], node[effect]

    # A hub that fails in a storm is owed only the crowd that it has when it stands out.
    crowd = sum_over_followers(following, np.ones(len(node)))
    marked = causes[lift[causes] > LEAST_LIFT]
    usual = pd.Series(crowd[marked]).groupby(node[marked]).median()
    owed = np.minimum(usual.loc[source].to_numpy() / crowd[cause], 1)
    keys, pair, follows = np.unique(
        target.astype(np.int64) * n_nodes + source, return_inverse=True, return_counts=True
    )
    target, source = np.divmod(keys, n_nodes)
    kept = (np.bincount(pair, owed) >= LEAST_CREDIT) & (source != target)
    kept &= allowed[block[source], block[target]]
    # A node that happened to open a few storms has no crowd after most of its failures.
    crowds = pd.Series(crowd[causes]).groupby(node[causes])
    steady = (2 * crowds.median() > crowds.mean()) & (crowds.size() > 1)
    alone = np.bincount(pair, (following.latest - following.earliest)[effect] == 1) > 0
    alone &= steady.loc[source].to_numpy()
    return Hubs(Candidates.of(source[kept], target[kept], n_nodes), follows[kept], alone[kept])


def crowd_surprise(following: Following, company: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per node, the log likelihood ratio that its failures are followed by unusual crowds;
    and per failure, its lift.

    Each effect is shared among its possible causes. The lift is a failure's part over that of
    failures in about as much company or more, so that a storm is judged against storms.
    """
    node, n_nodes = following.node, len(following.share)
    part = sum_over_followers(following, 1 / np.maximum(following.latest - following.earliest, 1))
    group = np.log2(company).astype(int)

    def among_peers(values: np.ndarray) -> np.ndarray:
        total, count = (np.cumsum(np.bincount(group, w)[::-1])[::-1] for w in (values, None))
        return (total / count)[np.maximum(group - 1, 0)]

    lift = part / np.maximum(among_peers(part), 1e-9)
    failures, best = np.bincount(node, minlength=n_nodes), np.zeros(n_nodes)
    for doublings in range(math.ceil(math.log2(max(lift.max(initial=0) / LEAST_LIFT, 1)))):
        large = lift > LEAST_LIFT * 2**doublings
        seen, chance = (np.bincount(node, w, n_nodes) for w in (large, among_peers(large)))
        ratio = rel_entr(seen, chance) + rel_entr(failures - seen, failures - chance)
        best = np.where(seen > chance, np.maximum(best, ratio), best)
    return best, lift


@kernel
def _best_causes(
    causes: np.ndarray, source: np.ndarray, score: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(cause, effect): for each event, the latest failure of each of the best few sources among
    `causes[low:high]`."""
    cause = np.empty(np.minimum(high - low, RIVALS).sum(), np.int64)
    effect, taken, n = np.empty_like(cause), np.full(len(score), -1), 0
    for event in range(len(low)):
        for _ in range(RIVALS):
            best = -1
            for i in range(low[event], high[event]):
                free = taken[source[i]] != event
                if free and (best < 0 or score[source[i]] >= score[source[best]]):
                    best = i
            if best >= 0:
                cause[n], effect[n], taken[source[best]] = causes[best], event, event
                n += 1
    return cause[:n], effect[:n]
