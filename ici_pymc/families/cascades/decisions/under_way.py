"""A cascade that is under way, as the history that the simulator continues."""

from dataclasses import replace

import numpy as np

from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.logs.cascades import Cascades


def continued(
    model: CascadeModel, so_far: Cascades, failing: np.ndarray, window: float, count: int
) -> Cascades:
    """So many copies of it, in which these nodes go down with its last failure."""
    now, clock = so_far.last[0], model.clock
    down = so_far.restored >= now if clock.until_restored else so_far.time == now
    failing = np.setdiff1d(failing, so_far.node[down] if clock.repeats else so_far.node)
    node = np.append(so_far.node, failing)
    history = Cascades.from_events(
        so_far.nodes, np.zeros(len(node), int), node,
        np.append(so_far.time, np.full(len(failing), now)),
        restored=np.append(so_far.restored, np.full(len(failing), np.inf)),
        end=np.array([now + window]), continuous=so_far.continuous,
    )  # fmt: skip
    return replace(
        history,
        names=("",) * count,
        cascade=np.repeat(np.arange(count, dtype=np.int32), len(history.node)),
        node=np.tile(history.node, count),
        time=np.tile(history.time, count),
        restored=np.tile(history.restored, count),
        end=np.tile(history.end, count),
    )
