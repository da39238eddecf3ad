"""Warm-up's way out of needs that an asset's own drawn outages have come to fit.

True times, blank ends and unlogged outages all bend towards whichever provider an asset has, and
then hold it there. So early in warm-up the assets take turns, by their depth in the network, to
choose their needs from their own rows as logged, while their providers have what was drawn. That
does not keep the posterior, so it ends well before warm-up does.
"""

import numpy as np

from ici_pymc.families.outages.model.model import History, OutageModel
from ici_pymc.families.outages.model.needs import KIND, NONE
from ici_pymc.model.parameters import Values

TURNS = 4  # so an asset seldom has its turn with one that is near it upstream
DEEPEST = 12  # which also ends the count around a cycle


def whose_turn(needs: np.ndarray, iteration: int) -> np.ndarray:
    """Per asset, whether it is."""
    providers = needs[:, :, :KIND].reshape(len(needs), -1).astype(np.int64)
    depth = np.zeros(len(needs), np.int64)
    for _ in range(DEEPEST):
        depth = np.where(providers == NONE, 0, depth[providers] + 1).max(axis=1)
    return depth % TURNS == iteration % TURNS


def as_logged(model: OutageModel, values: Values, assets: np.ndarray) -> History:
    """A draw's history, but for the marked assets that have a log."""
    drawn, logged = model.history(values).line.outages, model.timeline.outages
    assets = assets & model.records.is_monitored
    parts = [
        np.stack((rows.node, rows.start, rows.last, rows.state, rows.planned))[:, kept[rows.node]]
        for rows, kept in ((drawn, ~assets), (logged, assets))
    ]
    node, start, end, state, planned = np.hstack(parts)
    line = model.timeline.with_rows(node, start, end, state, as_logged=False, planned=planned)
    return model.history_of(line, line.failure)
