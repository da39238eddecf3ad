"""A stretch of one chain: the unit of work that a process or a Dask worker is given."""

from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from ici_pymc.runtime.threads import shared_among
from ici_pymc.sampling.state import ChainState, Stepper

# Variables along these dimensions grow with the data, so their stored draws may be thinned.
LARGE_DIMS = frozenset(
    {
        "link",
        "node",
        "cascade",
        "storm",
        "unplaced",
        "adjacency",
        "record",
        "unlogged_outage",
        "row",
        "node_number",
        "hole",
    }
)


@dataclass(frozen=True)
class Segment:
    state: ChainState  # after the last draw
    present: np.ndarray  # per link, the number of draws that hold it
    spread: np.ndarray  # per link, the sum of its spread over those draws; empty if all are equal
    draws: dict[str, np.ndarray]  # by name, with a leading axis of draws


def is_large(sampler: Stepper, name: str) -> bool:
    return not LARGE_DIMS.isdisjoint(sampler.model.dims.get(name, ()))


def advance(
    sampler: Stepper, state: ChainState, n_draws: int, thin: int, threads: int = 1
) -> Segment:
    """Run on from `state`, which stays as it is. Warm-up draws only count their links."""
    with shared_among(threads):
        return _advance(sampler, deepcopy(state), n_draws, thin)


def _advance(sampler: Stepper, state: ChainState, n_draws: int, thin: int) -> Segment:
    model = sampler.model
    layer, n_layers = model.system.layer + 1, len(model.system.block_pairs.layers)
    present = np.zeros(len(state.edges), np.int32)
    spread = np.zeros(sampler.n_spreads)
    large = {name for name in model.dims if is_large(sampler, name)}
    draws = defaultdict(list)
    for _ in range(n_draws):
        number = state.iteration - state.tune
        tally = sampler.draw(state)
        # From a stream of its own, so that the chain is the same with or without it.
        edges, values = model.as_reported(state.edges, state.values, ~state.random)
        links = np.flatnonzero(edges > 0)
        present[links] += 1
        if number < 0:
            continue
        found = {**values, **model.readable(values)}
        found |= sampler.record(state, tally) | {"edges": edges}
        if len(spread):
            spread[links] += found.pop("link_spread")
        found["edges_per_layer"] = np.bincount(layer[links], minlength=n_layers + 1)[1:]
        for name, value in found.items():
            if name not in large or number % thin == 0:
                draws[name].append(value.copy() if isinstance(value, np.ndarray) else value)
    return Segment(state, present, spread, {name: np.array(got) for name, got in draws.items()})
