"""Which pair to flip next, and the log of the Hastings ratio for flipping it."""

import math

import numpy as np

from ici_pymc.paper.variants.graph import Graph
from ici_pymc.runtime.compiled import below, hot_kernel, kernel_part, uniform

FLIP, TNT, TNT_AS_SYMMETRIC = range(3)


@kernel_part
def _chance_of_side(size: int, n_pairs: int) -> float:
    """TNT picks the links or the absent pairs evenly, unless one of the two sets is empty."""
    return 0.0 if size == 0 else 1.0 if size == n_pairs else 0.5


@kernel_part
def _tie_no_tie(graph: Graph, random: np.ndarray) -> tuple[int, float]:
    n_pairs, n_links = len(graph.order), graph.n_links[0]
    removing = uniform(random) < _chance_of_side(n_links, n_pairs)
    first, size = (0, n_links) if removing else (n_links, n_pairs - n_links)
    size_back = n_pairs - size + 1
    forward = _chance_of_side(size, n_pairs) / size
    backward = _chance_of_side(size_back, n_pairs) / size_back
    return graph.order[first + below(random, size)], math.log(backward / forward)


@hot_kernel
def propose(kind: int, graph: Graph, random: np.ndarray) -> tuple[int, float]:
    if kind == FLIP:
        return below(random, len(graph.order)), 0.0
    pair, log_ratio = _tie_no_tie(graph, random)
    return pair, log_ratio if kind == TNT else 0.0
