"""Where the explorer draws each asset: as the figures do, but with none hidden behind another."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ici_pymc.analysis.links import probable
from ici_pymc.plots.layout import Layout, has_map, lay_out
from ici_pymc.sampling.posterior import Posterior

WIDEST_GAP = 0.034  # between two assets, as a share of the picture's side
NEIGHBOURS, MOST_NUDGES, NUDGE_WORK = 5, 60, 100_000  # the last in assets times nudges
PIVOTS, MOST_RELAXED, RELAXATIONS = 30, 400, 80
SHAPE = 1.35  # the width of packed clusters over their height
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def place(fit: Posterior, groups: list[list[int]]) -> Layout:
    """With equal units of x and y. `groups` are of assets that fail as one."""
    nodes = fit.system.nodes
    # In columns by level, the members of a group would stand far apart.
    if not has_map(nodes) and (groups or len(np.unique(nodes.level)) == 1):
        return Layout("clusters", spread_apart(_clusters(fit, groups)), np.zeros(len(nodes)))
    layout = lay_out(fit)
    if layout.kind == "map":
        return replace(layout, xy=spread_apart(layout.xy * [1, layout.aspect]), aspect=1.0)
    return layout


def spread_apart(xy: np.ndarray) -> np.ndarray:
    """Points that are too close for a link between them to show give way to each other."""
    # A few far-off points must not set the scale for all the rest.
    side = np.ptp(np.quantile(xy, [0.05, 0.95], axis=0), axis=0).max() / 0.8
    gap = (side or np.ptp(xy, axis=0).max() or 1.0) * min(WIDEST_GAP, 0.45 / np.sqrt(len(xy)))
    cell = np.rint((xy - xy.min(axis=0)) / gap * 2) @ [1, 1j]
    order = np.argsort(cell, kind="stable")
    rank = np.empty(len(xy))
    rank[order] = np.arange(len(xy)) - np.searchsorted(cell[order], cell[order])
    turn = GOLDEN_ANGLE * rank  # those on one spot open out like the seeds of a sunflower
    xy = xy + 0.6 * gap * np.sqrt(rank)[:, None] * np.column_stack((np.cos(turn), np.sin(turn)))
    others = list(range(2, min(NEIGHBOURS + 1, len(xy)) + 1))
    for _ in range(min(MOST_NUDGES, NUDGE_WORK // len(xy)) if others else 0):
        distance, other = KDTree(xy).query(xy, others)
        if distance.min() > 0.95 * gap:
            break
        push = np.maximum(gap - distance, 0) / np.maximum(distance, 1e-9 * gap) / 2
        xy = xy + ((xy[:, None] - xy[other]) * push[:, :, None]).sum(axis=1)
    return xy


def _clusters(fit: Posterior, groups: list[list[int]]) -> np.ndarray:
    """Each set of linked assets is drawn by itself. They fill rows, the largest first."""
    candidates, links, n_nodes = fit.system.candidates, probable(fit), len(fit.system.nodes)
    tied = np.array([(own[0], other) for own in groups for other in own[1:]], int).reshape(-1, 2)
    ends = np.hstack(([candidates.source[links], candidates.target[links]], tied.T))
    graph = csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(n_nodes, n_nodes))
    cluster = connected_components(graph, directed=False)[1]
    members = np.split(np.argsort(cluster, kind="stable"), np.bincount(cluster).cumsum()[:-1])
    shapes = [_shape(graph[own][:, own]) if len(own) > 1 else np.zeros((1, 2)) for own in members]
    boxes = np.array([shape.max(axis=0) + (1.0 if len(shape) > 1 else 0.7) for shape in shapes])
    width = max(np.sqrt(SHAPE * boxes.prod(axis=1).sum()), boxes[:, 0].max())
    xy, left, top, tallest = np.empty((n_nodes, 2)), 0.0, 0.0, 0.0
    for number in np.lexsort((-boxes[:, 0], -boxes[:, 1])):
        if left + boxes[number, 0] > width:
            left, top, tallest = 0.0, top + tallest, 0.0
        xy[members[number]] = (shapes[number] + [left, top]) * [1, -1]
        left, tallest = left + boxes[number, 0], max(tallest, boxes[number, 1])
    return xy


def _shape(graph: csr_array) -> np.ndarray:
    """A connected graph, with distances about its paths' lengths, and its corner at the origin:
    pivot MDS (Brandes and Pich, 2007), and for a small one then stress majorisation."""
    size = graph.shape[0]
    pivots = np.arange(size) if size <= MOST_RELAXED else np.arange(PIVOTS) * size // PIVOTS
    hops = shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    centred = hops**2 - (hops**2).mean(axis=0)
    axes, lengths, _ = np.linalg.svd(centred - centred.mean(axis=1)[:, None], full_matrices=False)
    xy = axes[:, :2] * np.sqrt(lengths[:2])
    xy *= max(hops.max(), np.sqrt(size)) / np.ptp(xy, axis=0).max()
    xy += np.random.default_rng(0).normal(0, 0.05, xy.shape) * (size > 2)  # parts equal leaves
    if 2 < size <= MOST_RELAXED:
        weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        solve = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / size)
        for _ in range(RELAXATIONS):
            pull = weight * hops / np.maximum(cdist(xy, xy), 1e-9)
            xy = solve @ (pull.sum(axis=1)[:, None] * xy - pull @ xy)
    return xy - xy.min(axis=0)
