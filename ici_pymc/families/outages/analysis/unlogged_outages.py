"""The outages without a row on which many draws agree, and the logged ones that show them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ici_pymc.families.outages.analysis.events import shown_times
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.sampling.posterior import Posterior

LEAST_LISTED = 0.2


class Unlogged(NamedTuple):
    node: int
    start: int
    end: int
    probability: float


def unlogged_table(fit: Posterior[OutageModel], drawn: Sequence[np.ndarray]) -> pd.DataFrame:
    """From each draw's unlogged outages: asset, start and end. The most probable come first."""
    line, names = fit.model.timeline, np.array(fit.system.nodes.names, object)
    found = sorted(agreed(drawn, line.reach), key=lambda one: (-one.probability, one.start))
    node, start, end = np.array([one[:3] for one in found], np.int64).reshape(-1, 3).T
    is_open = end >= line.borders[line.record_of(start) + 1]
    candidates, probable = fit.system.candidates, fit.probability >= THRESHOLD
    source, target = candidates.source[probable].tolist(), candidates.target[probable].tolist()
    unseen = line.with_rows(node, start, end, np.full(len(node), RESTORED), as_logged=False)

    def shown_by(near: list[int], far: list[int]) -> list[str]:
        neighbours = defaultdict(list)
        for one, other in zip(near, far, strict=True):
            neighbours[one].append(other)
        return [", ".join(names[_witnesses(one, neighbours, line, unseen)]) for one in found]

    table = pd.DataFrame(
        {
            "node": names[node],
            "out": shown_times(line, start),
            "restored": shown_times(line, np.where(is_open, -1, end)),
            "probability": np.array([one.probability for one in found], float),
            "dependants_down": shown_by(source, target),
            "providers_down": shown_by(target, source),
        }
    )
    if len(line.origins) > 1:
        table.insert(1, "record", line.record_of(start) + 1)
    return table


def agreed(drawn: Sequence[np.ndarray], margin: int) -> Iterator[Unlogged]:
    """Outages of different draws are the same one if they share a moment, give or take a `margin`.

    The moment that most share is taken first. The times are the medians of those that share it.
    """
    pooled = np.concatenate(drawn)
    draw = np.repeat(np.arange(len(drawn)), [len(own) for own in drawn])
    for node, rows in pd.Series(draw).groupby(pooled[:, 0]).indices.items():
        _, start, end = pooled[rows].T
        first, left = start - margin, np.ones(len(rows), bool)
        sharing = np.searchsorted(np.sort(first), first, "right")
        sharing -= np.searchsorted(np.sort(end), first)
        for row in np.argsort(-sharing, kind="stable"):
            if sharing[row] < LEAST_LISTED * len(drawn):
                break
            if not left[row]:
                continue
            same = left & (first <= first[row]) & (first[row] <= end)
            probability = len(np.unique(draw[rows[same]])) / len(drawn)
            if probability >= LEAST_LISTED:
                left &= ~same
                out, back = (round(np.median(ticks[same])) for ticks in (start, end))
                yield Unlogged(int(node), out, back, probability)


def _witnesses(
    outage: Unlogged, neighbours: dict[int, list[int]], logged: Timeline, unseen: Timeline
) -> list[int]:
    """The neighbours with a row at that time, and those beyond any that was down unlogged."""
    seen, waiting, found = {outage.node}, [outage.node], []
    while waiting:
        for node in set(neighbours[waiting.pop()]) - seen:
            seen.add(node)
            if _is_down(logged, node, outage):
                found.append(node)
            elif _is_down(unseen, node, outage):
                waiting.append(node)
    return sorted(found)


def _is_down(line: Timeline, node: int, during: Unlogged) -> bool:
    rows, own = line.outages, slice(*line.outages.first_row[node : node + 2])
    has_begun = rows.start[own] <= during.end + line.reach
    return bool((has_begun & (rows.end[own] >= during.start - line.reach)).any())
