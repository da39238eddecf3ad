"""Under imperfect records, a joint move of one node's parents and its true steps.

A late record can stand in for a link, and a link for a missed record, so neither moves much while
the other is held. Given every other node, the cascades are independent, and in each

    P(step) is proportional to P(step | parents) P(record | step) P(children's steps | step)

So the parents are moved with the node's steps summed out, and the steps are then drawn afresh.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ici_pymc.families.cascades.model.records.true_steps import chance_of_record
from ici_pymc.families.cascades.sampling.moves.common_rates import (
    NONE_LEARNED,
    Common,
    redraw_hazards,
    redraw_noise,
)
from ici_pymc.families.cascades.sampling.moves.flips import scan_threshold
from ici_pymc.families.cascades.sampling.moves.shifts import (
    Cascade,
    Groups,
    blank_groups,
    list_links,
    shift_groups,
)
from ici_pymc.logs.dynamics import Noise, Rates, background
from ici_pymc.logs.grid import NEVER
from ici_pymc.model.links.wiring import Wiring
from ici_pymc.runtime.compiled import hot_kernel, kernel_part, uniform

TRIES = 12  # links per node and sweep
HUGE = 1e100
CHILDREN_AT_ONCE = 4  # each raises a step's weight at most 1e50 times, so these cannot overflow
FAR = 2**30  # the step of a cause that never came
NOTHING = np.empty(0)
NO_CHANGE = (FAR, 1.0), (FAR, 1.0)


class Fixed(NamedTuple):
    """What holds still during a sweep."""

    recorded: np.ndarray  # (cascade, node)
    end: np.ndarray  # per cascade
    wiring: Wiring
    rates: Rates
    horizon: int
    extra: float  # exp(-extra leak)
    tries: int
    logit: np.ndarray  # per link; empty where the links stay
    suggested: np.ndarray  # from 0, the links' cumulative weights in proposals


class Buffers(NamedTuple):
    """For the node in hand. A cascade's step t is at `origin[cascade] + t`, and 0 is never."""

    origin: np.ndarray
    low: np.ndarray  # per cascade, the steps that the record allows
    high: np.ndarray
    outside: np.ndarray  # P(record | step) P(children's steps | step), up to a factor per cascade
    outlasted: np.ndarray  # a factor that `outside` is yet to get, at this step and all before it
    survives: np.ndarray  # the node's chance of surviving the step, under its present parents
    sums: np.ndarray  # (now or on trial, cascade): P(step), summed over the steps
    touched: np.ndarray  # the cascades whose sums a trial changes
    parents: np.ndarray
    spared: np.ndarray  # per link, exp(-strength)
    rule_links: np.ndarray  # per rule, how many present links meet it


class LatentMoves:
    """Bound to one log. Nothing in its buffers outlasts a call."""

    def __init__(self, recorded: np.ndarray, end: np.ndarray, wiring: Wiring, horizon: float):
        self.log, self.horizon = (recorded, end, wiring), int(min(horizon, end.max()))
        n_rules = max(wiring.sends.max(), wiring.receives.max()) + 1
        low, high, touched = np.empty((3, len(end)), np.int64)
        outside, outlasted, survives = np.empty((3, int((end + 1).sum())))
        self.work = Buffers(
            np.append(0, np.cumsum(end + 1)), low, high, outside, outlasted, survives,
            np.empty((2, len(end))), touched, np.empty(len(wiring.into_start), np.int64),
            np.empty(len(wiring.source)), np.empty(n_rules, np.int64),
        )  # fmt: skip
        self.groups = blank_groups(wiring)

    def run(
        self, steps: np.ndarray, edges: np.ndarray, rates: Rates, noise: Noise, random: np.ndarray,
        extra_leak: float = 0.0, logit: np.ndarray = NOTHING,
        weight: np.ndarray = NOTHING, sweeps: int = 1, common: Common = NONE_LEARNED,
    ) -> None:  # fmt: skip
        """Redraw `steps` in place. With the links' prior `logit`, and a `weight` by which to
        suggest each, `edges` move too. So do the `common` values between sweeps, and with them
        the arrays of `rates` and `noise`."""
        fixed = Fixed(
            *self.log, rates, self.horizon, math.exp(-extra_leak), TRIES, logit,
            np.append(0.0, weight).cumsum(),
        )  # fmt: skip
        _run(fixed, self.work, self.groups, common, noise, steps, edges, sweeps, random)


@kernel_part
def _calm(rates: Rates, node: int, cascade: int, last: tuple[float, float]) -> tuple[float, float]:
    """The background and the chance of surviving it, which most cascades share with the `last`."""
    hazard = background(rates, node, cascade)
    return last if hazard == last[0] else (hazard, math.exp(-hazard))


@kernel_part
def _cause(wiring: Wiring, steps: np.ndarray, link: int, cascade: int) -> int:
    step = steps[np.uint64(cascade), np.uint64(wiring.source[link])]
    return FAR if step == NEVER else step


@kernel_part
def _scale(values: np.ndarray, at: int, low: int, high: int, factor: float) -> None:
    for place in range(at + low, at + high + 1):
        values[np.uint64(place)] *= factor


@kernel_part
def _read_records(fixed: Fixed, work: Buffers, noise: Noise, node: int) -> None:
    """Sets up every cascade for a node with neither parents nor children."""
    calm = 0.0, 1.0
    for cascade in range(len(fixed.end)):
        record, last, at = fixed.recorded[cascade, node], fixed.end[cascade], work.origin[cascade]
        low, high = np.int64(max(record - 1, 1)), np.int64(record)
        if record == NEVER:
            low, high = np.int64(1 if noise.missed[node] else last), np.int64(last)
        work.low[cascade], work.high[cascade], work.outside[at] = low, high, record == NEVER
        calm = _calm(fixed.rates, node, cascade, calm)
        for step in range(low, high + 1):
            place = np.uint64(at + step)
            work.outside[place] = chance_of_record(noise, node, step, record, last)
            work.outlasted[place], work.survives[place] = 1.0, calm[1]
        work.survives[at + 1] = 1 - noise.first


@kernel_part
def _add_child(
    fixed: Fixed, work: Buffers, steps: np.ndarray, edges: np.ndarray, link: int
) -> None:
    wiring, spared, horizon = fixed.wiring, work.spared[link], fixed.horizon
    child, n_others, calm = wiring.target[link], 0, (0.0, 1.0)
    for other in range(wiring.into_start[child], wiring.into_start[child + 1]):
        work.parents[n_others] = other
        n_others += (edges[other] != 0) & (other != link)
    for cascade in range(len(steps)):
        fell, at = steps[cascade, child], work.origin[cascade]
        low, high = work.low[cascade], work.high[cascade]
        # Survivals count from those at the last step. If that is the cascade's end, there are none.
        standing = fixed.end[cascade] if fell == NEVER else fell - 1
        _scale(work.outlasted, at, max(standing - horizon, low), min(standing, high) - 1, spared)
        low, high = max(fell - horizon, low), min(fell - 1, high)
        if low <= high:
            calm = _calm(fixed.rates, child, cascade, calm)
            alone = calm[1] * fixed.extra
            for other in work.parents[:n_others]:
                lag = fell - _cause(wiring, steps, other, cascade)
                alone *= _if_acting(lag, horizon, work.spared[other])
            _scale(work.outside, at, low, high, (1 - alone * spared) / max(1 - alone, 1e-50))


@kernel_part
def _apply_outlasted(work: Buffers) -> None:
    """Multiply the factors that wait in `outlasted` into `outside`, and keep that in range."""
    for cascade in range(len(work.low)):
        low, high, at = work.low[cascade], work.high[cascade], work.origin[cascade]
        survived, largest = 1.0, 0.0
        for step in range(high, low - 1, -1):
            place = np.uint64(at + step)
            survived *= work.outlasted[place]
            work.outlasted[place] = 1.0
            work.outside[place] *= survived
            largest = max(largest, work.outside[place])
        if largest > HUGE:
            work.outside[at] /= largest
            _scale(work.outside, at, low, high, 1 / largest)


@kernel_part
def _add_parent(fixed: Fixed, work: Buffers, steps: np.ndarray, link: int, factor: float) -> None:
    for cascade in range(len(steps)):
        cause = _cause(fixed.wiring, steps, link, cascade)
        low, high = work.low[cascade], work.high[cascade]
        low, high = max(cause + 1, low), min(cause + fixed.horizon, high)
        _scale(work.survives, work.origin[cascade], low, high, factor)


@kernel_part
def _if_acting(lag: int, horizon: int, factor: float) -> float:
    return factor if (lag > 0) & (lag <= horizon) else 1.0


@kernel_part
def _fails(fixed: Fixed, survives: float, step: int) -> float:
    return max(1 - survives * (1.0 if step == 1 else fixed.extra), 0.0)


@kernel_part
def _sum_steps(fixed: Fixed, work: Buffers, cascade: int, changes: tuple[Any, Any]) -> float:
    """Each change is a cause's step, and its factor on survival. Survival before the window is
    left out."""
    at = work.origin[cascade]
    total = work.outside[at]
    for step in range(work.high[cascade], work.low[cascade] - 1, -1):
        place = np.uint64(at + step)
        survives = work.survives[place]
        for cause, factor in changes:
            survives *= _if_acting(step - cause, fixed.horizon, factor)
        total = _fails(fixed, survives, step) * work.outside[place] + survives * total
    return total


@kernel_part
def _toggle(wiring: Wiring, work: Buffers, edges: np.ndarray, link: int) -> bool:
    """Returns whether the constraints hold."""
    edges[link] = not edges[link]
    valid = not (edges[link] and wiring.opposite[link] >= 0 and edges[wiring.opposite[link]])
    for rule in (wiring.sends[link], wiring.receives[link]):
        if rule >= 0:
            work.rule_links[rule] += 1 if edges[link] else -1
            valid &= work.rule_links[rule] > 0
    return valid


@kernel_part
def _try(
    fixed: Fixed, work: Buffers, steps: np.ndarray, edges: np.ndarray, one: int, other: int,
    random: np.ndarray,
) -> None:  # fmt: skip
    """Toggle one link, or add it and drop the `other`. -1 stands for no other."""
    wiring, horizon, is_swap = fixed.wiring, fixed.horizon, other >= 0
    sign, valid = -1.0 if edges[one] else 1.0, _toggle(wiring, work, edges, one)
    gain, factor = sign * fixed.logit[one], 1 / work.spared[one] if sign < 0 else work.spared[one]
    other_factor = 1.0
    if is_swap:
        valid &= _toggle(wiring, work, edges, other)
        gain, other_factor = gain - fixed.logit[other], 1 / work.spared[other]
    if valid:
        n_touched, before, other_before, ratio = 0, 0, 0, 1.0
        for cascade in range(len(steps)):
            survived, touched = _meets(work, cascade, _cause(wiring, steps, one, cascade), horizon)
            before += survived
            if is_swap:
                cause = _cause(wiring, steps, other, cascade)
                survived, also = _meets(work, cascade, cause, horizon)
                other_before, touched = other_before + survived, touched | also
            work.touched[np.uint64(n_touched)] = cascade
            n_touched += touched
        strength = fixed.rates.strength
        gain += strength[other] * other_before - sign * strength[one] * before
        for cascade in work.touched[:n_touched]:
            cause = _cause(wiring, steps, other, cascade) if is_swap else FAR
            changes = (_cause(wiring, steps, one, cascade), factor), (cause, other_factor)
            work.sums[1, cascade] = _sum_steps(fixed, work, cascade, changes)
            ratio *= work.sums[1, cascade] / work.sums[0, cascade]
            if not 1 / HUGE < ratio < HUGE:
                gain, ratio = gain + math.log(ratio), 1.0
        if scan_threshold(random) < math.exp(gain + math.log(ratio)):
            for cascade in work.touched[:n_touched]:
                work.sums[0, cascade] = work.sums[1, cascade]
            for link, change in ((one, factor), (other, other_factor)):
                if link >= 0:
                    _add_parent(fixed, work, steps, link, change)
            return
    for link in (one, other):
        if link >= 0:
            _toggle(wiring, work, edges, link)


@kernel_part
def _meets(work: Buffers, cascade: int, cause: int, horizon: int) -> tuple[int, bool]:
    """For how many steps a cause acts before the window, and whether it acts within it."""
    low, high = work.low[cascade], work.high[cascade]
    return min(max(low - 1 - cause, 0), horizon), (cause < high) & (cause + horizon >= low)


@kernel_part
def _suggest(suggested: np.ndarray, low: int, high: int, random: np.ndarray) -> int:
    wanted = suggested[low] + (suggested[high] - suggested[low]) * uniform(random)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if suggested[middle] < wanted else (low, middle)
    return low


@kernel_part
def _move_parents(
    fixed: Fixed, work: Buffers, steps: np.ndarray, edges: np.ndarray, node: int, random: np.ndarray
) -> None:
    """Flips and swaps in turn. The choice of links depends on neither the parents nor the steps."""
    low, high = fixed.wiring.into_start[node], fixed.wiring.into_start[node + 1]
    for turn in range(2 * min(high - low, fixed.tries)):
        one = low + turn // 2
        if high - low > fixed.tries:
            one = _suggest(fixed.suggested, low, high, random)
        other = _suggest(fixed.suggested, low, high, random) if turn % 2 else -1
        if other < 0 or edges[one] != edges[other]:
            added, dropped = (other, one) if other >= 0 and edges[one] else (one, other)
            _try(fixed, work, steps, edges, added, dropped, random)


@kernel_part
def _draw_steps(
    fixed: Fixed, work: Buffers, steps: np.ndarray, node: int, random: np.ndarray
) -> None:
    for cascade in range(len(steps)):
        at, left = work.origin[cascade], uniform(random) * work.sums[0, cascade]
        if left > 0:
            chosen, standing = steps[cascade, node], 1.0
            for step in range(work.low[cascade], work.high[cascade] + 1):
                place = np.uint64(at + step)
                survives = work.survives[place]
                chance = standing * _fails(fixed, survives, step) * work.outside[place]
                chosen = step if (left > 0) & (chance > 0) else chosen
                left, standing = left - chance, standing * survives
            steps[cascade, node] = NEVER if (left > 0) & (work.outside[at] > 0) else chosen


@kernel_part
def _visit(
    fixed: Fixed, work: Buffers, noise: Noise, steps: np.ndarray, edges: np.ndarray, node: int,
    random: np.ndarray,
) -> None:  # fmt: skip
    wiring, n_children = fixed.wiring, 0
    _read_records(fixed, work, noise, node)
    for link in wiring.by_source[wiring.out_start[node] : wiring.out_start[node + 1]]:
        if edges[link]:
            _add_child(fixed, work, steps, edges, link)
            n_children += 1
            if n_children % CHILDREN_AT_ONCE == 0:
                _apply_outlasted(work)
    if n_children % CHILDREN_AT_ONCE:
        _apply_outlasted(work)
    for link in range(wiring.into_start[node], wiring.into_start[node + 1]):
        if edges[link]:
            _add_parent(fixed, work, steps, link, work.spared[link])
    for cascade in range(len(steps)):
        work.sums[0, cascade] = _sum_steps(fixed, work, cascade, NO_CHANGE)
    if len(fixed.logit):
        _move_parents(fixed, work, steps, edges, node, random)
    _draw_steps(fixed, work, steps, node, random)


@hot_kernel
def _run(
    fixed: Fixed, work: Buffers, groups: Groups, common: Common, noise: Noise, steps: np.ndarray,
    edges: np.ndarray, sweeps: int, random: np.ndarray,
) -> None:  # fmt: skip
    wiring, rates = fixed.wiring, fixed.rates
    for rule in range(len(work.rule_links)):
        work.rule_links[rule] = 0
    for link in range(len(edges)):
        for rule in (wiring.sends[link], wiring.receives[link]):
            if rule >= 0 and edges[link]:
                work.rule_links[rule] += 1
    for sweep in range(sweeps):
        if sweep and len(common.values):
            noise = redraw_noise(common, steps, fixed.recorded, fixed.end, noise, random)
            redraw_hazards(
                common, steps, fixed.end, wiring, edges, rates, fixed.horizon, fixed.extra, random
            )
        for link in range(len(edges)):
            work.spared[link] = math.exp(-min(rates.strength[link], 30.0))
        for node in range(steps.shape[1]):
            _visit(fixed, work, noise, steps, edges, node, random)
        if len(fixed.logit):
            list_links(groups, wiring, edges)
            for number in range(len(steps)):
                cascade = Cascade(
                    number, steps[number], fixed.recorded[number], fixed.end[number], rates,
                    noise, fixed.horizon, fixed.extra,
                )  # fmt: skip
                shift_groups(cascade, groups, random)
