"""Moves that change the needs of two assets at once, to turn a link or a branch round.

The failures that were one asset's own become the other's, so the two may also exchange their rates
and weaknesses.
"""

import math

import numpy as np

from ici_pymc.families.outages.model.changes import takes_part
from ici_pymc.families.outages.model.likelihood import RowInputs, log_alone
from ici_pymc.families.outages.model.model import Hazards
from ici_pymc.families.outages.model.needs import (
    MOST_NEEDS,
    copy_needs,
    count_needs,
    count_providers,
    is_tight,
    on_tight_cycle,
    put_in_order,
    relabel,
    remove_need,
)
from ici_pymc.families.outages.model.storms import place_in
from ici_pymc.families.outages.sampling.proposals import (
    REFUSED,
    provides,
    whole_need,
)
from ici_pymc.families.outages.sampling.scene import Scene, guide_for, log_score
from ici_pymc.runtime.compiled import (
    below,
    called_kernel,
    exponential,
    kernel,
    kernel_part,
    uniform,
)

EXCHANGES = 0.4  # of the proposals; the rest are regrafts, most of which close no cycle and end
WITH_RATES = 0.6


@kernel_part
def _exchange_places(needs: np.ndarray, target: int, kept: np.ndarray, scene: Scene) -> int:
    """The target and one of its sole providers take over each other's needs. Returns that one."""
    slot = below(scene.desk.random, count_needs(kept[0]))
    if count_providers(kept[0, slot]) != 1:
        return -1
    source = int(kept[0, slot, 0])
    copy_needs(needs[source], kept[1])
    for node, own in ((source, kept[0]), (target, kept[1])):
        copy_needs(own, needs[node])
        relabel(needs[node], source, target)
    return source


@called_kernel
def _exchange_dependants(needs: np.ndarray, one: int, other: int, scene: Scene) -> float:
    """Each takes over the other's dependants. Returns the change in their `log_score`s.

    They are left listed in `scene.desk.seen[0]`, whose last entry is their number.
    """
    queue, marked, count = scene.desk.seen[0], scene.desk.seen[1], 0
    for end in (one, other):
        for node in scene.dependants[scene.out_start[end] : scene.out_start[end + 1]]:
            if node != one and node != other and not marked[node] and provides(needs[node], end):
                queue[count], marked[node] = node, 1
                count += 1
    change = 0.0
    for node in queue[:count]:
        own, marked[node] = needs[node], 0
        change -= log_score(node, own, scene)
        relabel(own, one, other)
        change += log_score(node, own, scene)
    scene.desk.seen[0, -1] = count
    return change


@kernel_part
def _need_on_cycle(needs: np.ndarray, node: int, scene: Scene) -> tuple[int, int]:
    """Another asset's need, chosen evenly among those on tight cycles through this asset."""
    queue, marked, reach = scene.desk.seen[0], scene.desk.seen[1], scene.given.laws.reach
    queue[0], marked[node], done, count = node, 2, 0, 1  # 1: upstream; 2: downstream as well
    while done < count:
        own = needs[queue[done]]
        done += 1
        for slot in range(count_needs(own)):
            for place in range(count_providers(own[slot]) * is_tight(own[slot], reach)):
                provider = int(own[slot, place])
                if not marked[provider]:
                    queue[count], marked[provider] = provider, 1
                    count += 1
    chosen, growing = (-1, -1), True
    while growing:
        growing, found = False, 0
        for entry in range(count - 1, 0, -1):
            other, own = queue[entry], needs[queue[entry]]
            for slot in range(count_needs(own)):
                closes = False
                for place in range(count_providers(own[slot]) * is_tight(own[slot], reach)):
                    closes |= marked[int(own[slot, place])] == 2
                if closes:
                    growing |= marked[other] == 1
                    marked[other], found = 2, found + 1
                    if below(scene.desk.random, found) == 0:
                        chosen = other, slot
    for entry in range(count):
        marked[queue[entry]] = 0
    return chosen


@kernel_part
def _regraft(needs: np.ndarray, node: int, kept: np.ndarray, scene: Scene) -> tuple[int, float]:
    """Add a need that closes a tight cycle, and take another off that cycle. The way back passes
    through the same network, in which either asset has one need on a cycle, so the choices cancel.
    """
    count = count_needs(kept[0])
    if count == MOST_NEEDS or scene.into_start[node] == scene.into_start[node + 1]:
        return -1, REFUSED
    forth = whole_need(needs[node], count, guide_for(node, scene), count >= 0)
    if forth == math.inf or not is_tight(needs[node, count], scene.given.laws.reach):
        return -1, REFUSED
    other, slot = _need_on_cycle(needs, node, scene)
    if other < 0:
        return -1, REFUSED
    copy_needs(needs[other], kept[1])
    back = whole_need(needs[other], slot, guide_for(other, scene), count < 0)
    remove_need(needs[other], slot)
    return other, back - forth


@called_kernel
def _log_posterior_of(node: int, own: np.ndarray, hazards: Hazards, scene: Scene) -> float:
    survived = hazards.rate[node] * hazards.cycle_exposure[node]
    survived += hazards.weakness[node] * hazards.storm_exposure[node]
    return log_alone(node, scene.given) - survived + log_score(node, own, scene)


@called_kernel
def _exchange_rates(
    hazards: Hazards, given: RowInputs, holder: np.ndarray, one: int, other: int
) -> None:
    holder[one], holder[other] = holder[other], holder[one]
    for values in (hazards.rate, hazards.weakness):
        values[one], values[other] = values[other], values[one]
    for node in (one, other):
        rate, weakness = hazards.rate[node], hazards.weakness[node]
        for row in range(given.rows.first_row[node], given.rows.first_row[node + 1]):
            given.background[row] = rate * hazards.cycle[row] + weakness * hazards.storm[row]


@called_kernel
def _turn(
    needs: np.ndarray,
    effort: np.ndarray,
    scene: Scene,
    hazards: Hazards,
    holder: np.ndarray,
    kept: np.ndarray,
) -> bool:
    random, reach, changes = scene.desk.random, scene.given.laws.reach, scene.given.laws.changes
    one = place_in(effort[1:-1], effort[-1] * uniform(random))
    with_rates = uniform(random) < WITH_RATES and len(holder) > 0
    copy_needs(needs[one], kept[0])
    choice = uniform(random)
    if choice < EXCHANGES:
        other, ratio = _exchange_places(needs, one, kept, scene), 0.0
    else:
        other, ratio = _regraft(needs, one, kept, scene)
    if other < 0:
        copy_needs(kept[0], needs[one])
        return False
    ends = one, other
    back, forth = effort[other + 1] - effort[other], effort[one + 1] - effort[one]
    ratio += math.log(back / forth) if back > 0 else -math.inf
    for end in range(2):
        put_in_order(needs[ends[end]])
        ratio -= _log_posterior_of(ends[end], kept[end], hazards, scene)
    if with_rates:
        _exchange_rates(hazards, scene.given, holder, one, other)
    for node in ends:
        ratio += _log_posterior_of(node, needs[node], hazards, scene)
    dependants = choice < EXCHANGES / 2
    if dependants:  # the whole network only changes its labels, so it gains no cycle
        ratio += _exchange_dependants(needs, one, other, scene)
    good = ratio > -exponential(random)
    for node in ends:
        good = good and (
            dependants or not on_tight_cycle(needs, node, reach, scene.desk.seen, changes)
        )
        good = good and not (dependants and takes_part(changes, node))  # the past keeps its labels
    if not good:
        for node in scene.desk.seen[0, : scene.desk.seen[0, -1] * dependants]:
            relabel(needs[node], one, other)
        if with_rates:
            _exchange_rates(hazards, scene.given, holder, one, other)
        for end in range(2):
            copy_needs(kept[end], needs[ends[end]])
    return good


@kernel
def turn_links(
    needs: np.ndarray, proposals: np.ndarray, scene: Scene, hazards: Hazards, holder: np.ndarray
) -> int:
    """Make about so many proposals for each asset, and return how many were accepted.

    `holder`, a permutation of the assets, is exchanged along with the rates; empty, they stay.
    """
    kept, effort, accepted = np.empty((2, *needs.shape[1:])), np.zeros(len(needs) + 1), 0
    for node in range(len(needs)):
        effort[node + 1] = effort[node] + proposals[node]
    for _ in range(int(effort[-1]) + 1):
        accepted += _turn(needs, effort, scene, hazards, holder, kept)
    return accepted
