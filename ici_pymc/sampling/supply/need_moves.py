"""Metropolis moves on the needs: asset by asset, and turning links round."""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.compiled import below, called_kernel, exponential, kernel, kernel_part, uniform
from ici_pymc.model.supply.likelihood import Given, Work, log_gain, log_row
from ici_pymc.model.supply.model import Hazards
from ici_pymc.model.supply.need_prior import NeedPrior, log_prior_of_own
from ici_pymc.model.supply.needs import (
    KIND,
    MOST_NEEDS,
    count_needs,
    count_providers,
    on_tight_cycle,
)
from ici_pymc.model.supply.storms import place_in
from ici_pymc.sampling.supply.proposals import (
    MOST_LAGS,
    REFUSED,
    Guide,
    propose,
    provides,
    put_in_order,
    remove_need,
)

SHARES = (0.35, 0.25, 0.4)  # of the suggestions: by the log, by the prior, by what warm-up found


class Links(NamedTuple):
    """The candidates, by target and then source."""

    into_start: np.ndarray
    source: np.ndarray
    logit: np.ndarray  # of the prior
    root_odds: np.ndarray  # the square root of its odds, at most 1
    suspicion: np.ndarray
    favour: np.ndarray  # from warm-up
    linger: int


@called_kernel
def _log_prior(node: int, own: np.ndarray, links: Links, prior: NeedPrior) -> float:
    """Of an asset's links and needs, less that of having none."""
    low, high = links.into_start[node], links.into_start[node + 1]
    value = log_prior_of_own(own, prior)
    for slot in range(count_needs(own)):
        for place in range(count_providers(own[slot])):
            link = low + place_in(links.source[low:high], own[slot, place])
            if link == high or links.source[link] != own[slot, place]:
                return -math.inf
            value += links.logit[link]
    return value


@kernel_part
def _copy(own: np.ndarray, into: np.ndarray) -> None:
    for slot in range(own.shape[0]):
        for field in range(own.shape[1]):
            into[slot, field] = own[slot, field]


@kernel_part
def _suggestions(links: Links, low: int, high: int, cumulative: np.ndarray) -> None:
    by_log = by_prior = by_favour = 1e-300
    for link in range(low, high):
        by_log += links.suspicion[link] * links.root_odds[link]
        by_prior += links.root_odds[link] ** 2
        by_favour += links.favour[link]
    total = 0.0
    for link in range(low, high):
        total += SHARES[0] * links.suspicion[link] * links.root_odds[link] / by_log
        total += SHARES[1] * links.root_odds[link] ** 2 / by_prior
        total += SHARES[2] * links.favour[link] / by_favour + 0.01 / (high - low)
        cumulative[link - low] = total
    for place in range(high - low):
        cumulative[place] /= total


@kernel
def move_needs(
    needs: np.ndarray,
    proposals: np.ndarray,
    links: Links,
    prior: NeedPrior,
    given: Given,
    work: Work,
    heat: float,
    random: np.ndarray,
) -> tuple[int, int]:
    """Make so many `proposals` for each asset. Returns how many were scored, and accepted.

    `heat` is the power of the likelihood: 1, but in warm-up.
    """
    seen, kept = np.zeros((2, len(needs) + 1), np.int64), np.empty(needs.shape[1:])
    cumulative, lags = np.empty(len(needs)), np.empty(MOST_LAGS)
    reach, scored, accepted = given.laws.reach, 0, 0
    for node in range(len(needs)):
        low, high, own = links.into_start[node], links.into_start[node + 1], needs[node]
        if low == high or not proposals[node]:
            continue
        _suggestions(links, low, high, cumulative)
        guide = Guide(
            node, links.source[low:high], cumulative[: high - low], given.rows, prior,
            len(given.laws.clock_tail) // 2, links.linger, work.losses, lags, random,
        )  # fmt: skip
        now = _log_prior(node, own, links, prior) + heat * log_gain(node, own, given, work)
        _copy(own, kept)
        for _ in range(proposals[node]):
            ratio = propose(own, guide)
            if ratio != REFUSED:
                scored += 1
                then = _log_prior(node, own, links, prior) + heat * log_gain(node, own, given, work)
                good = then - now + ratio > -exponential(random)
                if good and not on_tight_cycle(needs, node, reach, seen):
                    put_in_order(own)
                    _copy(own, kept)
                    now, accepted = then, accepted + 1
                    continue
            _copy(kept, own)
    return scored, accepted


@called_kernel
def _log_posterior_of(
    node: int,
    needs: np.ndarray,
    links: Links,
    prior: NeedPrior,
    hazards: Hazards,
    given: Given,
    work: Work,
) -> float:
    """An asset's share, with `given` brought up to date for its rate and weakness."""
    rate, weakness = hazards.rate[node], hazards.weakness[node]
    value = -rate * hazards.cycle_exposure[node] - weakness * hazards.storm_exposure[node]
    for row in range(given.rows.first_row[node], given.rows.first_row[node + 1]):
        given.background[row] = rate * hazards.cycle[row] + weakness * hazards.storm[row]
        given.alone[row] = log_row(given.background[row], 0.0, 0.0, given.repair[row])
        value += given.alone[row]
    own = needs[node]
    return value + _log_prior(node, own, links, prior) + log_gain(node, own, given, work)


@kernel_part
def _exchange(values: np.ndarray, one: int, other: int) -> None:
    values[one], values[other] = values[other], values[one]


@kernel_part
def _turn(
    needs: np.ndarray, kept: np.ndarray, ends: tuple[int, int], slot: int, whole: bool
) -> float:
    """Turn source -> target round. If `whole`, the two also exchange their other needs."""
    source, target = ends
    if whole:
        for one, other, own in ((source, target, kept[1]), (target, source, kept[0])):
            _copy(own, needs[one])
            for need in range(MOST_NEEDS):
                for place in range(KIND):
                    if own[need, place] == one:
                        needs[one, need, place] = other
        return 0.0
    count = count_needs(kept[0])
    if count == MOST_NEEDS or provides(kept[0], target):
        return REFUSED
    for field in range(needs.shape[2]):
        needs[source, count, field] = kept[1, slot, field] if field else target
    remove_need(needs[target], slot)
    return math.log(count_needs(kept[1]) / (count + 1))


@kernel
def turn_links(
    needs: np.ndarray,
    proposals: int,
    links: Links,
    prior: NeedPrior,
    hazards: Hazards,
    given: Given,
    work: Work,
    holder: np.ndarray,
    random: np.ndarray,
) -> tuple[int, int]:
    """The failures that were one end's own become the other's, so the two may exchange their
    rates and weaknesses too. `holder`, a permutation of the assets, is exchanged with those."""
    seen, kept = np.zeros((2, len(needs) + 1), np.int64), np.empty((2, *needs.shape[1:]))
    reach, scored, accepted = given.laws.reach, 0, 0
    for _ in range(proposals):
        target = below(random, len(needs))
        slot = below(random, count_needs(needs[target]))
        if count_providers(needs[target, slot]) != 1:
            continue
        source, scored = int(needs[target, slot, 0]), scored + 1
        whole, with_rates, ratio = uniform(random) < 0.7, uniform(random) < 0.7, 0.0
        _copy(needs[source], kept[0])
        _copy(needs[target], kept[1])
        for stage in range(3):  # before, after, and undone
            if stage and with_rates:
                _exchange(hazards.rate, source, target)
                _exchange(hazards.weakness, source, target)
                _exchange(holder, source, target)
            if stage == 1:
                ratio += _turn(needs, kept, (source, target), slot, whole)
            elif stage == 2:
                _copy(kept[0], needs[source])
                _copy(kept[1], needs[target])
            for node in (source, target):
                put_in_order(needs[node])
                share = _log_posterior_of(node, needs, links, prior, hazards, given, work)
                ratio += share if stage else -share
            if stage == 1 and ratio > -exponential(random):
                cyclic = False
                for node in (source, target):
                    cyclic = cyclic or on_tight_cycle(needs, node, reach, seen)
                if not cyclic:
                    accepted += 1
                    break
    return scored, accepted
