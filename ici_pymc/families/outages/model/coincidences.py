"""Which assets fail while which others are down: the log's plain evidence for each pair."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.storms import rows_within
from ici_pymc.families.outages.model.timeline import ByTime, Outages, Timeline
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.runtime.compiled import kernel
from ici_pymc.system.candidates import Candidates

LINGER_HOURS = 1.0  # a failure this soon after an outage may still be its doing
TIE_WEIGHT = 4.0  # a shared stamp says this much more than a mere overlap


class Coincidences(NamedTuple):
    """Per candidate k -> j."""

    explains: np.ndarray  # j's unplanned failures during an outage of k, or just after one
    survived: np.ndarray  # k's outages that found j up, and left it so
    tied: np.ndarray  # j's failures with the same stamp as one of k's, within the clocks' reach
    lead: np.ndarray  # of those, how many more were stamped after k's than before
    suspicion: np.ndarray  # how much of j's outages k would account for; it only guides a search

    @property
    def is_ordered(self) -> np.ndarray:
        """Whether one of the two is stamped first as a rule, where they fail at once."""
        return self.lead**2.0 > 6 * self.tied


def linger_of(timeline: Timeline) -> int:
    return max(round(LINGER_HOURS * timeline.hour), 1)


def coincidences(timeline: Timeline, candidates: Candidates) -> Coincidences:
    rows, spans = timeline.outages, (timeline.reach, linger_of(timeline))
    explains, survived, tied, lead = _count(rows, candidates.source, candidates.target, *spans)
    suspicion = np.zeros(len(candidates))
    for node, found, score in suspects(timeline):
        low, high = candidates.into_start[node : node + 2]
        if low < high:
            place = low + np.searchsorted(candidates.source[low : high - 1], found)
            listed = candidates.source[place] == found
            suspicion[place[listed]] = score[listed]
    return Coincidences(explains, survived, tied, lead, suspicion)


def suspects(timeline: Timeline) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each asset, the others that were down when it failed, and the suspicion of each."""
    rows, score = timeline.outages, np.zeros(timeline.n_nodes)
    room = np.empty((2, max(len(rows.start), timeline.n_nodes)), np.int64)
    outages, spans = np.diff(rows.first_row), (timeline.reach, linger_of(timeline))
    for node in range(timeline.n_nodes):
        found = room[1, : _suspect(node, rows, timeline.by_time, *spans, score, room)].copy()
        own, score[found] = score[found], 0
        yield node, found, own**2 / (own + outages[found])


def likeliest(found: np.ndarray, suspicion: np.ndarray, count: int) -> np.ndarray:
    """The most suspect first. In a large system nearly all are far behind, and are not sorted."""
    if len(found) > count:
        kept = np.flatnonzero(suspicion >= np.partition(suspicion, -count)[-count])
        found, suspicion = found[kept], suspicion[kept]
    return found[np.argsort(-suspicion, kind="stable")[:count]]


@kernel
def _suspect(
    node: int,
    rows: Outages,
    by_time: ByTime,
    reach: int,
    linger: int,
    score: np.ndarray,
    room: np.ndarray,
) -> int:
    """Each of the asset's outages is shared out among the assets that were down at its start."""
    near, found, n_found = room[0], room[1], 0
    for row in range(rows.first_row[node], rows.first_row[node + 1]):
        if rows.planned[row]:
            continue
        start, total = rows.start[row], 1.0
        count = rows_within(by_time, start - linger, start + reach + 1, near)
        weight = np.zeros(count)
        for place in range(count):
            other = near[place]
            if rows.node[other] != node and start <= min(
                rows.end[other] + linger, rows.until[other]
            ):
                weight[place] = 1 + TIE_WEIGHT * (abs(start - rows.start[other]) <= reach)
                both = rows.state[row] == RESTORED and rows.state[other] == RESTORED
                if both and abs(rows.end[row] - rows.end[other]) <= 2 * reach:
                    weight[place] *= 1 + TIE_WEIGHT
                total += weight[place]
        for place in range(count):
            if weight[place]:
                source = rows.node[near[place]]
                if not score[source]:
                    found[n_found] = source
                    n_found += 1
                score[source] += weight[place] / (total * (1 + TIE_WEIGHT) ** 2) ** 0.5
    return n_found


@kernel
def _count(
    rows: Outages, source: np.ndarray, target: np.ndarray, reach: int, linger: int
) -> np.ndarray:
    counts = np.zeros((4, len(source)), np.int32)
    for link in range(len(source)):
        row, stop = rows.first_row[target[link]], rows.first_row[target[link] + 1]
        explained = tied = row  # the rows before these are counted already
        for cause in range(rows.first_row[source[link]], rows.first_row[source[link] + 1]):
            start = rows.start[cause]
            final = min(rows.end[cause] + linger, rows.until[cause])
            while row < stop and rows.last[row] < start - reach:
                row += 1
            counts[1, link] += row == stop or rows.start[row] > final
            for effect in range(row, stop):
                if rows.start[effect] > final:
                    break
                if rows.start[effect] >= start - reach and not rows.planned[effect]:
                    counts[0, link] += effect >= explained
                    explained = max(explained, effect + 1)
                    if rows.start[effect] <= start + reach and effect >= tied:
                        counts[2, link] += 1
                        counts[3, link] += np.sign(rows.start[effect] - start)
                        tied = effect + 1
    return counts
