"""Which assets must take their needs from one draw, and an order in which providers come first.

A finite set of draws holds few of the networks that the posterior allows, and in a large incident
each of them gets some link wrong. So each asset may have the needs of a draw of its own. That must
not let two assets explain each other's failure at one moment. Assets whose direction differs
between draws are therefore a *group*, which keeps to one draw.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ici_pymc.families.protocol.spreading import Needs, Spreading


class Order(NamedTuple):
    group: np.ndarray  # per asset
    rank: np.ndarray  # (draw, asset); a group's members are next to each other in every draw
    needs: Needs  # less the few with several providers that would close a cycle between groups


def links_of(needs: Needs, n_nodes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per provider of each need: the need, the provider, and the asset."""
    need, place = np.nonzero(needs.providers >= 0)
    return need, needs.providers[need, place], needs.owner[need] % n_nodes


def order_of(spreading: Spreading) -> Order:
    needs, n_nodes, n_draws = spreading.needs, len(spreading.damage), spreading.n_draws
    need, source, target = links_of(needs, n_nodes)
    lag, hazard = spreading.delays
    # The last lag at which a law has no hazard. Late stamps can make up for a short one.
    safe = np.where(hazard == 0, lag, lag[:, :1] - 1).max(axis=1)
    is_prompt = (safe[needs.delay] < -min(safe.min(initial=0) + 1, 0))[need]
    is_single = ((needs.providers >= 0).sum(axis=1) == 1)[need]
    levels = []
    for kept in (np.ones(len(need), bool), is_prompt, is_prompt & is_single):
        group, level = _levels(source[kept], target[kept], n_nodes)
        levels += [level, group]
    place = np.unique(np.column_stack(levels), axis=0, return_inverse=True)[1]

    within = is_prompt & (group[source] == group[target])
    shift = (needs.owner[need] - target)[within]
    depth = _levels(source[within] + shift, target[within] + shift, n_draws * n_nodes)[1]
    rank = (place * n_nodes + depth.reshape(n_draws, n_nodes)).argsort(axis=1).argsort(axis=1)
    backward = np.zeros(len(needs.owner), bool)
    backward[need[is_prompt & (place[source] > place[target])]] = True
    return Order(group, rank, needs.where(~backward))


def _levels(source: np.ndarray, target: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each node's strong component, and the longest chain of components above it."""
    graph = coo_array((np.ones(len(source)), (source, target)), (size, size)).tocsr()
    count, component = connected_components(graph, connection="strong")
    above, under = (component[ends] for ends in graph.nonzero())
    above, under = above[above != under], under[above != under]
    level = np.zeros(count, np.int64)
    while (level[under] <= level[above]).any():
        np.maximum.at(level, under, level[above] + 1)
    return component.astype(np.int64), level[component]
