"""Why an event's outages happened, and the events that speak for a link or against it."""

import numpy as np
import pandas as pd

from ici_pymc.families.outages.analysis.causes import (
    DAMAGE,
    PLANNED,
    STORM,
    UNLOGGED,
    outage_causes,
)
from ici_pymc.families.outages.analysis.drawn_needs import model_of
from ici_pymc.families.outages.analysis.events import Events, shown_times, spells_of
from ici_pymc.families.outages.model.likelihood import log_gain, row_inputs_for
from ici_pymc.families.outages.model.needs import (
    KIND,
    MOST_NEEDS,
    NO_CHANGES,
    SUPPLY,
    Need,
    needs_array,
    needs_listed,
)
from ici_pymc.families.outages.model.timeline import Outages
from ici_pymc.families.protocol.forecasting import EventRatios
from ici_pymc.logs.cascades import RESTORED
from ici_pymc.sampling.posterior import Posterior, as_sampled
from ici_pymc.system.candidates import offsets

MOST_DRAWS, FEWEST_DRAWS = 100, 8
WORK = 20_000  # events times draws
NEGLIGIBLE = 1e-3


def event_causes(fit: Posterior, events: Events, event: int) -> pd.DataFrame:
    line, names = events.timeline, np.array(fit.system.nodes.names, object)
    rows, found = line.outages, outage_causes(fit, events.rows(event))
    row, cause = found["row"].to_numpy(int), found["cause_row"].to_numpy(int)
    provider, unlinked = np.maximum(cause, 0), [cause == k for k in (DAMAGE, STORM, PLANNED)]
    source = np.where(cause <= UNLOGGED, UNLOGGED - cause, rows.node[provider])
    return pd.DataFrame(
        {
            "node": names[rows.node[row]],
            "time": shown_times(line, rows.start[row]),
            "cause": np.select(unlinked, ["damage", "storm", "planned"], names[source]),
            "cause_time": shown_times(line, np.where(cause < 0, -1, rows.start[provider])),
            **found[["probability", "low", "high"]],
            "need": [" or ".join(names[list(providers)]) for providers in found["providers"]],
            "restored": shown_times(line, np.where(rows.state == RESTORED, rows.last, -1)[row]),
            "cascade": events.names[event],
        }
    )


def event_ratios(fit: Posterior, events: Events, link: int) -> EventRatios:
    """Each event's ratio is given the log before it and the rest of each draw, so they sum to the
    ratio for the whole log. Where events overlap, the source's gets the ratio of them all."""
    model, candidates = model_of(fit), fit.system.candidates
    source, target = int(candidates.source[link]), int(candidates.target[link])
    line, rows = events.timeline, events.timeline.outages
    draws = fit.draws(MOST_DRAWS)
    owns = [np.array(draw.values["needs"][target], float) for draw in draws]
    with_it = [need for own in owns for need in needs_listed(own[None]) if source in need.providers]
    involved = np.unique(np.append([own[:, :KIND] for own in owns], [source, target]))
    own_rows = line.by_time.row[np.isin(rows.node[line.by_time.row], involved)]
    spell = spells_of(line, own_rows)
    opens = np.flatnonzero(np.diff(spell, prepend=-1))
    stops = np.append(rows.start[own_rows[opens]], line.n_ticks)[1:]
    leading = np.lexsort((rows.node[own_rows] != target, rows.node[own_rows] != source, spell))
    bearing = events.of_row[own_rows[leading[opens]]]

    count = int(np.clip(WORK // max(len(bearing), 1), min(FEWEST_DRAWS, len(draws)), len(draws)))
    totals = np.zeros((count, len(bearing) + 1))
    for i in range(count):
        values, own = draws[at := i * len(draws) // count].values, owns[at]
        both = _with_and_without(own, source, with_it[i % len(with_it)] if with_it else None)
        values = as_sampled(values) | {"changes": NO_CHANGES}  # is the link there at each event?
        whole = model.given(values, model.hazards(values))
        buffers, is_involved = model.history(values).buffers, np.isin(whole.rows.node, involved)
        for place, stop in enumerate(stops):
            kept, part = _before(whole.rows, is_involved, stop)
            given = row_inputs_for(part, whole.laws, whole.background[kept])
            present, absent = (log_gain(target, needs, given, buffers) for needs in both)
            totals[i, place + 1] = present - absent

    ratios = pd.DataFrame(np.diff(totals).T).groupby(bearing).sum()
    bearing = ratios.index.to_numpy(int)
    names = np.array(events.names, object)[bearing]
    times = _first_time(events, source)[bearing], _first_time(events, target)[bearing]
    return EventRatios(names, ratios.to_numpy().T, *times, NEGLIGIBLE)


def _with_and_without(own: np.ndarray, source: int, like: Need | None) -> list[np.ndarray]:
    """An asset's needs both ways. A draw that lacks the link gets it in a need `like` one that
    another draw has it in, or else as a supply of its own with no backup."""
    present = needs_listed(own[None])
    absent = [n._replace(providers=[k for k in n.providers if k != source]) for n in present]
    if not (own[:, :KIND] == source).any():
        like = like or Need(0, (source,), SUPPLY)
        others = [
            n._replace(providers=list(set(n.providers) - set(like.providers))) for n in absent
        ]
        present = [like, *(need for need in others if need.providers)][:MOST_NEEDS]
    return [needs_array(1, [n for n in needs if n.providers])[0] for needs in (present, absent)]


def _before(rows: Outages, involved: np.ndarray, stop: int) -> tuple[np.ndarray, Outages]:
    """The involved rows that began before a tick, with nothing watched from then on."""
    kept = np.flatnonzero(involved & (rows.start < stop))
    first_row = offsets(rows.node[kept], len(rows.first_row) - 1)
    part = Outages(first_row, *(column[kept] for column in rows[1:]))
    return kept, part._replace(until=np.minimum(part.until, stop - 1))


def _first_time(events: Events, node: int) -> np.ndarray:
    rows, first = events.timeline.outages, np.full(len(events), -1)
    own = np.flatnonzero(rows.node == node)[::-1]
    first[events.of_row[own]] = rows.start[own]
    return shown_times(events.timeline, first)
