"""The state of a chain: one network, in each of the forms that some part reads."""

from typing import NamedTuple

import numpy as np

from ici_pymc.runtime.compiled import hot_kernel
from ici_pymc.system.candidates import Candidates


class Graph(NamedTuple):
    source: np.ndarray  # per pair that may be proposed
    target: np.ndarray
    parents: np.ndarray  # the adjacency matrix as (target, source)
    children: np.ndarray  # for searches: node k's are `children[k, :n_children[k]]`
    n_children: np.ndarray
    order: np.ndarray  # the pairs; the first `n_links[0]` are the edge list
    place: np.ndarray  # per pair, its position in `order`
    n_links: np.ndarray


def graph_of(pairs: Candidates, present: np.ndarray) -> Graph:
    n = pairs.n_nodes
    graph = Graph(
        pairs.source, pairs.target, np.zeros((n, n)), np.zeros((n, n), np.int32),
        np.zeros(n, np.int32), np.arange(len(pairs)), np.arange(len(pairs)), np.zeros(1, np.int64),
    )  # fmt: skip
    for pair in np.flatnonzero(present).tolist():
        toggle(graph, pair)
    return graph


@hot_kernel
def is_present(graph: Graph, pair: int) -> bool:
    return graph.place[pair] < graph.n_links[0]


@hot_kernel
def toggle(graph: Graph, pair: int) -> None:
    source, target = graph.source[pair], graph.target[pair]
    if is_present(graph, pair):
        graph.n_links[0] -= 1
        border = graph.n_links[0]
        graph.n_children[source] -= 1
        for i in range(graph.n_children[source]):
            if graph.children[source, i] == target:
                graph.children[source, i] = graph.children[source, graph.n_children[source]]
    else:
        border = graph.n_links[0]
        graph.n_links[0] += 1
        graph.children[source, graph.n_children[source]] = target
        graph.n_children[source] += 1
    graph.parents[target, source] = 1 - graph.parents[target, source]
    displaced = graph.order[border]
    graph.order[graph.place[pair]], graph.place[displaced] = displaced, graph.place[pair]
    graph.order[border], graph.place[pair] = pair, border
