"""What every such format is read into, and the directions that supply gives its branches."""

from collections.abc import Collection, Hashable, Iterable, Mapping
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
    branches: Collection[Pair], sources: Collection[Hashable], one_way: Collection[Pair] = ()
) -> Links:
    """A branch that is the only way from the sources to what lies beyond it points there.

    One in a loop, between two sources or on an island has no direction, unless it is `one_way`.
    """
    import networkx as nx

    graph, root = nx.Graph([*branches, *one_way]), object()
    graph.add_edges_from((root, source) for source in sources)
    graph.add_node(root)
    depth = nx.single_source_shortest_path_length(graph, root)
    bridges = {frozenset(ends) for ends in nx.bridges(graph, root)}
    forced, free = list(one_way), []
    for a, b in branches:
        if frozenset((a, b)) in bridges and a in depth:
            forced.append((a, b) if depth[a] < depth[b] else (b, a))
        else:
            free.append((a, b))
    return links_of(forced, free)


def levels(nodes: pd.Index, supply: Collection, demand: Collection) -> np.ndarray:
    return np.select([nodes.isin(supply), nodes.isin(demand)], ["supply", "demand"], "transmission")


def coordinates(points: np.ndarray, geographic: bool) -> Mapping[str, np.ndarray]:
    """Columns of a node table. None where no node has a place."""
    if np.isnan(points).all():
        return {}
    return dict(zip(("lon", "lat") if geographic else ("x", "y"), points.T, strict=True))
