"""Stored cascades in which any protection can be tried on the same random numbers.

Each link is tossed once, to be live or not. A cascade's graph holds every node that its first
failures reach along live links, and the live links among them. Protecting a node saves exactly the
nodes that it dominates, which are those that every path from a first failure reaches through it.
So one dominator tree prices every node and link at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ici_pymc.families.cascades.decisions.networks import Network
from ici_pymc.logs.cascades import Cascades
from ici_pymc.runtime.compiled import kernel, kernel_part, random_state, uniform


class LiveGraphs(NamedTuple):
    """`X_start[i]:X_start[i + 1]` is the run of X that belongs to i."""

    member_start: np.ndarray  # per graph; its first failures come first
    n_first: np.ndarray  # per graph
    node: np.ndarray  # per member
    arc_start: np.ndarray  # per member
    arc_head: np.ndarray  # per arc, the place of its target among the graph's members
    arc_link: np.ndarray  # per arc, its candidate

    def holding(self, item: int, n_nodes: int) -> np.ndarray:
        """The graphs in which a node fails, or a link is live. Links are numbered after nodes."""
        if item >= n_nodes:
            arcs = np.flatnonzero(self.arc_link == item - n_nodes)
            members = np.searchsorted(self.arc_start, arcs, "right") - 1
        else:
            members = np.flatnonzero(self.node == item)
        return np.searchsorted(self.member_start, members, "right") - 1


def live_graphs_of(
    network: Network, history: Cascades, window: float, rng: np.random.Generator
) -> LiveGraphs:
    ends, out = network.ends, network.ends.by_source
    arcs = ends.target[out], network.links[out].astype(np.int32), network.passing(window)[out]
    return LiveGraphs(
        *_unfold(history.start, history.node, ends.out_start, *arcs, random_state(rng))
    )


def joined(parts: Sequence[LiveGraphs]) -> LiveGraphs:
    def join(name: str, arrays: Sequence[np.ndarray]) -> np.ndarray:
        if not name.endswith("_start"):
            return np.concatenate(arrays)
        return np.concatenate([[0], *map(np.diff, arrays)]).cumsum()

    return LiveGraphs(*map(join, LiveGraphs._fields, zip(*parts, strict=True)))


@kernel
def _unfold(
    start: np.ndarray,
    first: np.ndarray,
    out_start: np.ndarray,
    target: np.ndarray,
    link: np.ndarray,
    passing: np.ndarray,
    random: np.ndarray,
) -> tuple[np.ndarray, ...]:
    member_start, place = np.zeros(len(start), np.int64), np.full(len(out_start) - 1, -1)
    node, head, used = [np.int32(0)][:0], [np.int32(0)][:0], [np.int32(0)][:0]
    arc_start = [0]
    for graph in range(len(start) - 1):
        base = at = len(node)
        for i in range(start[graph], start[graph + 1]):
            place[first[i]] = len(node)
            node.append(first[i])
        while at < len(node):
            for arc in range(out_start[node[at]], out_start[node[at] + 1]):
                if uniform(random) < passing[arc]:
                    if place[target[arc]] < base:
                        place[target[arc]] = len(node)
                        node.append(target[arc])
                    head.append(np.int32(place[target[arc]] - base))
                    used.append(link[arc])
            arc_start.append(len(head))
            at += 1
        member_start[graph + 1] = len(node)
    arrays = np.array(node), np.array(arc_start), np.array(head), np.array(used)
    return (member_start, start[1:] - start[:-1], *arrays)


@kernel
def savings(
    graphs: LiveGraphs,
    which: np.ndarray,
    weight: np.ndarray,
    protected: np.ndarray,
    gain: np.ndarray,
    sign: float,
) -> np.ndarray:
    """The loss in each of these graphs. Adds `sign` times what each further protection would save
    to `gain`. `protected` and `gain` are per node, and then per candidate if links are at stake."""
    size, losses = len(weight) + 1, np.empty(len(which))
    n_nodes, links = len(weight), len(protected) > len(weight)
    # Members are numbered from 1 as they are reached; 0 is a root that causes the first failures.
    number, member = np.empty(size, np.int32), np.empty(size, np.int64)
    dominator, saved = np.zeros(size, np.int32), np.empty(size)
    entries, entry = np.empty(size, np.int32), np.empty(size, np.int32)
    for i, graph in enumerate(which):
        base, count = graphs.member_start[graph], 1
        number[: graphs.member_start[graph + 1] - base] = 0
        for place in range(graphs.n_first[graph]):
            if not protected[graphs.node[base + place]]:
                number[place], member[count], dominator[count] = count, base + place, 0
                count += 1
        n_first, changed = count, True
        while changed:  # the first pass also finds what is reached
            changed, tail = False, 1
            while tail < count:
                for arc in range(
                    graphs.arc_start[member[tail]], graphs.arc_start[member[tail] + 1]
                ):
                    place = graphs.arc_head[arc]
                    is_cut = links and protected[n_nodes + graphs.arc_link[arc]]
                    if is_cut or protected[graphs.node[base + place]]:
                        continue
                    head = number[place]
                    if head == 0:
                        number[place], member[count], dominator[count] = count, base + place, tail
                        count += 1
                        continue
                    common = _meeting(dominator, tail, dominator[head])
                    if common != dominator[head]:
                        dominator[head], changed = common, True
                tail += 1
        saved[:count], entries[:count] = 0.0, 0
        for lost in range(count - 1, 0, -1):
            saved[lost] += weight[graphs.node[member[lost]]]
            saved[dominator[lost]] += saved[lost]
            gain[graphs.node[member[lost]]] += sign * saved[lost]
        losses[i] = saved[0]
        # A link saves its target if every other link into that comes from what it dominates.
        for tail in range(1, count if links else 0):
            for arc in range(graphs.arc_start[member[tail]], graphs.arc_start[member[tail] + 1]):
                head, link = number[graphs.arc_head[arc]], n_nodes + graphs.arc_link[arc]
                if not protected[link] and _meeting(dominator, tail, head) != head:
                    entries[head], entry[head] = entries[head] + 1, link
        for head in range(n_first, count):
            if entries[head] == 1:
                gain[entry[head]] += sign * saved[head]
    return losses


@kernel_part
def _meeting(dominator: np.ndarray, one: int, other: int) -> int:
    """The nearest common ancestor, in a tree whose parents have the lower numbers."""
    while one != other and one > 0 and other > 0:
        if one > other:
            one = dominator[one]
        else:
            other = dominator[other]
    return min(one, other)
