"""Births and deaths of needs that the log shows lost seldom or never, such as most pairs of feeds.

The likelihood hardly notices them, so they are drawn from the prior, which is cheap. They matter
because they and the priors that they teach hold each other in place, and so the number of links.
"""

import math

import numpy as np

from ici_pymc.families.outages.model.changes import has_changed
from ici_pymc.families.outages.model.likelihood import add_losses, log_gain
from ici_pymc.families.outages.model.need_prior import chance_of_grouping, draw_traits
from ici_pymc.families.outages.model.needs import (
    MOST_NEEDS,
    NONE,
    add_provider,
    copy_needs,
    count_needs,
    count_providers,
    put_in_order,
    remove_need,
    slot_of,
)
from ici_pymc.families.outages.model.storms import place_in
from ici_pymc.families.outages.sampling.scene import Scene, closes_cycle, link_of
from ici_pymc.runtime.compiled import below, called_kernel, exponential, kernel_part, uniform

SIZES = np.array([0.2, 0.77, 0.03])  # how often a new need has one, two or three providers


@kernel_part
def _losses(own: np.ndarray, slot: int, scene: Scene) -> int:
    rows, provider = scene.given.rows, int(own[slot, 0])
    if own[slot, 1] == NONE:
        return rows.first_row[provider + 1] - rows.first_row[provider]
    return add_losses(own, slot, rows, scene.buffers.losses, 0)


@kernel_part
def _log_odds(node: int, need: np.ndarray, total: float, scene: Scene) -> float:
    """The prior odds of a need's links, over the chance of suggesting them."""
    size, logit = count_providers(need), 0.0
    suggested = SIZES[size - 1]
    for place in range(size):
        cell = scene.cell[link_of(node, need[place], scene)]
        logit += scene.logit[cell]
        suggested *= (place + 1) * scene.odds[cell] / total
    return logit - math.log(max(suggested, 1e-300))


@kernel_part
def _suggest(node: int, own: np.ndarray, cumulative: np.ndarray, scene: Scene) -> bool:
    """Fill the first free slot's providers. Returns whether the asset can have such a need."""
    slot, left = count_needs(own), uniform(scene.desk.random)
    size = 1 + (left > SIZES[0]) + (left > SIZES[0] + SIZES[1])
    if size > scene.prior.most_providers:
        return False
    for _ in range(size):
        place = place_in(cumulative[:-1], cumulative[-1] * uniform(scene.desk.random))
        provider = np.int64(scene.source[scene.into_start[node] + place])
        if slot_of(own, provider) >= 0:
            return False
        add_provider(own[slot], float(provider))
    return True


@called_kernel
def move_seldom_lost(
    node: int, needs: np.ndarray, proposals: int, few: int, scene: Scene, kept: np.ndarray,
    slots: np.ndarray, room: np.ndarray,
) -> None:  # fmt: skip
    """Of one asset's needs with so `few` losses at most. A new need's traits come from their prior,
    and so cancel. The last three are room to work in."""
    own, prior, random, given = needs[node], scene.prior, scene.desk.random, scene.given
    low, high, total = scene.into_start[node], scene.into_start[node + 1], 0.0
    for link in range(low, high):
        total += scene.odds[scene.cell[link]]
        room[link - low] = total
    if total == 0 or has_changed(given.laws.changes, node):
        return
    count, grouping, gain = -1, chance_of_grouping(own, prior), math.nan  # found when needed
    copy_needs(own, kept)
    for _ in range(proposals):
        if count < 0:
            count = 0
            for slot in range(count_needs(own)):
                slots[count] = slot
                count += _losses(own, slot, scene) <= few
        born, slot = uniform(random) < 0.5, count_needs(own)
        if slot == MOST_NEEDS if born else count == 0:
            continue
        if not born:
            slot = slots[below(random, count)]
        possible = not born or _suggest(node, own, room[: high - low], scene)
        losses = _losses(own, slot, scene) if possible else 0
        if not possible or losses > few:
            remove_need(own, slot)
            continue
        ratio = _log_odds(node, own[slot], total, scene) - math.log(count + born)
        if not born:
            remove_need(own, slot)
        new_grouping, new_gain = chance_of_grouping(own, prior), gain
        ratio = (ratio if born else -ratio) + math.log(new_grouping / grouping)
        good = ratio > -exponential(random)
        if good and born:
            draw_traits(own[slot], prior, random)
        if good and losses:  # a second test, so that most proposals never reach the likelihood
            gain = log_gain(node, kept, given, scene.buffers) if math.isnan(gain) else gain
            new_gain = log_gain(node, own, given, scene.buffers)
            good = new_gain - gain > -exponential(random)
        if good and not (born and closes_cycle(needs, node, scene)):
            put_in_order(own)
            copy_needs(own, kept)
            count, grouping, gain = -1, new_grouping, new_gain
        else:
            copy_needs(kept, own)
