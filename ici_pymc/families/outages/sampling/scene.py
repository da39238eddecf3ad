"""What holds still while one asset's needs move, and what a set of needs is worth in it."""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.changes import log_prior_of_way
from ici_pymc.families.outages.model.likelihood import Buffers, RowInputs, log_gain
from ici_pymc.families.outages.model.need_prior import NeedPrior, log_prior_of_own
from ici_pymc.families.outages.model.needs import (
    CERTAIN,
    count_needs,
    count_providers,
    is_tight,
    slot_that_changed,
    ties_back,
)
from ici_pymc.families.outages.model.storms import place_in
from ici_pymc.families.outages.sampling.leads import Leads
from ici_pymc.families.outages.sampling.proposals import MOST_LAGS, Guide
from ici_pymc.runtime.compiled import called_kernel, kernel, kernel_part

MOST_ASKED = 47  # providers, in one visit to an asset
CACHE_LINE = 16  # words, with some to spare


class Desk(NamedTuple):
    """Room to work in. Each thread has its own."""

    lags: np.ndarray
    seen: np.ndarray
    random: np.ndarray

    @classmethod
    def of(cls, n_nodes: int, random: np.ndarray | None = None) -> "Desk":
        """Threads that wrote side by side in memory would slow each other down."""
        own = np.zeros(2 * CACHE_LINE, np.uint64)[CACHE_LINE : CACHE_LINE + 1]
        lags, seen = np.empty(MOST_LAGS + CACHE_LINE), np.zeros((2, n_nodes + 1), np.int64)
        return cls(lags, seen, own if random is None else random)


class Scene(NamedTuple):
    """Candidates are by target and then source."""

    into_start: np.ndarray
    source: np.ndarray
    out_start: np.ndarray
    dependants: np.ndarray  # the candidates' targets, by source
    cell: np.ndarray  # per candidate
    is_barred: np.ndarray  # per candidate, by warm-up
    logit: np.ndarray  # per cell, of the prior
    odds: np.ndarray  # the same, but 1 at most
    cumulative: np.ndarray  # within a target, of the chances of suggesting each
    leads: Leads
    repertoire: np.ndarray
    prior: NeedPrior
    given: RowInputs
    buffers: Buffers
    asked: np.ndarray  # (asset, 1 + MOST_ASKED): see `closes_cycle`
    desk: Desk


@kernel
def suggestions(into_start: np.ndarray, odds: np.ndarray, suspicion: np.ndarray) -> np.ndarray:
    """`Scene.cumulative`: half by the prior's odds, and half by those and the log together."""
    cumulative = np.empty(len(odds))
    for node in range(len(into_start) - 1):
        low, high = into_start[node], into_start[node + 1]
        by_log, by_prior, total = 1e-300, 1e-300, 0.0
        for link in range(low, high):
            by_log += suspicion[link] * math.sqrt(odds[link])
            by_prior += odds[link]
        for link in range(low, high):
            total += suspicion[link] * math.sqrt(odds[link]) / by_log + odds[link] / by_prior
            total += 0.02 / (high - low)
            cumulative[link] = total
        for link in range(low, high):
            cumulative[link] /= total
    return cumulative


@kernel_part
def guide_for(node: int, scene: Scene) -> Guide:
    """Only for kernels without reference counts: another would free the arrays."""
    low, high, laws = scene.into_start[node], scene.into_start[node + 1], scene.given.laws
    return Guide(
        node, scene.source[low:high], scene.cumulative[low:high], low, scene.leads,
        scene.repertoire[node], scene.given.rows, scene.prior, laws.start_error.width, laws.linger,
        scene.buffers.losses, scene.desk.lags, scene.desk.random,
    )  # fmt: skip


@kernel_part
def link_of(node: int, provider: float, scene: Scene) -> int:
    """Its number among the candidates, or -1."""
    low, high = scene.into_start[node], scene.into_start[node + 1]
    link = low + place_in(scene.source[low:high], provider)
    return link if link < high and scene.source[link] == provider else -1


@called_kernel
def log_score(node: int, own: np.ndarray, scene: Scene) -> float:
    """The log posterior of an asset's links and needs, less that of having none."""
    value = log_prior_of_own(own, scene.prior)
    value += log_prior_of_way(own, scene.given.laws.changes, node, scene.prior.most_providers)
    for slot in range(count_needs(own)):
        for place in range(count_providers(own[slot])):
            link = link_of(node, own[slot, place], scene)
            if link < 0:
                return -math.inf
            value += -CERTAIN if scene.is_barred[link] else scene.logit[scene.cell[link]]
    return value + log_gain(node, own, scene.given, scene.buffers)


@kernel_part
def closes_cycle(needs: np.ndarray, node: int, scene: Scene) -> bool:
    """Whether the asset in hand now lies on a tight cycle.

    Other assets hold still in a visit, so each provider is looked into once. The asset's row of
    `asked` holds their count, and then each one's number: as ~number, if it ties back to the asset.
    """
    return _closes_cycle(
        needs, node, scene.asked[node], scene.given.laws.reach, scene.desk.seen,
        scene.given.laws.changes,
    )  # fmt: skip


@called_kernel
def _closes_cycle(
    needs: np.ndarray, node: int, asked: np.ndarray, reach: int, seen: np.ndarray,
    changes: np.ndarray,
) -> bool:  # fmt: skip
    own = needs[node]
    changed = slot_that_changed(own, changes, node)
    for slot in range(count_needs(own)):
        for place in range(
            count_providers(own[slot]) * (slot == changed or is_tight(own[slot], reach))
        ):
            provider, entry = int(own[slot, place]), min(asked[0], MOST_ASKED)
            while entry and asked[entry] != provider and asked[entry] != ~provider:
                entry -= 1
            is_tied = asked[entry] < 0
            if not entry:
                is_tied = ties_back(needs, provider, node, reach, seen, changes)
                asked[0] += 1
                if asked[0] <= MOST_ASKED:
                    asked[asked[0]] = ~provider if is_tied else provider
            if is_tied:
                return True
    return False


@kernel_part
def answers_stand(needs: np.ndarray, node: int, scene: Scene) -> bool:
    """Whether `closes_cycle` would have said all the same, had the others had these needs."""
    asked, laws = scene.asked[node], scene.given.laws
    stand = asked[0] <= MOST_ASKED
    for entry in range(1, 1 + asked[0] * stand):
        provider = max(asked[entry], ~asked[entry])
        is_tied = ties_back(needs, provider, node, laws.reach, scene.desk.seen, laws.changes)
        stand &= is_tied == (asked[entry] < 0)
    return stand
