"""The assets in layers, so that supply flows from left to right."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ici_pymc.analysis.links import probable
from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.sampling.posterior import Posterior

SWEEPS = 40


class Layers(NamedTuple):
    layer: np.ndarray  # per asset, from 0
    height: np.ndarray  # from 0 to 1
    unlinked: int | None  # the first of the layers that hold the assets with no probable link


def layers_of(fit: Posterior, groups: list[list[int]]) -> Layers:
    """Of the assets that fail as one, those with no probable link stand after another."""
    nodes, candidates = fit.system.nodes, fit.system.candidates
    links = probable(fit) | (fit.system.is_supplied & (fit.probability >= THRESHOLD))
    links &= candidates.source != candidates.target
    ends = np.array([candidates.source[links], candidates.target[links]])
    linked, tied = set(ends.ravel().tolist()), []
    for members in groups:
        first = min(members, key=lambda member: member not in linked)
        tied += [(first, other) for other in members if other != first and other not in linked]
    source, target = np.hstack((ends, np.array(tied, int).reshape(-1, 2).T))
    return in_layers(source, target, nodes.sector)


def in_layers(source: np.ndarray, target: np.ndarray, sector: np.ndarray) -> Layers:
    """Each asset comes after all its providers, but for a link that closes a cycle. Within a
    layer it stands near the assets that it is linked to, so that few links cross."""
    n_nodes = len(sector)
    is_linked = np.isin(np.arange(n_nodes), np.append(source, target))
    layer = _longest_paths(_without_cycles(source, target, n_nodes))
    height = _untangled(source, target, np.where(is_linked, layer, -1))
    alone = np.flatnonzero(~is_linked)
    alone = alone[np.argsort(sector[alone], kind="stable")]
    tallest = np.bincount(layer[is_linked], minlength=1).max()
    rows = max(int(tallest), int(np.sqrt(2 * len(alone))), 1)
    first = layer[is_linked].max(initial=-1) + 1
    layer[alone], row = np.divmod(first * rows + np.arange(len(alone)), rows)
    height[alone] = (row + 0.5) / rows
    return Layers(layer, height, int(first) if len(alone) else None)


def _graph(source: np.ndarray, target: np.ndarray, n_nodes: int) -> csr_array:
    ends = source.astype(np.int32), target.astype(np.int32)
    return csr_array((np.ones(len(source)), ends), shape=(n_nodes, n_nodes))


def _without_cycles(source: np.ndarray, target: np.ndarray, n_nodes: int) -> csr_array:
    """Among assets that all reach each other, only links that lead away from their entry stay."""
    circle = connected_components(_graph(source, target, n_nodes), connection="strong")[1]
    inner = circle[source] == circle[target]
    fed, feeds = (np.bincount(end, minlength=n_nodes) for end in (target[~inner], source))
    order = np.lexsort((-feeds, -fed))
    entries = order[np.unique(circle[order], return_index=True)[1]]
    hops = dijkstra(_graph(source[inner], target[inner], n_nodes), indices=entries, min_only=True)
    kept = ~inner | (hops[source] < hops[target])
    return _graph(source[kept], target[kept], n_nodes)


def _longest_paths(graph: csr_array) -> np.ndarray:
    """An asset with no provider stands just before its first dependant."""
    source, target = graph.nonzero()
    waiting = np.bincount(target, minlength=graph.shape[0])
    layer, is_root = np.zeros(len(waiting), np.int64), waiting == 0
    ready = np.flatnonzero(is_root)
    while len(ready):
        reached, counts = np.unique(graph[ready].indices, return_counts=True)
        layer[reached] = layer[ready[0]] + 1
        waiting[reached] -= counts
        ready = reached[waiting[reached] == 0]
    latest = np.full(len(layer), layer.max() + 1)
    np.minimum.at(latest, source, layer[target])
    return np.where(is_root & (latest <= layer.max()), latest - 1, layer)


def _untangled(source: np.ndarray, target: np.ndarray, layer: np.ndarray) -> np.ndarray:
    """Each asset moves towards the mean height of its neighbours, and each layer is spaced evenly
    again (Sugiyama's barycentre rule)."""
    graph = _graph(np.append(source, target), np.append(target, source), len(layer))
    _, number, sizes = np.unique(layer, return_inverse=True, return_counts=True)
    first, height = sizes.cumsum() - sizes, np.empty(len(layer))
    wanted = connected_components(graph, directed=False)[1].astype(float)
    for _ in range(SWEEPS):
        order = np.lexsort((wanted, layer))
        height[order] = (np.arange(len(layer)) - first[number[order]] + 0.5) / sizes[number[order]]
        wanted = (graph @ height + 0.5 * height) / (graph.sum(axis=1) + 0.5)
    return height
