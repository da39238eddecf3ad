"""A sweep: each asset in turn gets its proposals, from a random stream of its own.

Assets bear on each other's moves only through the ban on tight cycles. So threads take a run of
assets each, and all but the first work ahead on a copy of the network. Their visits are then taken
over in order. One that would have had another answer about a cycle is made again. The result is
that of a single thread, bit for bit.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.needs import (
    MOST_NEEDS,
    copy_needs,
    count_needs,
    count_providers,
)
from ici_pymc.families.outages.sampling.need_moves import move_own
from ici_pymc.families.outages.sampling.scene import Desk, Scene, answers_stand, link_of
from ici_pymc.families.outages.sampling.seldom_lost import move_seldom_lost
from ici_pymc.runtime.compiled import called_kernel, kernel
from ici_pymc.runtime.threads import parts_of, side_by_side

SELDOM_COST, ROW_COST = 0.2, 0.06  # in proposals; what each of an asset's rows adds to that
NOT_AHEAD = np.empty((0, 0, 0))


class Plan(NamedTuple):
    proposals: np.ndarray  # per asset
    seldom_lost: int  # more for each, of those moves
    few: int  # the most losses of a need that counts as seldom lost
    seeds: np.ndarray  # per asset
    accepted: np.ndarray  # per asset, of the first kind; the sweep fills it in


def sweep(
    needs: np.ndarray, edges: np.ndarray, proposals: np.ndarray, seldom_lost: int, few: int,
    scene: Scene, rng: np.random.Generator,
) -> int:  # fmt: skip
    """Changes `needs` and `edges` in place. Returns how many of the `proposals` were accepted."""
    n_nodes, rows = len(needs), np.diff(scene.given.rows.first_row)
    seeds = rng.integers(2**64, size=n_nodes, dtype=np.uint64)
    plan = Plan(proposals, seldom_lost, few, seeds, np.zeros(n_nodes, np.int64))
    parts = parts_of((proposals + SELDOM_COST * seldom_lost) * (1 + ROW_COST * rows))
    networks = [needs, *(needs.copy() for _ in parts[1:])]
    scenes = [
        scene._replace(desk=Desk.of(n_nodes), buffers=scene.buffers.for_thread(number))
        for number in range(len(parts))
    ]
    side_by_side(
        [
            partial(_sweep, network, NOT_AHEAD, edges, *part, plan, own)
            for network, part, own in zip(networks, parts, scenes, strict=True)
        ]
    )
    for ahead, part in zip(networks[1:], parts[1:], strict=True):
        _sweep(needs, ahead, edges, *part, plan, scenes[0])
    return int(plan.accepted.sum())


@kernel
def _sweep(
    needs: np.ndarray, ahead: np.ndarray, edges: np.ndarray, first: int, stop: int, plan: Plan,
    scene: Scene,
) -> None:  # fmt: skip
    """Over the assets first:stop. `ahead` holds their needs after a thread's visits, if any."""
    kept, slots = np.empty(needs.shape[1:]), np.empty(MOST_NEEDS, np.int64)
    cumulative = np.empty(len(needs))
    for node in range(first, stop):
        if scene.into_start[node] == scene.into_start[node + 1]:
            continue
        if len(ahead) and answers_stand(needs, node, scene):
            copy_needs(ahead[node], needs[node])
        else:
            _visit(node, needs, edges, plan, scene, kept, slots, cumulative)


@called_kernel
def _visit(
    node: int, needs: np.ndarray, edges: np.ndarray, plan: Plan, scene: Scene, kept: np.ndarray,
    slots: np.ndarray, cumulative: np.ndarray,
) -> None:  # fmt: skip
    own, scene.desk.random[0], scene.asked[node, 0] = needs[node], plan.seeds[node], 0
    if plan.proposals[node]:
        plan.accepted[node] = move_own(node, needs, plan.proposals[node], scene, kept)[0]
    if plan.seldom_lost:
        move_seldom_lost(node, needs, plan.seldom_lost, plan.few, scene, kept, slots, cumulative)
    for link in range(scene.into_start[node], scene.into_start[node + 1]):
        edges[link] = 0
    for slot in range(count_needs(own)):
        for place in range(count_providers(own[slot])):
            edges[link_of(node, own[slot, place], scene)] = 1
