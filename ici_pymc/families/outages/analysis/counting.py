"""The network that plain counts give: who failed with, or during, whose outages."""

import numpy as np

from ici_pymc.families.outages.model.coincidences import linger_of
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import MOST_NEEDS, SUPPLY, Need
from ici_pymc.families.outages.model.timeline import Timeline

LEAST_SHARE = 0.4  # of a provider's outages, in which its dependant fails
FIRST_VARIATION = 0.3


def counted_needs(model: OutageModel) -> list[Need]:
    """One need for each link, the best supported first. A link is passed over if it closes a
    cycle, or if the asset's other providers already account for most of what it would."""
    line, counts, candidates = model.timeline, model.coincidences, model.system.candidates
    tried = counts.explains + counts.survived
    often = (counts.explains > 0) & (counts.explains >= LEAST_SHARE * tried)
    links = np.flatnonzero(often & ~model.system.constraints.forbidden)
    # Ties count twice, so that a direct provider comes before whatever is down for long.
    support = (counts.explains + counts.tied)[links] * counts.explains[links] / tried[links]
    providers: list[list[int]] = [[] for _ in range(line.n_nodes)]
    explained, listed = np.zeros(len(line.outages.start), bool), []
    for link in links[np.argsort(-support, kind="stable")].tolist():
        source, target = int(candidates.source[link]), int(candidates.target[link])
        rows, lags = followed_rows(line, source, target)
        fresh = ~explained[rows]
        if 2 * fresh.sum() <= len(rows):
            continue
        if len(providers[target]) == MOST_NEEDS or _depends(providers, source, target):
            continue
        explained[rows] = True
        providers[target].append(source)
        lag = float(np.median(lags[fresh]))
        at_once = lag <= model.records.reach and model.system.spec.needs.instant
        listed.append(
            Need(target, (source,), SUPPLY, 0.0 if at_once else max(lag, 1.0), FIRST_VARIATION)
        )
    return listed


def followed_rows(line: Timeline, source: int, target: int) -> tuple[np.ndarray, np.ndarray]:
    """The target's rows that start in an outage of the source, and how far into it."""
    rows = line.outages
    causes, own = (np.arange(*rows.first_row[k : k + 2]) for k in (source, target))
    latest = np.searchsorted(rows.start[causes], rows.start[own] + line.reach, "right") - 1
    cause = causes[latest]
    final = np.minimum(rows.end[cause] + linger_of(line), rows.until[cause])
    within = (latest >= 0) & (rows.start[own] <= final)
    return own[within], (rows.start[own] - rows.start[cause])[within]


def _depends(providers: list[list[int]], node: int, on: int) -> bool:
    seen, waiting = {node}, [node]
    while waiting and on not in seen:
        found = set(providers[waiting.pop()]) - seen
        seen |= found
        waiting += found
    return on in seen
