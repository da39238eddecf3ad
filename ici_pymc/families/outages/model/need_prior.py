"""The prior of an asset's needs, given who its providers are.

Providers come in order of their numbers. Each opens a need with weight 1, or joins one that has
room, with one weight if that need's first provider is of its block and another if not; as a third,
with a share THIRD of that. Each need then draws a kind, and either has no backup or a log-normal
backup time and variation. One that its asset follows may have switching, with a uniform chance and
a log-normal median time.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.needs import (
    BACKUP,
    FOLLOWS,
    KIND,
    SWITCH_TIME,
    SWITCHED,
    VARIATION,
    count_needs,
    count_providers,
)
from ici_pymc.runtime.compiled import hot_kernel, kernel_part, normal, uniform

BACKUP_SD, VARIATION_SD, SWITCH_SD = 1.3, 0.5, 1.0  # of their logs, among needs
THIRD = 0.05  # three feeds are hardly ever down at once, so no log could teach this
LOG_ROOT_TAU = 0.5 * math.log(2 * math.pi)


class NeedPrior(NamedTuple):
    block: np.ndarray  # per asset
    most_providers: int
    join_same: float
    join_other: float
    kind: np.ndarray  # the chance of each
    instant: float  # the chance of no backup
    log_backup: float  # the mean of its log, in ticks
    log_variation: float
    switching: float  # the chance that a need which is followed has any
    log_switch_time: float


@kernel_part
def log_normal_density(value: float, mean: float, sd: float) -> float:
    return -0.5 * ((value - mean) / sd) ** 2 - math.log(sd) - LOG_ROOT_TAU


@kernel_part
def log_density_of_switching(need: np.ndarray, share: float, prior: NeedPrior) -> float:
    """Given the need's kind, if that `share` of the needs which are followed have switching."""
    share *= FOLLOWS[int(need[KIND])]
    if need[SWITCHED] == 0:
        return math.log1p(-share) if share else 0.0
    time = log_normal_density(math.log(need[SWITCH_TIME]), prior.log_switch_time, SWITCH_SD)
    return math.log(share) + time if share > 0 and need[SWITCHED] < 1 else -math.inf


@kernel_part
def draw_switching(need: np.ndarray, share: float, prior: NeedPrior, random: np.ndarray) -> None:
    need[SWITCHED] = need[SWITCH_TIME] = 0.0
    if share > 0 and FOLLOWS[int(need[KIND])] and uniform(random) < share:
        need[SWITCHED] = uniform(random)
        need[SWITCH_TIME] = math.exp(prior.log_switch_time + SWITCH_SD * normal(random))


@kernel_part
def log_prior_of_traits(need: np.ndarray, prior: NeedPrior) -> float:
    """Of a need's kind, backup and switching. The density is over the logs of the times and of
    the variation."""
    kind = prior.kind[int(need[KIND])]
    value = log_density_of_switching(need, prior.switching, prior)
    if need[BACKUP] == 0:
        return value + math.log(kind * prior.instant)
    value += math.log(kind * (1 - prior.instant))
    value += log_normal_density(math.log(need[BACKUP]), prior.log_backup, BACKUP_SD)
    return value + log_normal_density(math.log(need[VARIATION]), prior.log_variation, VARIATION_SD)


@kernel_part
def draw_traits(need: np.ndarray, prior: NeedPrior, random: np.ndarray) -> None:
    kind, left = 0, uniform(random)
    for other in range(len(prior.kind)):
        if left > 0 and prior.kind[other] > 0:
            kind, left = other, left - prior.kind[other]
    need[KIND], need[BACKUP], need[VARIATION] = kind, 0.0, 0.0
    if uniform(random) > prior.instant:
        need[BACKUP] = math.exp(prior.log_backup + BACKUP_SD * normal(random))
        need[VARIATION] = math.exp(prior.log_variation + VARIATION_SD * normal(random))
    draw_switching(need, prior.switching, prior, random)


@kernel_part
def openings(own: np.ndarray, provider: float, block: np.ndarray, most: int) -> tuple[float, float]:
    """The needs that a provider could have joined, in its own block and in others. One in which it
    would be the third counts as a share."""
    same = other = 0.0
    for slot in range(count_needs(own)):
        earlier = 0
        for place in range(count_providers(own[slot])):
            earlier += own[slot, place] < provider
        if 0 < earlier < most:
            weight = THIRD if earlier > 1 else 1.0
            is_alike = block[int(own[slot, 0])] == block[int(provider)]
            same, other = same + weight * is_alike, other + weight * (not is_alike)
    return same, other


@hot_kernel
def chance_of_grouping(own: np.ndarray, prior: NeedPrior) -> float:
    """That an asset's providers fall into these needs, which may be in any order."""
    chance = 1.0
    for slot in range(count_needs(own)):
        for place in range(count_providers(own[slot])):
            same, other = openings(own, own[slot, place], prior.block, prior.most_providers)
            chance /= 1 + same * prior.join_same + other * prior.join_other
            if place:
                is_alike = prior.block[int(own[slot, 0])] == prior.block[int(own[slot, place])]
                chance *= prior.join_same if is_alike else prior.join_other
                chance *= (THIRD if place > 1 else 1.0) * (place < prior.most_providers)
    return chance


@hot_kernel
def log_prior_of_own(own: np.ndarray, prior: NeedPrior) -> float:
    total = math.log(chance_of_grouping(own, prior))
    for slot in range(count_needs(own)):
        total += log_prior_of_traits(own[slot], prior)
    return total


@hot_kernel
def log_prior_of_needs(needs: np.ndarray, prior: NeedPrior) -> float:
    total = 0.0
    for node in range(len(needs)):
        total += log_prior_of_own(needs[node], prior)
    return total
