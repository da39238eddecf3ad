"""Whether a log shows that storms strike districts, so that places are worth learning.

Assets that are wired together come back together, or one hardly ever fails without the other. The
mark of a district is a *loose* pair, which does neither and yet fails together again and again.
Where there is none, storms that could gather just a few assets would only hide weak links.
"""

import numpy as np

from ici_pymc.families.outages.model.coincidences import coincidences
from ici_pymc.families.outages.model.timeline import REACH_MINUTES, UNPLANNED, Timeline
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.system.candidates import Candidates

NEIGHBOURS = 12  # the later events that each is compared with, so that a large storm costs no more
MEETING_HOURS, FEWEST_MEETINGS = 6.0, 3
ALONE = 0.2  # the least share of either asset's outages that the other rode through
TELLING = 0.05  # the share of the events that loose pairs must hold


def shows_ends(line: Timeline) -> bool:
    """Without times of restoration, a storm of one moment looks just like a link."""
    return bool(line.hour >= 1 and 2 * (line.outages.state == RESTORED).sum() > len(line.failure))


def shows_districts(line: Timeline) -> bool:
    """A log that is yet to be drawn has one row, and may have them."""
    if len(line.failure) < 2:
        return True
    rows, leading = line.outages, _first_of_each_event(line)
    latest = np.minimum(rows.end, rows.until).clip(max=rows.start + int(MEETING_HOURS * line.hour))
    met = np.hstack([(leading[:-step], leading[step:]) for step in range(1, NEIGHBOURS + 1)])
    met = met[:, rows.start[met[1]] <= latest[met[0]]]
    pairs, pair, meetings = np.unique(
        np.sort(rows.node[met], axis=0), axis=1, return_inverse=True, return_counts=True
    )
    is_loose = (meetings >= FEWEST_MEETINGS) & (pairs[0] != pairs[1])
    if not is_loose.any():
        return False
    source, target = pairs[:, is_loose], pairs[::-1, is_loose]  # each pair in both directions
    candidates = Candidates.of(source.ravel(), target.ravel(), line.n_nodes)
    survived = coincidences(line, candidates).survived[candidates.find(source, target)]
    is_loose[is_loose.copy()] = (survived > ALONE * np.diff(rows.first_row)[source]).all(axis=0)
    return len(np.unique(met[:, is_loose[pair]])) >= TELLING * len(leading)


def _first_of_each_event(line: Timeline) -> np.ndarray:
    """Rows in order of their start. An event is the rows that end together, or start together if
    the log shows no ends."""
    rows, order = line.outages, line.by_time.row
    order, stamps, slack = order[rows.planned[order] == UNPLANNED], rows.start, 0.0
    if shows_ends(line):
        order = order[rows.state[order] == RESTORED]
        stamps, slack = rows.end, REACH_MINUTES / 60 * line.hour
    distinct = np.unique(stamps[order])
    event = np.searchsorted(distinct[:-1][np.diff(distinct) > slack], stamps[order])
    return order[np.sort(np.unique(event, return_index=True)[1])]
