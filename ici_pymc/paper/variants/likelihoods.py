"""The paper's two ways to compute one likelihood. Each starts afresh for every proposal."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grid import NEVER, to_grid
from ici_pymc.paper.variants.graph import Graph
from ici_pymc.runtime.compiled import hot_kernel, kernel_part

EDGE_LIST, DENSE = range(2)
STAYS_UP = 2**30


class Log(NamedTuple):
    step: np.ndarray  # (node, cascade): when it failed, or `STAYS_UP`
    last: np.ndarray  # per cascade, its last step with a failure
    failure_node: np.ndarray  # per failure after the first step
    failure_cascade: np.ndarray
    spread: float
    floor: float  # the least probability that a failure is given
    log_failure: np.ndarray  # by the number of causes
    causes: np.ndarray  # scratch, (node, cascade)
    blow: np.ndarray  # scratch, per node


def log_of(cascades: Cascades, spread: float, floor: float) -> Log:
    grid, n, later = to_grid(cascades).T, len(cascades.nodes), ~cascades.is_first
    step = np.where(grid == NEVER, STAYS_UP, grid).astype(np.int32, order="C")
    with np.errstate(divide="ignore"):
        log_failure = np.log(np.maximum(1 - (1 - spread) ** np.arange(n), floor))
    return Log(
        step, cascades.last.astype(np.int32), cascades.node[later], cascades.cascade[later],
        float(spread), float(floor), log_failure, np.zeros_like(step), np.zeros(n),
    )  # fmt: skip


@njit(_nrt=False, fastmath={"reassoc"})  # a product in any order can use vector instructions
def _escapes(parents: np.ndarray, node: int, blow: np.ndarray) -> float:
    chance = 1.0
    for other in range(len(blow)):
        chance *= 1 - parents[node, other] * blow[other]
    return chance


@kernel_part
def _dense(log: Log, graph: Graph) -> float:
    """For every cascade, step and standing node, a product over all other nodes."""
    total, n_nodes = 0.0, len(log.blow)
    for cascade in range(len(log.last)):
        for now in range(1, log.last[cascade] + 1):
            for node in range(n_nodes):
                log.blow[node] = log.spread * (log.step[node, cascade] == now)
            for node in range(n_nodes):
                if log.step[node, cascade] > now:
                    escapes = _escapes(graph.parents, node, log.blow)
                    if log.step[node, cascade] == now + 1:
                        total += math.log(max(1 - escapes, log.floor))
                    elif escapes < 1:
                        total += math.log(escapes)
    return total


@kernel_part
def _edge_list(log: Log, graph: Graph) -> float:
    """Along each present link, count the failures that it explains and the blows survived."""
    total, survived = 0.0, np.int64(0)
    for i in range(graph.n_links[0]):
        pair = graph.order[i]
        source, target = log.step[graph.source[pair]], log.step[graph.target[pair]]
        causes = log.causes[graph.target[pair]]
        for cascade in range(len(causes)):
            lag = np.int32(target[cascade] - source[cascade])
            causes[cascade] += lag == 1
            survived += lag > 1
    for failure in range(len(log.failure_node)):
        node, cascade = log.failure_node[failure], log.failure_cascade[failure]
        total += log.log_failure[log.causes[node, cascade]]
        log.causes[node, cascade] = 0
    return total + survived * math.log1p(-log.spread)


@hot_kernel
def log_likelihood(kind: int, log: Log, graph: Graph) -> float:
    return _dense(log, graph) if kind == DENSE else _edge_list(log, graph)
