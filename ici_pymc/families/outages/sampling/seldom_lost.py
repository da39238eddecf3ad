"""Births and deaths of needs that the log shows lost seldom or never, such as most pairs of feeds.

The likelihood hardly notices them, so they are drawn from the prior, which is cheap. They matter
because they and the priors that they teach hold each other in place, and so the number of links.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.changes import has_changed
from ici_pymc.families.outages.model.likelihood import Buffers, RowInputs, add_losses, log_gain
from ici_pymc.families.outages.model.need_prior import NeedPrior, chance_of_grouping, draw_traits
from ici_pymc.families.outages.model.needs import (
    MOST_NEEDS,
    add_provider,
    copy_needs,
    count_needs,
    count_providers,
    on_tight_cycle,
    put_in_order,
    remove_need,
)
from ici_pymc.families.outages.model.storms import place_in
from ici_pymc.families.outages.sampling.proposals import provides
from ici_pymc.runtime.compiled import (
    below,
    called_kernel,
    exponential,
    kernel,
    kernel_part,
    uniform,
)

SIZES = np.array([0.2, 0.77, 0.03])  # how often a new need has one, two or three providers


class Setting(NamedTuple):
    """What holds still. Candidates are by target and then source."""

    into_start: np.ndarray
    source: np.ndarray
    cell: np.ndarray  # per candidate
    logit: np.ndarray  # per cell, of the prior
    weight: np.ndarray  # per cell, in proposals
    prior: NeedPrior
    given: RowInputs
    buffers: Buffers
    few: int  # the most losses of a need that these moves touch
    seen: np.ndarray  # room to work in
    random: np.ndarray


@kernel_part
def _losses(own: np.ndarray, slot: int, setting: Setting) -> int:
    return add_losses(own, slot, setting.given.rows, setting.buffers.losses, 0)


@called_kernel
def _list_seldom_lost(own: np.ndarray, setting: Setting, slots: np.ndarray) -> int:
    count = 0
    for slot in range(count_needs(own)):
        slots[count] = slot
        count += _losses(own, slot, setting) <= setting.few
    return count


@kernel_part
def _link_of(node: int, provider: float, setting: Setting) -> int:
    low = setting.into_start[node]
    return low + place_in(setting.source[low : setting.into_start[node + 1]], provider)


@called_kernel
def _log_odds(node: int, need: np.ndarray, total: float, setting: Setting) -> float:
    """The prior odds of a need's links, over the chance of suggesting them."""
    size, logit = count_providers(need), 0.0
    suggested = SIZES[size - 1]
    for place in range(size):
        cell = setting.cell[_link_of(node, need[place], setting)]
        logit += setting.logit[cell]
        suggested *= (place + 1) * setting.weight[cell] / total
    return logit - math.log(max(suggested, 1e-300))


@kernel_part
def _suggest(node: int, own: np.ndarray, cumulative: np.ndarray, setting: Setting) -> bool:
    """Fill the first free slot's providers. Returns whether the asset can have such a need."""
    slot, left = count_needs(own), uniform(setting.random)
    size = 1 + (left > SIZES[0]) + (left > SIZES[0] + SIZES[1])
    if size > setting.prior.most_providers:
        return False
    for _ in range(size):
        place = place_in(cumulative[:-1], cumulative[-1] * uniform(setting.random))
        provider = float(setting.source[setting.into_start[node] + place])
        if provides(own, provider):
            return False
        add_provider(own[slot], provider)
    return True


@called_kernel
def _mark(node: int, own: np.ndarray, edges: np.ndarray, present: bool, setting: Setting) -> None:
    for slot in range(count_needs(own)):
        for place in range(count_providers(own[slot])):
            edges[_link_of(node, own[slot, place], setting)] = present


@called_kernel
def _visit(
    node: int, needs: np.ndarray, edges: np.ndarray, proposals: int, cumulative: np.ndarray,
    setting: Setting, kept: np.ndarray, slots: np.ndarray,
) -> None:  # fmt: skip
    """A new need's traits come from their prior, and so cancel."""
    own, prior, random, total = needs[node], setting.prior, setting.random, cumulative[-1]
    count, grouping = _list_seldom_lost(own, setting, slots), chance_of_grouping(own, prior)
    given, buffers, gain = (
        setting.given,
        setting.buffers,
        math.nan,
    )  # the gain is found when it is needed
    copy_needs(own, kept)
    for _ in range(proposals):
        born, slot = uniform(random) < 0.5, count_needs(own)
        if slot == MOST_NEEDS if born else count == 0:
            continue
        if not born:
            slot = slots[below(random, count)]
        possible = not born or _suggest(node, own, cumulative, setting)
        losses = _losses(own, slot, setting) if possible else 0
        if not possible or losses > setting.few:
            remove_need(own, slot)
            continue
        ratio = _log_odds(node, own[slot], total, setting) - math.log(count + born)
        if born:
            draw_traits(own[slot], prior, random)
        else:
            remove_need(own, slot)
        new_grouping, new_gain = chance_of_grouping(own, prior), gain
        ratio = (ratio if born else -ratio) + math.log(new_grouping / grouping)
        good = ratio > -exponential(random)
        if good and losses:  # a second test, so that most proposals never reach the likelihood
            gain = log_gain(node, kept, given, buffers) if math.isnan(gain) else gain
            new_gain = log_gain(node, own, given, buffers)
            good = new_gain - gain > -exponential(random)
        if good and born:
            good = not on_tight_cycle(
                needs, node, given.laws.reach, setting.seen, given.laws.changes
            )
        if good:
            put_in_order(own)
            _mark(node, kept, edges, False, setting)
            _mark(node, own, edges, True, setting)
            copy_needs(own, kept)
            count, grouping, gain = _list_seldom_lost(own, setting, slots), new_grouping, new_gain
        else:
            copy_needs(kept, own)


@kernel
def move_seldom_lost(
    needs: np.ndarray, edges: np.ndarray, proposals: int, setting: Setting
) -> None:
    """Make so many proposals for each asset, and keep `edges` in step."""
    kept, slots = np.empty(needs.shape[1:]), np.empty(MOST_NEEDS, np.int64)
    cumulative = np.empty(len(needs))
    for node in range(len(needs)):
        low, high, total = setting.into_start[node], setting.into_start[node + 1], 0.0
        for link in range(low, high):
            total += setting.weight[setting.cell[link]]
            cumulative[link - low] = total
        if total > 0 and not has_changed(setting.given.laws.changes, node):
            _visit(node, needs, edges, proposals, cumulative[: high - low], setting, kept, slots)
