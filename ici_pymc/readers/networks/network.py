"""What every such format is read into, and the directions that supply gives its branches."""

from collections.abc import Collection, Hashable, Iterable
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd

type Pair = tuple[Hashable, Hashable]


class Links(NamedTuple):
    table: pd.DataFrame  # source, target; a link with no direction is there each way
    directed: bool  # every link has a direction


def links_of(one_way: Iterable[Pair], two_way: Iterable[Pair] = ()) -> Links:
    both = [pair for a, b in two_way if a != b for pair in ((a, b), (b, a))]
    pairs = list(dict.fromkeys([*((a, b) for a, b in one_way if a != b), *both]))
    return Links(pd.DataFrame(pairs, columns=["source", "target"], dtype=object), not both)


def from_supply(
    branches: Iterable[Collection], sources: Collection, one_way: Collection[Pair] = ()
) -> Links:
    """A branch that is the only way from the sources to what lies beyond it points there.

    One in a loop, between two sources or on an island has no direction, unless it is `one_way`.
    One with three ends or more runs from those that supply reaches by themselves to the others.
    """
    import networkx as nx

    groups, forced, root = list(branches), list(one_way), object()
    whole = nx.Graph([*forced, *(pair for ends in groups for pair in combinations(ends, 2))])
    whole.add_edges_from(product([root], [root, *sources]))
    pairs: list[Pair] = []
    for ends in groups:
        if len(ends) > 2:
            alone = {end: nx.restricted_view(whole, set(ends) - {end}, []) for end in ends}
            fed = [end for end in ends if nx.has_path(alone[end], end, root)] or list(ends)
            forced += product(fed, [end for end in ends if end not in fed])
            ends = fed
        pairs += combinations(ends, 2)
    graph = nx.Graph([*forced, *pairs, *whole.edges(root)])
    depth = nx.single_source_shortest_path_length(graph, root)
    bridges = {frozenset(ends) for ends in nx.bridges(graph, root) if ends[0] in depth}
    only = [(a, b) for a, b in pairs if frozenset((a, b)) in bridges]
    forced += [(a, b) if depth[a] < depth[b] else (b, a) for a, b in only]
    return links_of(forced, [ends for ends in pairs if frozenset(ends) not in bridges])


def levels(nodes: pd.Index, supply: Collection, demand: Collection) -> np.ndarray:
    return np.select([nodes.isin(supply), nodes.isin(demand)], ["supply", "demand"], "transmission")


def coordinates(points: np.ndarray, geographic: bool) -> dict[str, np.ndarray]:
    return dict(zip(("lon", "lat") if geographic else ("x", "y"), points.T, strict=True))
