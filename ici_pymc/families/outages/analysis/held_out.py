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
SPLIT_SCORED, FOLDS_SCORED = 1_200, 4_000  # outages, at most


def whole(line: Timeline) -> Unseen[Blocks]:
    """As a record of its own, with no history."""
    borders = np.append(0, quiet_borders(line, 1 / BLOCKS, BLOCKS - 1))
    return Unseen(Blocks(line, borders), _names(line, borders), SCORING_DRAWS)


def folds(model: OutageModel, count: int) -> list[Fold[OutageModel, Blocks]]:
    """A long log is scored on a sample of its blocks."""
    line = model.timeline
    wanted = max(BLOCKS, min(count, len(line.outages.start)))
    borders, every = _sampled_blocks(line, SEEN_SHARE, wanted, FOLDS_SCORED)
    names, found = _names(line, borders)[::every], []
    if (n_blocks := len(names)) < 2:
        raise InputError("This log has too few separate events to hold any out.")
    if not 2 <= count <= n_blocks:
        raise InputError(f"folds must be at least 2, and this log has room for {n_blocks} only.")
    for own in np.array_split(np.arange(n_blocks), count):
        blocks = Blocks(line, borders[own[0] * every : own[-1] * every + 2], every)
        found.append(Fold(_before(model, blocks), Unseen(blocks, names[own], SCORING_DRAWS), own))
    return found


def split(model: OutageModel) -> Fold[OutageModel, Blocks] | None:
    """None for a log with no pause to cut it at. A long one is scored on a sample of its blocks."""
    line = model.timeline
    borders, every = _sampled_blocks(line, SPLIT_SEEN_SHARE, SPLIT_BLOCKS, SPLIT_SCORED)
    if len(borders) < 2:
        return None
    blocks, names = Blocks(line, borders, every), _names(line, borders)[::every]
    return Fold(_before(model, blocks), Unseen(blocks, names, SPLIT_DRAWS), np.arange(len(names)))


def _sampled_blocks(line: Timeline, seen: float, wanted: int, most: int) -> tuple[np.ndarray, int]:
    """Borders after the `seen` share, and a step that picks about so many blocks as are `wanted`,
    with at `most` so many outages in all."""
    every = max(math.ceil((1 - seen) * len(line.outages.start) / most), 1)
    borders = quiet_borders(line, seen, wanted * every)
    return borders, max(round((len(borders) - 1) / wanted), 1)  # few pauses make fewer blocks


def _before(model: OutageModel, blocks: Blocks) -> OutageModel:
    return model.of_log(blocks.line.cut(int(blocks.borders[0])))


def _names(line: Timeline, borders: np.ndarray) -> pd.Index:
    """Each block by its start."""
    starts = [str(time) for time in pd.Series(shown_times(line, borders[:-1]))]
    if len(line.origins) > 1:
        records = line.record_of(borders[:-1]) + 1
        starts = [f"{start} of record {n}" for start, n in zip(starts, records, strict=True)]
    return pd.Index(starts, object, name="block")
