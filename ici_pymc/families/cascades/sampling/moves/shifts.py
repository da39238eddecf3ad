"""Under imperfect records, a failure moves by a step together with all that hang on it alone.

Moved one at a time, each would leave the next without a cause. At the root, never counts as step 0.
So a missed first failure can come or go, as its children stop or start being late.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.cascades.model.records.true_steps import acts, chance_of_record
from ici_pymc.logs.dynamics import Noise, Rates, background
from ici_pymc.logs.grid import NEVER
from ici_pymc.model.links.wiring import Wiring
from ici_pymc.runtime.compiled import exponential, kernel_part, uniform

INTO, OUT = range(2)
MOVED, MOVED_BACK, AFFECTED = range(3)


class Groups(NamedTuple):
    """Buffers."""

    start: np.ndarray  # (into or out, node): where its present links begin
    link: np.ndarray  # (into or out, place)
    other: np.ndarray  # the same: the node at the link's other end
    nodes: np.ndarray  # (list, place)
    listed: np.ndarray  # per node; all False between uses


class Cascade(NamedTuple):
    number: int
    steps: np.ndarray
    recorded: np.ndarray
    end: int
    rates: Rates
    noise: Noise
    horizon: int
    extra: float  # exp(-extra leak)


def blank_groups(wiring: Wiring) -> Groups:
    n_nodes = len(wiring.into_start) - 1
    link, other = np.empty((2, 2, len(wiring.source)), np.uint32)
    start, nodes = np.zeros((2, n_nodes + 1), np.uint32), np.empty((3, n_nodes), np.uint32)
    return Groups(start, link, other, nodes, np.zeros(n_nodes, bool))


@kernel_part
def list_links(groups: Groups, wiring: Wiring, edges: np.ndarray) -> None:
    for side, start in enumerate((wiring.into_start, wiring.out_start)):
        count = 0
        for node in range(len(start) - 1):
            for place in range(start[node], start[node + 1]):
                link = wiring.by_source[place] if side == OUT else place
                groups.link[side, count] = link
                groups.other[side, count] = (wiring.target if side == OUT else wiring.source)[link]
                count += edges[link] != 0
            groups.start[side, node + 1] = count


@kernel_part
def _links(groups: Groups, side: int, node: int) -> range:
    """Their places in the lists."""
    return range(groups.start[side, node], groups.start[side, node + 1])


@kernel_part
def _allowed(cascade: Cascade, node: int, step: int) -> bool:
    record = cascade.recorded[node]
    return 1 <= step <= cascade.end and (record == NEVER or record - 1 <= step <= record)


@kernel_part
def _gather(cascade: Cascade, groups: Groups, root: int, by: int, nodes: np.ndarray) -> int:
    """Lists the root and what hangs on it, and counts them. 0 if some of it cannot follow."""
    steps, listed = cascade.steps, groups.listed
    nodes[0], listed[root], size, done, stuck = root, True, 1, 0, False
    while done < size and not stuck:
        for place in _links(groups, OUT, nodes[done]):
            child = groups.other[OUT, place]
            fell = steps[child]
            if acts(max(steps[nodes[done]], 0), fell, cascade.horizon) and not listed[child]:
                hangs = True
                for other in _links(groups, INTO, child):
                    parent = groups.other[INTO, other]
                    hangs &= listed[parent] | (not acts(steps[parent], fell, cascade.horizon))
                if hangs and _allowed(cascade, child, fell + by):
                    nodes[size], listed[child] = child, True
                    size += 1
                elif hangs and fell > 1:
                    stuck = True
        done += 1
    for node in nodes[:size]:
        listed[node] = False
    return 0 if stuck else size


@kernel_part
def _list_with_children(groups: Groups, moved: np.ndarray) -> int:
    nodes, listed, size = groups.nodes[AFFECTED], groups.listed, len(moved)
    for place, node in enumerate(moved):
        nodes[place], listed[node] = node, True
    for node in moved:
        for place in _links(groups, OUT, node):
            child = groups.other[OUT, place]
            if not listed[child]:
                nodes[size], listed[child] = child, True
                size += 1
    for node in nodes[:size]:
        listed[node] = False
    return size


@kernel_part
def _log_chance(cascade: Cascade, groups: Groups, nodes: np.ndarray) -> float:
    """Of these nodes' steps and records, given their parents' steps."""
    steps, noise, total, product = cascade.steps, cascade.noise, 0.0, 1.0
    for node in nodes:
        fell = steps[node]
        chance = noise.first if fell == 1 else 1 - noise.first
        if fell != 1:
            standing = cascade.end if fell == NEVER else fell - 1
            hazard = background(cascade.rates, node, cascade.number)
            total -= hazard * (standing - 1)
            for place in _links(groups, INTO, node):
                cause = steps[groups.other[INTO, place]]
                strength = cascade.rates.strength[groups.link[INTO, place]]
                survived = min(max(standing - cause, 0), cascade.horizon) * (cause != NEVER)
                total -= strength * survived
                hazard += strength * acts(cause, fell, cascade.horizon)
            if fell != NEVER:
                chance *= 1 - math.exp(-hazard) * cascade.extra
        if fell != NEVER:
            chance *= chance_of_record(noise, node, fell, cascade.recorded[node], cascade.end)
        if chance == 0:
            return -np.inf
        product *= chance
        if product < 1e-100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@kernel_part
def _move(steps: np.ndarray, nodes: np.ndarray, by: int) -> None:
    for node in nodes:
        step = max(steps[node], 0) + by
        steps[node] = step if step else NEVER


@kernel_part
def shift_groups(cascade: Cascade, groups: Groups, random: np.ndarray) -> None:
    """Tries each node as the root. The move back must gather the same nodes."""
    steps = cascade.steps
    for root in range(len(steps)):
        step, record = max(steps[root], 0), cascade.recorded[root]
        earlier = uniform(random) < 0.5 if record == NEVER else step == record
        by = -1 if earlier else 1
        if not (_allowed(cascade, root, step + by) or (record == NEVER and step + by == 0)):
            continue
        size = _gather(cascade, groups, root, by, groups.nodes[MOVED])
        if size < 2:  # the sweeps move single failures
            continue
        moved = groups.nodes[MOVED, :size]
        affected = groups.nodes[AFFECTED, : _list_with_children(groups, moved)]
        before = _log_chance(cascade, groups, affected)
        _move(steps, moved, by)
        accepted = _log_chance(cascade, groups, affected) > before - exponential(random)
        if accepted:
            accepted = _gather(cascade, groups, root, -by, groups.nodes[MOVED_BACK]) == size
            for place in range(size):  # they are met in the same order, or the move is refused
                accepted &= groups.nodes[MOVED_BACK, place] == moved[place]
        if not accepted:
            _move(steps, moved, -by)
