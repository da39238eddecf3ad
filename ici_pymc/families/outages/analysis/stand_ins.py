"""Providers that may only be the first to fail among the dependants of an unlogged supplier.

A true provider's dependants ride its outages through one at a time. If they all ride the same ones
through, those may be the damage of one more dependant. A few such outages are not enough for the
fit to make up a supplier, but they leave the provider's links in doubt.
"""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import bdtrc

from ici_pymc.families.outages.analysis.drawn_needs import model_of
from ici_pymc.families.outages.model.ties import LEAST_RIDING, PLAUSIBLE, Response, Ties
from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.sampling.posterior import Posterior

MOST_NAMED = 5
_FOUND: WeakKeyDictionary[Posterior, np.ndarray] = WeakKeyDictionary()


def from_stand_ins(fit: Posterior) -> np.ndarray:
    """Per candidate, whether it is such a link. Kept, as it reads the whole log."""
    if fit not in _FOUND:
        _FOUND[fit] = _from_stand_ins(fit)
    return _FOUND[fit]


def _from_stand_ins(fit: Posterior) -> np.ndarray:
    model, system = model_of(fit), fit.system
    source, target = system.candidates.source, system.candidates.target
    counts, found = model.coincidences, np.zeros(len(source), bool)
    probable = (fit.probability >= THRESHOLD) & fit.is_link & ~system.constraints.pinned
    links = np.flatnonzero(probable & (counts.explains > 0))
    ridden = np.bincount(source[links], counts.survived[links] > 0)
    if not system.spec.records.suppliers or not (ridden > 1).any():
        return found
    log = Ties(model.timeline)
    for provider in np.flatnonzero(ridden > 1):
        own = links[source[links] == provider]
        responses = [log.response(log.assets[provider], log.assets[j]) for j in target[own]]
        # One that mostly stays up has a second feed, and its riding through tells nothing.
        is_sole = np.array([len(one.followed) > len(one.survived) for one in responses])
        sole = [one for one, kept in zip(responses, is_sole, strict=True) if kept]
        if len(sole) > 1 and chance_of_riding_together(sole) < PLAUSIBLE:
            # The next to fail may in turn have been taken for the provider of the rest.
            members = np.append(target[own[is_sole]], provider)
            found |= probable & np.isin(source, members) & np.isin(target, members)
    return found


def chance_of_riding_together(responses: list[Response]) -> float:
    """That a true provider has so many outages which two or more dependants ride through, and none
    follows. They ride through as often as they do where another shows that the supply was lost."""
    survived = np.concatenate([one.survived for one in responses])
    followed = np.concatenate([one.followed for one in responses])
    is_lost = np.isin(survived, followed)
    riding = max((is_lost.sum() + 0.5) / (is_lost.sum() + len(followed) + 1), LEAST_RIDING)
    riders, tried = np.bincount(survived[~is_lost]), len(np.unique(followed))
    chances = [
        bdtrc((riders >= count).sum() - 1, (riders >= count).sum() + tried, riding**count)
        for count in np.unique(riders[riders > 1])
    ]
    return float(min(chances, default=1.0))


def stand_in_warnings(fit: Posterior) -> list[str]:
    providers = np.unique(fit.system.candidates.source[from_stand_ins(fit)])
    names = [fit.system.nodes.names[provider] for provider in providers[:MOST_NAMED]]
    if not names:
        return []
    more = f" and {len(providers) - len(names):,} more" * (len(providers) > len(names))
    return [
        f"The log cannot tell whether {', '.join(names)}{more} supplied other assets, or only "
        "failed first when an unlogged supplier was lost: now and then those assets all stayed "
        "up together. These links are `uncertain`. If you know them, give them with --known."
    ]
