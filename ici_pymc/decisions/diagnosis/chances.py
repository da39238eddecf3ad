"""The chance of one asset's outages in an incident, given those of its providers.

In each tick, an asset that is up fails with chance 1 - exp(-hazard). The hazard is that of damage
plus that of each loss of a need, and the failure is put down to each in proportion. An outage that
is put down to a need that it follows ends when the supply is back, or by switching. Any other ends
with a repair.

Each asset has a *slot* for each of its alarms, and a last one for an outage that sent none.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.protocol.spreading import KNOTS, NEVER, Spreading, Waits
from ici_pymc.runtime.compiled import called_kernel, exponential, kernel_part, uniform

ABSENT = -NEVER  # the start in a slot that holds no outage
DAMAGE = CALM = -1  # in place of a cause's slot, and of a kind of shock
LEAST_HAZARD, LEAST_END = 1e-30, 1e-12  # so that alarms which the model rules out can be weighed
# The columns of a loss. FINAL is the last tick in which it can strike, and DELAY its law.
NEED, BEGAN, ENDED, CAUSE, FINAL, DELAY = LOSS = range(6)


class Incident(NamedTuple):
    """What stays the same in every explanation of the alarms."""

    spreading: Spreading
    first: int  # nothing failed before this tick
    now: int
    first_need: np.ndarray  # per draw * assets + asset
    first_slot: np.ndarray  # per asset
    planned: np.ndarray  # per slot
    rank: np.ndarray  # (draw, asset): an order in which providers come first, as far as they can


class Explanation(NamedTuple):
    """All that happened, sent alarm or not."""

    start: np.ndarray  # per slot
    end: np.ndarray  # NEVER: it is still down
    cause: np.ndarray  # the slot of the outage that brought it down, or DAMAGE
    waits: np.ndarray  # whether it comes back with its supply
    draw: np.ndarray  # per asset, the draw that its needs are from
    mute: np.ndarray  # per asset, whether it cannot send an alarm in this incident
    shock: np.ndarray  # its kind or CALM, and its start
    losses: np.ndarray  # room for those of one asset


@called_kernel
def hazard_until(waits: Waits, law: int, lag: int) -> float:
    if lag < waits.lag[law, 0]:
        return 0.0
    low, high = 0, KNOTS - 1
    if lag >= waits.lag[law, high]:
        return waits.hazard[law, high]
    while high - low > 1:
        middle = (low + high) // 2
        if waits.lag[law, middle] <= lag:
            low = middle
        else:
            high = middle
    share = (lag - waits.lag[law, low]) / (waits.lag[law, high] - waits.lag[law, low])
    return waits.hazard[law, low] + share * (waits.hazard[law, high] - waits.hazard[law, low])


@kernel_part
def needs_of(incident: Incident, state: Explanation, node: int) -> tuple[int, int]:
    owner = state.draw[node] * len(state.draw) + node
    return incident.first_need[owner], incident.first_need[owner + 1]


@kernel_part
def rank_of(incident: Incident, state: Explanation, node: int) -> int:
    return incident.rank[state.draw[node], node]


@kernel_part
def find_losses(incident: Incident, state: Explanation, node: int, below_rank: int) -> int:
    """Fill in the spans in which all of a need's providers are down, and count them."""
    needs, first_slot, count = incident.spreading.needs, incident.first_slot, 0
    providers = needs.providers
    low, high = needs_of(incident, state, node)
    for need in range(low, high):
        size = 0
        while size < providers.shape[1] and providers[need, size] >= 0:
            size += 1
        for last in range(size):  # the provider whose failure completes the loss
            provider = providers[need, last]
            for slot in range(first_slot[provider], first_slot[provider + 1]):
                began, ended = state.start[slot], state.end[slot]
                for place in range(size if began != ABSENT else 0):
                    other, until = providers[need, place], ABSENT
                    for own in range(first_slot[other], first_slot[other + 1]):
                        if ABSENT < state.start[own] <= began - (place > last):
                            until = state.end[own]
                    is_known = rank_of(incident, state, other) < below_rank
                    ended = min(ended, until if is_known else ABSENT)
                if ABSENT < began <= ended:
                    state.losses[count, NEED], state.losses[count, CAUSE] = need, slot
                    state.losses[count, BEGAN], state.losses[count, ENDED] = began, ended
                    state.losses[count, FINAL] = ended + needs.outlives[need]
                    state.losses[count, DELAY] = needs.delay[need]
                    count += 1
    return count


@called_kernel
def _summed(
    delays: Waits,
    strength: np.ndarray,
    losses: np.ndarray,
    low: int,
    high: int,
    first: int,
    last: int,
) -> float:
    total = 0.0
    for loss in range(low, high):
        law, began, final = losses[loss, DELAY], losses[loss, BEGAN], losses[loss, FINAL]
        since, until = min(first - 1, final) - began, min(last, final) - began
        total += strength[losses[loss, NEED]] * (
            hazard_until(delays, law, until) - hazard_until(delays, law, since)
        )
    return max(total, 0.0)


@kernel_part
def _losses_within(
    spreading: Spreading, losses: np.ndarray, low: int, high: int, first: int, last: int
) -> float:
    """The hazard of the losses low:high, summed over the ticks from `first` through `last`.

    A call that passes whole tuples of arrays costs more than the sum, so only this part sees them.
    """
    if low == high or first > last:
        return 0.0
    return _summed(spreading.delays, spreading.needs.strength, losses, low, high, first, last)


@kernel_part
def ticks_of_damage(
    incident: Incident, shock: np.ndarray, first: int, last: int
) -> tuple[int, int]:
    """Of the ticks from `first` through `last`, those with any damage and those in the shock."""
    spreading, kind, began = incident.spreading, shock[0], shock[1]
    exposed = max(last + 1 - (max(first, began) if spreading.opens else first), 0)
    if kind == CALM:
        return exposed, 0
    return exposed, max(min(last + 1, began + spreading.shocks.length[kind]) - max(first, began), 0)


@kernel_part
def _damage_within(
    incident: Incident, shock: np.ndarray, node: int, first: int, last: int
) -> float:
    exposed, shaken = ticks_of_damage(incident, shock, first, last)
    total = exposed * incident.spreading.damage[node]
    return total + shaken * incident.spreading.shocks.hazard[shock[0], node] if shaken else total


@kernel_part
def _supply_is_back(spreading: Spreading, losses: np.ndarray, count: int, loss: int) -> int:
    """When a loss ends, or another that is under way by then and holds the asset down."""
    back = losses[loss, ENDED]
    for other in range(count):
        if spreading.needs.follows[losses[other, NEED]] and losses[other, ENDED] > back:
            has_struck = _losses_within(spreading, losses, other, other + 1, ABSENT, back) > 0.7
            back = losses[other, ENDED] if has_struck else back
    return back


@kernel_part
def _still_down(
    spreading: Spreading, node: int, need: int, start: int, back: int, tick: int
) -> float:
    """The chance that an outage ends after a tick. `need` is DAMAGE unless the asset follows it."""
    returns = spreading.returns
    repair = math.exp(-hazard_until(returns, node, tick - start))
    if need == DAMAGE or tick < start:
        return repair
    hazard = hazard_until(returns, len(spreading.damage), tick - back)
    hazard += hazard_until(returns, spreading.needs.switching[need], tick - start)
    return spreading.stray * repair + (1 - spreading.stray) * math.exp(-hazard)


@kernel_part
def _followed(spreading: Spreading, losses: np.ndarray, count: int, loss: int) -> tuple[int, int]:
    """The `need` and `back` of `_still_down`, for an outage that a loss or DAMAGE began."""
    if loss == DAMAGE or not spreading.needs.follows[losses[loss, NEED]]:
        return DAMAGE, NEVER
    return losses[loss, NEED], _supply_is_back(spreading, losses, count, loss)


@called_kernel
def _log_outage(
    incident: Incident,
    state: Explanation,
    node: int,
    slot: int,
    count: int,
    damage: float,
    random: np.ndarray,
) -> float:
    """The log chance of failing in a slot's first tick, and ending as it did. Draws its cause."""
    spreading, start, end = incident.spreading, state.start[slot], state.end[slot]
    total, weighted = 0.0, 0.0
    for loss in range(DAMAGE, count):
        hazard = max(damage, LEAST_HAZARD)
        if loss != DAMAGE:
            hazard = _losses_within(spreading, state.losses, loss, loss + 1, start, start)
        if hazard == 0:
            continue
        need, back = _followed(spreading, state.losses, count, loss)
        ending = _still_down(spreading, node, need, start, back, min(end - 1, incident.now))
        if end < NEVER:
            ending -= _still_down(spreading, node, need, start, back, end)
        term = hazard * max(ending, LEAST_END)
        total, weighted = total + hazard, weighted + term
        if len(random) and uniform(random) * weighted <= term:
            state.cause[slot] = DAMAGE if loss == DAMAGE else state.losses[loss, CAUSE]
            state.waits[slot] = need != DAMAGE
    return math.log(-math.expm1(-total) * weighted / total)


@kernel_part
def log_chance(incident: Incident, state: Explanation, node: int, random: np.ndarray) -> float:
    """Of an asset's outages, less that of its being spared all damage. Draws their causes.

    An asset with no outage so has the same value under any shock.
    """
    spreading, now = incident.spreading, incident.now
    count, total, since = find_losses(incident, state, node, NEVER), 0.0, incident.first
    for slot in range(incident.first_slot[node], incident.first_slot[node + 1]):
        start = state.start[slot]
        if start == ABSENT:
            continue
        total -= _losses_within(spreading, state.losses, 0, count, since, start - 1)
        if not incident.planned[slot]:
            damage = _damage_within(incident, state.shock, node, start, start)
            total += _log_outage(incident, state, node, slot, count, damage, random)
        since = min(state.end[slot] if spreading.repeats else now, now) + 1
        total += _damage_within(incident, state.shock, node, start, since - 1)
    return total - _losses_within(spreading, state.losses, 0, count, since, now)


@kernel_part
def up_since(incident: Incident, state: Explanation, node: int) -> int:
    """The first tick after an asset's last alarm."""
    slot = incident.first_slot[node + 1] - 1
    return incident.first if slot == incident.first_slot[node] else state.end[slot - 1] + 1


@kernel_part
def draw_knock_on(incident: Incident, state: Explanation, node: int, random: np.ndarray) -> None:
    """Fill an asset's last slot with what the providers that rank before it would do to it."""
    spreading, losses, slot = incident.spreading, state.losses, incident.first_slot[node + 1] - 1
    count = find_losses(incident, state, node, rank_of(incident, state, node))
    since, level = up_since(incident, state, node), exponential(random)
    state.start[slot] = state.end[slot] = ABSENT
    if _losses_within(spreading, losses, 0, count, since, incident.now) < level:
        return
    start, high = since, incident.now
    while start < high:
        middle = (start + high) // 2
        if _losses_within(spreading, losses, 0, count, since, middle) < level:
            start = middle + 1
        else:
            high = middle
    loss, level = 0, uniform(random) * _losses_within(spreading, losses, 0, count, start, start)
    while loss < count - 1 and _losses_within(spreading, losses, 0, loss + 1, start, start) < level:
        loss += 1
    need, back = _followed(spreading, losses, count, loss)
    end, high, level = start, incident.now, uniform(random)
    if _still_down(spreading, node, need, start, back, high) >= level:
        end = NEVER
    while end < high:
        middle = (end + high) // 2
        if _still_down(spreading, node, need, start, back, middle) >= level:
            end = middle + 1
        else:
            high = middle
    state.start[slot], state.end[slot] = start, end


@kernel_part
def log_knock_on(incident: Incident, state: Explanation, node: int, random: np.ndarray) -> float:
    """The log chance that `draw_knock_on` fills the slot as it is."""
    slot, since = incident.first_slot[node + 1] - 1, up_since(incident, state, node)
    count = find_losses(incident, state, node, rank_of(incident, state, node))
    last = incident.now if state.start[slot] == ABSENT else state.start[slot] - 1
    total = -_losses_within(incident.spreading, state.losses, 0, count, since, last)
    if state.start[slot] == ABSENT:
        return total
    return total + _log_outage(incident, state, node, slot, count, 0.0, random[:0])
