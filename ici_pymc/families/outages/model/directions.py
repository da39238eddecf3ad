"""No direction that the log cannot show.

Of two assets that fail together, the one that is back later may be the provider of one that was
switched, or the dependant of one that it is slow to follow. The likelihood prefers one reading,
and by far in a long log, but only for the shapes of its laws of time. So a reported draw has the
direction between such a pair drawn anew, with the odds

    prior odds of the two networks x odds from the outages that either had alone

The chain itself goes on from its own state, and so keeps the model's posterior.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln

from ici_pymc.families.outages.model.changes import takes_part
from ici_pymc.families.outages.model.coincidences import Coincidences
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    FOLLOWS,
    KIND,
    NONE,
    OWN_RESTART,
    SUPPLY,
    SWITCHED,
    count_needs,
    count_providers,
    on_tight_cycle,
    relabel,
)
from ici_pymc.families.outages.model.storms import place_in
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.runtime.compiled import below, called_kernel, kernel, kernel_part, uniform
from ici_pymc.system.candidates import Candidates

RIDDEN_THROUGH = 0.5, 8.0  # a beta law for the share of its losses that a dependant survives
SHOWN = math.log(19)  # log odds from the starts alone, at which a direction stands as it is
SWEEPS = 8  # pairs are picked at random, so one in e to this power is never drawn anew


class Undirected(NamedTuple):
    """The candidates whose two assets share most of their starts, and are back at other times."""

    link: np.ndarray  # ascending
    source: np.ndarray
    target: np.ndarray
    log_odds: np.ndarray  # of this direction over the other, from the starts alone
    traits: np.ndarray  # (link, field): a need that fits the ends if supply runs this way


def undirected_in(line: Timeline, candidates: Candidates, counts: Coincidences) -> Undirected:
    rows, outages = line.outages, np.diff(line.outages.first_row)
    most = np.maximum(outages[candidates.source], outages[candidates.target])
    close = np.flatnonzero((2 * counts.tied > most) & ~counts.is_ordered)
    links, traits = [], []
    for link in close.tolist():
        provider, dependant = _shared_rows(line, candidates.source[link], candidates.target[link])
        lead = rows.end[provider] - rows.end[dependant]
        earlier, later = int((lead > 0).sum()), int((lead < 0).sum())
        if earlier != later and (earlier - later) ** 2 >= earlier + later:
            links.append(link)
            if earlier > later:
                lasted = (rows.end - rows.start)[dependant[lead > 0]]
                traits.append((SUPPLY, 0, 0, earlier / (len(lead) + 1), np.median(lasted) + 0.5))
            else:
                is_slow = np.median(lead) < -line.reach
                traits.append((OWN_RESTART if is_slow else SUPPLY, 0, 0, 0, 0))
    source, target, shared = candidates.source[links], candidates.target[links], counts.tied[links]
    log_odds = _log_ridden(outages[source], shared) - _log_ridden(outages[target], shared)
    return Undirected(
        np.array(links, np.int64), source.astype(np.int64), target.astype(np.int64), log_odds,
        np.array(traits, float).reshape(-1, 5),
    )  # fmt: skip


def _shared_rows(line: Timeline, one: int, other: int) -> tuple[np.ndarray, np.ndarray]:
    """The two assets' rows that start together, where the log has both ends."""
    rows = line.outages
    ours, theirs = (np.arange(*rows.first_row[k : k + 2]) for k in (one, other))
    nearest = np.searchsorted(rows.start[theirs], rows.start[ours] - line.reach)
    theirs = theirs[np.minimum(nearest, len(theirs) - 1)]
    kept = np.abs(rows.start[ours] - rows.start[theirs]) <= line.reach
    kept &= (rows.state[ours] == RESTORED) & (rows.state[theirs] == RESTORED)
    return ours[kept], theirs[kept]


def _log_ridden(outages: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """The beta-binomial log chance that a dependant follows only so many of these outages."""
    alone = np.maximum(outages - shared, 0)
    ways = gammaln(alone + shared + 1) - gammaln(alone + 1) - gammaln(shared + 1)
    return ways + betaln(alone + RIDDEN_THROUGH[0], shared + RIDDEN_THROUGH[1])


class LinkPrior(NamedTuple):
    """Candidates are by target and then source."""

    into_start: np.ndarray
    source: np.ndarray
    logit: np.ndarray


@kernel_part
def _link_of(source: int, target: int, prior: LinkPrior) -> int:
    low, high = prior.into_start[target], prior.into_start[target + 1]
    link = low + place_in(prior.source[low:high], source)
    return link if link < high and prior.source[link] == source else -1


@called_kernel
def log_prior_of_links(node: int, own: np.ndarray, prior: LinkPrior) -> float:
    value = 0.0
    for slot in range(count_needs(own)):
        for place in range(count_providers(own[slot])):
            link = _link_of(int(own[slot, place]), node, prior)
            value += prior.logit[link] if link >= 0 else -math.inf
    return value


@called_kernel
def _prompt_slot(own: np.ndarray, provider: int) -> int:
    """Of the need in which this provider alone brings the asset down at once; -1 if none."""
    for slot in range(count_needs(own)):
        if own[slot, 0] == provider and own[slot, 1] == NONE and own[slot, BACKUP] == 0:
            return slot
    return -1


@kernel
def redraw_directions(
    needs: np.ndarray,
    pairs: Undirected,
    prior: LinkPrior,
    reach: int,
    changes: np.ndarray,
    random: np.ndarray,
) -> None:
    """In place. The two assets exchange their needs, and those dependants that are as close."""
    seen, moved = np.zeros((2, len(needs) + 1), np.int64), np.empty(len(needs), np.int64)
    turned = np.zeros(len(needs), np.bool_)
    for _ in range(SWEEPS * len(pairs.link)):
        pair = below(random, len(pairs.link))
        one, other = pairs.source[pair], pairs.target[pair]
        if pairs.log_odds[pair] >= SHOWN or _prompt_slot(needs[other], one) < 0:
            continue
        if count_needs(needs[other]) > 1:  # the log shows which of the two has those others
            continue
        moved[0], moved[1], count = one, other, 2
        for near in range(len(pairs.link)):
            source, node = pairs.source[near], pairs.target[near]
            is_third = node != one and node != other and node != moved[count - 1]
            if is_third and source in (one, other) and _prompt_slot(needs[node], source) >= 0:
                moved[count] = node
                count += 1
        log_odds = _exchange(needs, moved[:count], prior) - pairs.log_odds[pair]
        kept = uniform(random) < 1 / (1 + math.exp(-log_odds))
        for node in moved[:count]:
            kept = kept and not takes_part(changes, node)
            kept = kept and not on_tight_cycle(needs, node, reach, seen, changes)
        if not kept:
            _exchange(needs, moved[:count], prior)
        for node in moved[:count]:
            turned[node] |= kept
    for pair in range(len(pairs.link)):
        own = needs[pairs.target[pair]]
        slot = _prompt_slot(own, pairs.source[pair]) if turned[pairs.target[pair]] else -1
        fits = pairs.traits[pair, SWITCHED - KIND] > 0
        if slot >= 0 and (fits != (own[slot, SWITCHED] > 0) or not FOLLOWS[int(own[slot, KIND])]):
            for field in range(pairs.traits.shape[1]):
                own[slot, KIND + field] = pairs.traits[pair, field]


@called_kernel
def _exchange(needs: np.ndarray, moved: np.ndarray, prior: LinkPrior) -> float:
    """The first two change places. Returns the change in the log prior of the links."""
    one, other, change = moved[0], moved[1], 0.0
    for node in moved:
        change -= log_prior_of_links(node, needs[node], prior)
    for slot in range(needs.shape[1]):
        for field in range(needs.shape[2]):
            kept = needs[one, slot, field]
            needs[one, slot, field], needs[other, slot, field] = needs[other, slot, field], kept
    for node in moved:
        relabel(needs[node], one, other)
        change += log_prior_of_links(node, needs[node], prior)
    return change
