"""Whether a network is still valid after one flip."""

from typing import NamedTuple

import numpy as np

from ici_pymc.paper.variants.graph import Graph, is_present, toggle
from ici_pymc.paper.variants.search import Blocks, blocks_of, broken_constraint
from ici_pymc.runtime.compiled import hot_kernel
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.system import System

NONE, FULL, INCREMENTAL, DEGREE_OVER_ALL_LAYERS = range(4)


class Validator(NamedTuple):
    kind: int
    blocks: Blocks
    sends: np.ndarray  # per pair, the counter of its source
    receives: np.ndarray  # per pair, the counter of its target
    links: np.ndarray  # per counter


def validator_of(kind: int, system: System, pairs: Candidates, present: np.ndarray) -> Validator:
    """Theorem 1 holds with a counter per node, direction and layer, which are the rules."""
    if kind == INCREMENTAL:
        sends, receives = system.constraints.sends, system.constraints.receives
    else:
        sends, receives = pairs.source, pairs.target + pairs.n_nodes
    counted = np.concatenate((sends[present > 0], receives[present > 0]))
    links = np.bincount(counted, minlength=receives.max() + 1)
    return Validator(kind, blocks_of(system), sends, receives, links)


@hot_kernel
def flip(validator: Validator, graph: Graph, pair: int) -> None:
    toggle(graph, pair)
    change = 1 if is_present(graph, pair) else -1
    validator.links[validator.sends[pair]] += change
    validator.links[validator.receives[pair]] += change


@hot_kernel
def is_valid_after(validator: Validator, graph: Graph, pair: int) -> bool:
    if validator.kind == NONE:
        return True
    if validator.kind == FULL:
        return broken_constraint(validator.blocks, graph) == 0
    links = validator.links
    return links[validator.sends[pair]] > 0 and links[validator.receives[pair]] > 0
