"""Metropolis moves on the needs of one asset at a time."""

import numpy as np

from ici_pymc.families.outages.model.needs import copy_needs, put_in_order
from ici_pymc.families.outages.sampling.proposals import REFUSED, propose
from ici_pymc.families.outages.sampling.scene import Scene, closes_cycle, guide_for, log_score
from ici_pymc.runtime.compiled import called_kernel, exponential, kernel


@called_kernel
def move_own(
    node: int, needs: np.ndarray, proposals: int, scene: Scene, kept: np.ndarray
) -> tuple[int, float]:
    """Returns how many proposals were accepted, and the asset's `log_score`."""
    own, guide, accepted = needs[node], guide_for(node, scene), 0
    now = log_score(node, own, scene)
    copy_needs(own, kept)
    for _ in range(proposals):
        ratio = propose(own, guide)
        if ratio != REFUSED:
            then = log_score(node, own, scene)
            good = then - now + ratio > -exponential(guide.random)
            if good and not closes_cycle(needs, node, scene):
                put_in_order(own)
                copy_needs(own, kept)
                now, accepted = then, accepted + 1
                continue
        copy_needs(kept, own)
    return accepted, now


@kernel
def move_needs(needs: np.ndarray, nodes: np.ndarray, proposals: int, scene: Scene) -> float:
    """Make so many proposals for each of some assets. Returns the sum of their `log_score`s."""
    kept, total = np.empty(needs.shape[1:]), 0.0
    for node in nodes:
        if scene.into_start[node] < scene.into_start[node + 1]:
            scene.asked[node, 0] = 0
            total += move_own(node, needs, proposals, scene, kept)[1]
    return total
