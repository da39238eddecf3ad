"""Metropolis moves on the needs of one asset at a time."""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.changes import log_prior_of_way
from ici_pymc.families.outages.model.likelihood import Buffers, RowInputs, log_gain
from ici_pymc.families.outages.model.need_prior import NeedPrior, log_prior_of_own
from ici_pymc.families.outages.model.needs import (
    copy_needs,
    count_needs,
    count_providers,
    on_tight_cycle,
    put_in_order,
)
from ici_pymc.families.outages.model.storms import place_in
from ici_pymc.families.outages.sampling.leads import Leads
from ici_pymc.families.outages.sampling.proposals import REFUSED, Guide, propose
from ici_pymc.runtime.compiled import called_kernel, exponential, kernel, kernel_part


class Scene(NamedTuple):
    """What holds still while the needs move. Candidates are by target and then source."""

    into_start: np.ndarray
    source: np.ndarray
    out_start: np.ndarray
    dependants: np.ndarray  # the candidates' targets, by source
    logit: np.ndarray  # of the prior
    cumulative: np.ndarray  # within a target, of the chances of suggesting each
    leads: Leads
    repertoire: np.ndarray
    prior: NeedPrior
    given: RowInputs
    buffers: Buffers
    lags: np.ndarray  # room to work in
    seen: np.ndarray
    random: np.ndarray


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
        scene.buffers.losses, scene.lags, scene.random,
    )  # fmt: skip


@called_kernel
def log_score(node: int, own: np.ndarray, scene: Scene) -> float:
    """The log posterior of an asset's links and needs, less that of having none."""
    low, high = scene.into_start[node], scene.into_start[node + 1]
    value = log_prior_of_own(own, scene.prior)
    value += log_prior_of_way(own, scene.given.laws.changes, node, scene.prior.most_providers)
    for slot in range(count_needs(own)):
        for place in range(count_providers(own[slot])):
            link = low + place_in(scene.source[low:high], own[slot, place])
            if link == high or scene.source[link] != own[slot, place]:
                return -math.inf
            value += scene.logit[link]
    return value + log_gain(node, own, scene.given, scene.buffers)


@called_kernel
def _visit(
    node: int, needs: np.ndarray, proposals: int, scene: Scene, kept: np.ndarray
) -> tuple[int, float]:
    own, guide, accepted = needs[node], guide_for(node, scene), 0
    now, laws = log_score(node, own, scene), scene.given.laws
    copy_needs(own, kept)
    for _ in range(proposals):
        ratio = propose(own, guide)
        if ratio != REFUSED:
            then = log_score(node, own, scene)
            good = then - now + ratio > -exponential(scene.random)
            if good and not on_tight_cycle(needs, node, laws.reach, scene.seen, laws.changes):
                put_in_order(own)
                copy_needs(own, kept)
                now, accepted = then, accepted + 1
                continue
        copy_needs(kept, own)
    return accepted, now


@kernel
def move_needs(
    needs: np.ndarray, nodes: np.ndarray, proposals: np.ndarray, scene: Scene
) -> tuple[int, float]:
    """Make so many proposals for each of some assets, in turn. Returns how many were accepted,
    and the sum of the assets' `log_score`s."""
    kept, accepted, total = np.empty(needs.shape[1:]), 0, 0.0
    for place, node in enumerate(nodes):
        if scene.into_start[node] < scene.into_start[node + 1]:
            count, score = _visit(node, needs, proposals[place], scene, kept)
            accepted, total = accepted + count, total + score
    return accepted, total
