"""Which links appeared or vanished between two periods of a log of outages.

Each period is fitted alone. A link that one fit finds is then put to the other period's test, in
the need that it was found in. It has changed only if that period speaks against it and does not
find it in any other need. So a link that a period never tested keeps the prior chance of a change,
the turnover, which is learned.
"""

from collections import defaultdict

import numpy as np
from scipy.special import expit, logit, logsumexp, softmax

from ici_pymc.families.outages.analysis import refits
from ici_pymc.families.outages.analysis.drawn_needs import model_of
from ici_pymc.families.outages.model.likelihood import log_gain
from ici_pymc.families.outages.model.needs import Need, needs_array, needs_listed
from ici_pymc.families.outages.model.timeline import timeline_of
from ici_pymc.families.protocol.records import TURNOVER, Changes
from ici_pymc.logs.cascades import Cascades
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.budget import plan

CHAINS, DRAWS, TESTED_DRAWS = 2, 100, 20


def changes(fit: Posterior, periods: tuple[Cascades, Cascades], seed: int) -> Changes:
    model = model_of(fit)
    budget = plan(model, CHAINS, draws=DRAWS)
    first, second = (
        refits.fitted(model.of_log(timeline_of(log, like=model.timeline)), budget, seed)
        for log in periods
    )
    found = np.array([first.probability, second.probability])
    support = np.array([_support(first, second), _support(second, first)])
    tested = (found >= 0.5) & (support != 0)
    kept = np.log1p(-TURNOVER[:-1, None]) + support[tested]
    weights = softmax(np.logaddexp(kept, np.log(TURNOVER[:-1, None])).sum(axis=1))
    turnover = float(weights @ TURNOVER[:-1])
    vanished, appeared = found * (1 - found[::-1]) * expit(logit(turnover) - support)
    before, after = np.maximum(found, found[::-1] - [appeared, vanished])
    return Changes(appeared, vanished, before, after, turnover)


def _support(found: Posterior, other: Posterior) -> np.ndarray:
    """Per link of the one fit, the log of how much likelier it makes the other's period."""
    model, candidates = model_of(other), other.system.candidates
    ratios = defaultdict(list)
    for theirs, own in zip(found.draws(TESTED_DRAWS), other.draws(TESTED_DRAWS), strict=True):
        given = model.given(own.values, model.hazards(own.values))
        by_target, buffers = defaultdict(list), model.history(own.values).buffers
        for need in needs_listed(theirs.values["needs"]):
            by_target[need.target].append(need._replace(target=0))
        for target, needs in by_target.items():
            whole = log_gain(target, needs_array(1, needs)[0], given, buffers)
            for source, variants in _without_each(needs):
                best = max(log_gain(target, needs_array(1, v)[0], given, buffers) for v in variants)
                ratios[source, target].append(whole - best)
    support = np.zeros(len(candidates))
    links = candidates.find(*np.array(list(ratios), np.int64).reshape(-1, 2).T)
    support[links] = [logsumexp(own) - np.log(len(own)) for own in ratios.values()]
    return support


def _without_each(needs: list[Need]) -> list[tuple[int, list[list[Need]]]]:
    """Each provider, with an asset's needs once it is gone: with its need, or out of it."""
    found = []
    for need in needs:
        others = [other for other in needs if other is not need]
        for source in need.providers:
            partners = [k for k in need.providers if k != source]
            lesser = [[*others, need._replace(providers=partners)]] if partners else []
            found.append((source, [others, *lesser]))
    return found
