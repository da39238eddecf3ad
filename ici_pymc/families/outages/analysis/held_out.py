"""Which blocks of time are held out: for folds, for the split, and of a new log."""

import math

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.families.outages.analysis.blocks import Blocks, quiet_borders
from ici_pymc.families.outages.analysis.events import shown_times
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.protocol.records import Fold, Unseen

SEEN_SHARE = 0.5  # of the outages, which only ever serve as history
BLOCKS = 40  # a mean over few draws does justice only to a short one
SCORING_DRAWS = 24
SPLIT_SEEN_SHARE, SPLIT_BLOCKS, SPLIT_DRAWS = 0.6, 12, 5
# Scoring an outage costs in proportion to the assets. Less effort on each would favour the links.
MOST_SCORED = 1_200


def whole(line: Timeline) -> Unseen[Blocks]:
    """As a record of its own, with no history."""
    borders = np.append(0, quiet_borders(line, 1 / BLOCKS, BLOCKS - 1))
    return Unseen(Blocks(line, borders), _names(line, borders), SCORING_DRAWS)


def folds(model: OutageModel, count: int) -> list[Fold[OutageModel, Blocks]]:
    line = model.timeline
    borders = quiet_borders(line, SEEN_SHARE, max(BLOCKS, min(count, len(line.outages.start))))
    if (n_blocks := len(borders) - 1) < 2:
        raise InputError("This log has too few separate events to hold any out.")
    if not 2 <= count <= n_blocks:
        raise InputError(f"folds must be at least 2, and this log has room for {n_blocks} only.")
    names, found = _names(line, borders), []
    for own in np.array_split(np.arange(n_blocks), count):
        blocks = Blocks(line, borders[own[0] : own[-1] + 2])
        found.append(Fold(_before(model, blocks), Unseen(blocks, names[own], SCORING_DRAWS), own))
    return found


def split(model: OutageModel) -> Fold[OutageModel, Blocks] | None:
    """None for a log with no pause to cut it at. A long one is scored on a sample of its blocks."""
    line = model.timeline
    every = max(math.ceil((1 - SPLIT_SEEN_SHARE) * len(line.outages.start) / MOST_SCORED), 1)
    borders = quiet_borders(line, SPLIT_SEEN_SHARE, SPLIT_BLOCKS * every)
    if len(borders) < 2:
        return None
    every = max(round((len(borders) - 1) / SPLIT_BLOCKS), 1)  # few pauses make fewer blocks
    blocks, names = Blocks(line, borders, every), _names(line, borders)[::every]
    return Fold(_before(model, blocks), Unseen(blocks, names, SPLIT_DRAWS), np.arange(len(names)))


def _before(model: OutageModel, blocks: Blocks) -> OutageModel:
    return model.of_log(blocks.line.cut(int(blocks.borders[0])))


def _names(line: Timeline, borders: np.ndarray) -> pd.Index:
    """Each block by its start."""
    starts = [str(time) for time in pd.Series(shown_times(line, borders[:-1]))]
    if len(line.origins) > 1:
        records = line.record_of(borders[:-1]) + 1
        starts = [f"{start} of record {n}" for start, n in zip(starts, records, strict=True)]
    return pd.Index(starts, object, name="block")
