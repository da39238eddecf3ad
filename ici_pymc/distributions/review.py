"""A chain in `pm.sample` sees no other chain, so it finds its slow links in its own batches.

They fill the second half of warm-up. No effort changes after that, so the draws stay exact.
"""

import numpy as np

from ici_pymc.sampling.run.chains import SHORTEST_REVIEW
from ici_pymc.sampling.slowness import Slowness
from ici_pymc.sampling.state import ChainState, Stepper

BATCHES = 8  # fewer, where they would be too short
COMPARED = 4  # the latest batches, after every second one


def count_and_review(sampler: Stepper, state: ChainState, batches: list[np.ndarray]) -> None:
    """Call this after each draw. `batches` count the draws that hold each link, and are updated."""
    size = max(state.tune // 2 // BATCHES, SHORTEST_REVIEW)
    draws_left = state.tune - state.iteration
    if not 0 <= draws_left < state.tune // 2 // size * size:
        return
    batches_left, left_in_batch = divmod(draws_left, size)
    if left_in_batch == size - 1:
        batches.append(np.zeros(len(state.edges), np.min_scalar_type(size)))
        del batches[:-COMPARED]
    edges, _ = sampler.model.as_reported(state.edges, state.values, ~state.random)
    batches[-1] += edges > 0
    if left_in_batch == 0 and batches_left % 2 == 0 and len(batches) > 1:
        sampler.review([state], Slowness.of(np.stack(batches), size))
