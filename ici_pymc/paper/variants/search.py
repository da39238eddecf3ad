"""The paper's ten constraints, each checked from its definition on the whole network."""

from typing import NamedTuple

import numpy as np

from ici_pymc.paper.variants.graph import Graph
from ici_pymc.runtime.compiled import hot_kernel, kernel_part
from ici_pymc.system.system import System

SUPPLY, TRANSMISSION, DEMAND = range(3)


class Blocks(NamedTuple):
    sector: np.ndarray  # per node
    level: np.ndarray
    feeds: np.ndarray  # (sector, sector): whether that is an interdependency
    mark: np.ndarray  # scratch, per node
    stack: np.ndarray  # scratch, per node


def blocks_of(system: System) -> Blocks:
    nodes, pairs = system.nodes, system.block_pairs
    feeds = np.zeros((len(nodes.sectors),) * 2, bool)
    feeds[pairs.sender // len(nodes.levels), pairs.receiver // len(nodes.levels)] = True
    np.fill_diagonal(feeds, False)
    return Blocks(nodes.sector, nodes.level, feeds, *np.zeros((2, len(nodes)), np.int64))


@kernel_part
def _linked(graph: Graph, node: int, other: int, forwards: bool) -> bool:
    return (graph.parents[other, node] if forwards else graph.parents[node, other]) > 0


@kernel_part
def _has_edge(
    blocks: Blocks, graph: Graph, node: int, sector: int, level: int, forwards: bool
) -> bool:
    for other in range(len(blocks.level)):
        in_block = blocks.sector[other] == sector and blocks.level[other] == level
        if in_block and _linked(graph, node, other, forwards):
            return True
    return False


@kernel_part
def _has_path(blocks: Blocks, graph: Graph, start: int, level: int, forwards: bool) -> bool:
    """Depth first, inside the sector of `start`."""
    for node in range(len(blocks.level)):
        blocks.mark[node] = node == start or blocks.sector[node] != blocks.sector[start]
    blocks.stack[0], depth = start, 1
    while depth:
        depth -= 1
        node = blocks.stack[depth]
        for other in range(len(blocks.level)):
            if not blocks.mark[other] and _linked(graph, node, other, forwards):
                if blocks.level[other] == level:
                    return True
                blocks.mark[other], blocks.stack[depth] = 1, other
                depth += 1
    return False


@kernel_part
def _has_cycle(blocks: Blocks, graph: Graph, sender: int, receiver: int) -> bool:
    """Peel off the nodes that no link of this layer enters. A cycle is what remains."""
    entering, n_nodes, depth = blocks.mark, len(blocks.level), 0
    for node in range(n_nodes):
        entering[node] = 0
    for node in range(n_nodes):
        for i in range(graph.n_children[node] * (blocks.sector[node] == sender)):
            child = graph.children[node, i]
            entering[child] += blocks.sector[child] == receiver
    for node in range(n_nodes):
        if entering[node] == 0:
            blocks.stack[depth] = node
            depth += 1
    while depth:
        depth, n_nodes = depth - 1, n_nodes - 1
        node = blocks.stack[depth]
        for i in range(graph.n_children[node] * (blocks.sector[node] == sender)):
            child = graph.children[node, i]
            if blocks.sector[child] == receiver:
                entering[child] -= 1
                if entering[child] == 0:
                    blocks.stack[depth] = child
                    depth += 1
    return n_nodes > 0


@kernel_part
def _broken_at_node(blocks: Blocks, graph: Graph, node: int) -> int:
    sector, level = blocks.sector[node], blocks.level[node]
    if level == TRANSMISSION:
        if not _has_edge(blocks, graph, node, sector, DEMAND, True):
            return 3
        return 0 if _has_edge(blocks, graph, node, sector, SUPPLY, False) else 4
    supplies = level == SUPPLY
    far_level = DEMAND if supplies else SUPPLY
    if not _has_path(blocks, graph, node, far_level, supplies):
        return 1 if supplies else 2
    for other in range(len(blocks.feeds)):
        tied = blocks.feeds[other, sector] if supplies else blocks.feeds[sector, other]
        if tied and not _has_edge(blocks, graph, node, other, far_level, not supplies):
            return 6 if supplies else 5
    return 0


@kernel_part
def _broken_by_link(blocks: Blocks, source: int, target: int) -> int:
    if blocks.sector[source] == blocks.sector[target]:
        return 0 if blocks.level[source] < blocks.level[target] else 7
    declared = blocks.feeds[blocks.sector[source], blocks.sector[target]]
    upwards = blocks.level[source] == DEMAND and blocks.level[target] == SUPPLY
    return 0 if declared and upwards else 8


@hot_kernel
def broken_constraint(blocks: Blocks, graph: Graph) -> int:
    """The paper's number for the first constraint found broken, or 0."""
    for node in range(len(blocks.level)):
        broken = _broken_at_node(blocks, graph, node)
        if broken:
            return broken
    for sender in range(len(blocks.feeds)):
        for receiver in range(len(blocks.feeds)):
            is_layer = sender == receiver or blocks.feeds[sender, receiver]
            if is_layer and _has_cycle(blocks, graph, sender, receiver):
                return 9 if sender == receiver else 10
    for node in range(len(blocks.level)):
        for i in range(graph.n_children[node]):
            broken = _broken_by_link(blocks, node, graph.children[node, i])
            if broken:
                return broken
    return 0
