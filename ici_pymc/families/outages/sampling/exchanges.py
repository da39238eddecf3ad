"""A move for maps on file: another asset becomes both a provider and what its record means."""

import math
from typing import Any

import numpy as np

from ici_pymc.families.outages.model.changes import has_changed
from ici_pymc.families.outages.model.likelihood import Buffers, RowInputs, log_gain
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.need_prior import NeedPrior, log_prior_of_own
from ici_pymc.families.outages.model.needs import on_tight_cycle, relabel
from ici_pymc.model.links.misdrawn import Exchanges
from ici_pymc.runtime.compiled import exponential, kernel, uniform

PROPOSALS = 8  # per record


def exchange_providers(
    model: OutageModel, values: dict[str, Any], edges: np.ndarray, given: RowInputs,
    random: np.ndarray,
) -> None:  # fmt: skip
    """Changes the needs, `edges` and the maps' origins in place."""
    candidates = model.system.candidates

    def move(exchanges: Exchanges) -> None:
        _exchange(
            values["needs"], edges, exchanges, candidates.source, candidates.target,
            model.parts.mechanism.prior(values), given, model.history(values).buffers, random,
        )  # fmt: skip

    model.parts.links.exchange(values, edges, move, random)


@kernel
def _exchange(
    needs: np.ndarray, edges: np.ndarray, exchanges: Exchanges, source: np.ndarray,
    target: np.ndarray, prior: NeedPrior, given: RowInputs, buffers: Buffers, random: np.ndarray,
) -> None:  # fmt: skip
    """The need keeps its traits, so the move is its own inverse."""
    start, link, score, weight, now = exchanges
    held, seen = np.zeros(len(edges), np.bool_), np.zeros((2, len(needs) + 1), np.int64)
    for option in now:
        held[link[option]] = True
    for record in range(len(now)):
        if weight[now[record]] == 0 or not edges[link[now[record]]]:
            continue
        node, total, before = np.int64(target[link[now[record]]]), 0.0, math.nan
        if has_changed(given.laws.changes, node):
            continue
        for option in range(start[record], start[record + 1]):
            total += weight[option]
        for _ in range(PROPOSALS):
            old, new, left = now[record], start[record], total * uniform(random)
            while new < start[record + 1] - 1 and left >= weight[new]:
                left -= weight[new]
                new += 1
            if weight[new] == 0 or edges[link[new]] or held[link[new]]:
                continue
            own, one, other = needs[node], np.int64(source[link[old]]), np.int64(source[link[new]])
            if math.isnan(before):
                before = log_prior_of_own(own, prior) + log_gain(node, own, given, buffers)
            relabel(own, one, other)
            after = log_prior_of_own(own, prior) + log_gain(node, own, given, buffers)
            ratio = after - before + score[new] - score[old] + math.log(weight[old] / weight[new])
            good = ratio > -exponential(random)
            if good and not on_tight_cycle(needs, node, given.laws.reach, seen, given.laws.changes):
                edges[link[old]], held[link[old]] = 0, False
                edges[link[new]], held[link[new]] = 1, True
                now[record], before = new, after
            else:
                relabel(own, one, other)
