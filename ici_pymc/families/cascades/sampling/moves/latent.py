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


class Scene(NamedTuple):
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
    outlasted: np.ndarray  # a factor that `outside` is still owed, at this step and all before it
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
        scene = Scene(
            *self.log, rates, self.horizon, math.exp(-extra_leak), TRIES, logit,
            np.append(0.0, weight).cumsum(),
        )  # fmt: skip
        _run(scene, self.work, self.groups, common, noise, steps, edges, sweeps, random)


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
def _read_records(scene: Scene, work: Buffers, noise: Noise, node: int) -> None:
    """Sets up every cascade for a node with neither parents nor children."""
    calm = 0.0, 1.0
    for cascade in range(len(scene.end)):
        record, last, at = scene.recorded[cascade, node], scene.end[cascade], work.origin[cascade]
        low, high = np.int64(max(record - 1, 1)), np.int64(record)
        if record == NEVER:
            low, high = np.int64(1 if noise.missed[node] else last), np.int64(last)
        work.low[cascade], work.high[cascade], work.outside[at] = low, high, record == NEVER
        calm = _calm(scene.rates, node, cascade, calm)
        for step in range(low, high + 1):
            place = np.uint64(at + step)
            work.outside[place] = chance_of_record(noise, node, step, record, last)
            work.outlasted[place], work.survives[place] = 1.0, calm[1]
        work.survives[at + 1] = 1 - noise.first


@kernel_part
def _hear_child(
    scene: Scene, work: Buffers, steps: np.ndarray, edges: np.ndarray, link: int
) -> None:
    wiring, spared, horizon = scene.wiring, work.spared[link], scene.horizon
    child, n_others, calm = wiring.target[link], 0, (0.0, 1.0)
    for other in range(wiring.into_start[child], wiring.into_start[child + 1]):
        work.parents[n_others] = other
        n_others += (edges[other] != 0) & (other != link)
    for cascade in range(len(steps)):
        fell, at = steps[cascade, child], work.origin[cascade]
        low, high = work.low[cascade], work.high[cascade]
        # Survivals count from those at the last step. If that is the cascade's end, there are none.
        standing = scene.end[cascade] if fell == NEVER else fell - 1
        _scale(work.outlasted, at, max(standing - horizon, low), min(standing, high) - 1, spared)
        low, high = max(fell - horizon, low), min(fell - 1, high)
        if low <= high:
            calm = _calm(scene.rates, child, cascade, calm)
            alone = calm[1] * scene.extra
            for other in work.parents[:n_others]:
                lag = fell - _cause(wiring, steps, other, cascade)
                alone *= _if_acting(lag, horizon, work.spared[other])
            _scale(work.outside, at, low, high, (1 - alone * spared) / max(1 - alone, 1e-50))


@kernel_part
def _settle(work: Buffers) -> None:
    """Pay `outside` what it is owed, and keep it in range."""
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
def _hear_parent(scene: Scene, work: Buffers, steps: np.ndarray, link: int, factor: float) -> None:
    for cascade in range(len(steps)):
        cause = _cause(scene.wiring, steps, link, cascade)
        low, high = work.low[cascade], work.high[cascade]
        low, high = max(cause + 1, low), min(cause + scene.horizon, high)
        _scale(work.survives, work.origin[cascade], low, high, factor)


@kernel_part
def _if_acting(lag: int, horizon: int, factor: float) -> float:
    return factor if (lag > 0) & (lag <= horizon) else 1.0


@kernel_part
def _fails(scene: Scene, survives: float, step: int) -> float:
    return max(1 - survives * (1.0 if step == 1 else scene.extra), 0.0)


@kernel_part
def _sum_steps(scene: Scene, work: Buffers, cascade: int, changes: tuple[Any, Any]) -> float:
    """Each change is a cause's step, and its factor on survival. Survival before the window is
    left out."""
    at = work.origin[cascade]
    total = work.outside[at]
    for step in range(work.high[cascade], work.low[cascade] - 1, -1):
        place = np.uint64(at + step)
        survives = work.survives[place]
        for cause, factor in changes:
            survives *= _if_acting(step - cause, scene.horizon, factor)
        total = _fails(scene, survives, step) * work.outside[place] + survives * total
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
    scene: Scene, work: Buffers, steps: np.ndarray, edges: np.ndarray, one: int, other: int,
    random: np.ndarray,
) -> None:  # fmt: skip
    """Toggle one link, or add it and drop the `other`. -1 stands for no other."""
    wiring, horizon, is_swap = scene.wiring, scene.horizon, other >= 0
    sign, valid = -1.0 if edges[one] else 1.0, _toggle(wiring, work, edges, one)
    gain, factor = sign * scene.logit[one], 1 / work.spared[one] if sign < 0 else work.spared[one]
    other_factor = 1.0
    if is_swap:
        valid &= _toggle(wiring, work, edges, other)
        gain, other_factor = gain - scene.logit[other], 1 / work.spared[other]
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
        strength = scene.rates.strength
        gain += strength[other] * other_before - sign * strength[one] * before
        for cascade in work.touched[:n_touched]:
            cause = _cause(wiring, steps, other, cascade) if is_swap else FAR
            changes = (_cause(wiring, steps, one, cascade), factor), (cause, other_factor)
            work.sums[1, cascade] = _sum_steps(scene, work, cascade, changes)
            ratio *= work.sums[1, cascade] / work.sums[0, cascade]
            if not 1 / HUGE < ratio < HUGE:
                gain, ratio = gain + math.log(ratio), 1.0
        if scan_threshold(random) < math.exp(gain + math.log(ratio)):
            for cascade in work.touched[:n_touched]:
                work.sums[0, cascade] = work.sums[1, cascade]
            for link, change in ((one, factor), (other, other_factor)):
                if link >= 0:
                    _hear_parent(scene, work, steps, link, change)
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
    scene: Scene, work: Buffers, steps: np.ndarray, edges: np.ndarray, node: int, random: np.ndarray
) -> None:
    """Flips and swaps in turn. The choice of links depends on neither the parents nor the steps."""
    low, high = scene.wiring.into_start[node], scene.wiring.into_start[node + 1]
    for turn in range(2 * min(high - low, scene.tries)):
        one = low + turn // 2
        if high - low > scene.tries:
            one = _suggest(scene.suggested, low, high, random)
        other = _suggest(scene.suggested, low, high, random) if turn % 2 else -1
        if other < 0 or edges[one] != edges[other]:
            added, dropped = (other, one) if other >= 0 and edges[one] else (one, other)
            _try(scene, work, steps, edges, added, dropped, random)


@kernel_part
def _draw_steps(
    scene: Scene, work: Buffers, steps: np.ndarray, node: int, random: np.ndarray
) -> None:
    for cascade in range(len(steps)):
        at, left = work.origin[cascade], uniform(random) * work.sums[0, cascade]
        if left > 0:
            chosen, standing = steps[cascade, node], 1.0
            for step in range(work.low[cascade], work.high[cascade] + 1):
                place = np.uint64(at + step)
                survives = work.survives[place]
                chance = standing * _fails(scene, survives, step) * work.outside[place]
                chosen = step if (left > 0) & (chance > 0) else chosen
                left, standing = left - chance, standing * survives
            steps[cascade, node] = NEVER if (left > 0) & (work.outside[at] > 0) else chosen


@kernel_part
def _visit(
    scene: Scene, work: Buffers, noise: Noise, steps: np.ndarray, edges: np.ndarray, node: int,
    random: np.ndarray,
) -> None:  # fmt: skip
    wiring, heard = scene.wiring, 0
    _read_records(scene, work, noise, node)
    for link in wiring.by_source[wiring.out_start[node] : wiring.out_start[node + 1]]:
        if edges[link]:
            _hear_child(scene, work, steps, edges, link)
            heard += 1
            if heard % CHILDREN_AT_ONCE == 0:
                _settle(work)
    if heard % CHILDREN_AT_ONCE:
        _settle(work)
    for link in range(wiring.into_start[node], wiring.into_start[node + 1]):
        if edges[link]:
            _hear_parent(scene, work, steps, link, work.spared[link])
    for cascade in range(len(steps)):
        work.sums[0, cascade] = _sum_steps(scene, work, cascade, NO_CHANGE)
    if len(scene.logit):
        _move_parents(scene, work, steps, edges, node, random)
    _draw_steps(scene, work, steps, node, random)


@hot_kernel
def _run(
    scene: Scene, work: Buffers, groups: Groups, common: Common, noise: Noise, steps: np.ndarray,
    edges: np.ndarray, sweeps: int, random: np.ndarray,
) -> None:  # fmt: skip
    wiring, rates = scene.wiring, scene.rates
    for rule in range(len(work.rule_links)):
        work.rule_links[rule] = 0
    for link in range(len(edges)):
        for rule in (wiring.sends[link], wiring.receives[link]):
            if rule >= 0 and edges[link]:
                work.rule_links[rule] += 1
    for sweep in range(sweeps):
        if sweep and len(common.values):
            noise = redraw_noise(common, steps, scene.recorded, scene.end, noise, random)
            redraw_hazards(
                common, steps, scene.end, wiring, edges, rates, scene.horizon, scene.extra, random
            )
        for link in range(len(edges)):
            work.spared[link] = math.exp(-min(rates.strength[link], 30.0))
        for node in range(steps.shape[1]):
            _visit(scene, work, noise, steps, edges, node, random)
        if len(scene.logit):
            list_links(groups, wiring, edges)
            for number in range(len(steps)):
                cascade = Cascade(
                    number, steps[number], scene.recorded[number], scene.end[number], rates,
                    noise, scene.horizon, scene.extra,
                )  # fmt: skip
                shift_groups(cascade, groups, random)
