"""A cascade that is under way, as the history that the simulator continues."""

import numpy as np

from ici_pymc.families.cascades.model.mechanisms.simulation import copies_of
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.protocol.scenarios import History
from ici_pymc.logs.cascades import Cascades


def continued(
    model: CascadeModel, so_far: History, failing: np.ndarray, window: float, count: int
) -> Cascades:
    """So many copies of it, in which these nodes go down now."""
    now, clock = so_far.now, model.clock
    down = so_far.end >= now if clock.until_restored else so_far.start == now
    so_far = so_far.with_damage(
        np.setdiff1d(failing, so_far.node[down] if clock.repeats else so_far.node)
    )
    history = Cascades.from_events(
        model.cascades.nodes, np.zeros(len(so_far.node), int), so_far.node,
        clock.origin + so_far.start, restored=clock.origin + so_far.end,
        end=np.array([clock.origin + now + window]), continuous=clock.continuous,
    )  # fmt: skip
    return copies_of(history, np.zeros(count, int))
