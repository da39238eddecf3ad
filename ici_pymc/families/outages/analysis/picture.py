"""One event as bars in time, with arrows from the probable causes of its outages."""

import numpy as np
import pandas as pd

from ici_pymc.families.outages.analysis.causes import DAMAGE, STORM, outage_causes
from ici_pymc.families.outages.analysis.durations import readable_unit, unit_of
from ici_pymc.families.outages.analysis.events import events_of, shown_times
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.protocol.forecasting import EventId
from ici_pymc.families.protocol.pictures import FAINTEST_CAUSE, Arrows, Bars, TimelinePicture
from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.logs.cascades import OPEN, UNKNOWN
from ici_pymc.sampling.posterior import Posterior

MOST_OUTAGES = 80
N_DRAWS = 100


def timeline_picture(fit: Posterior[OutageModel], id: EventId) -> TimelinePicture:
    """A cause from an earlier event has a bar too."""
    line, events = fit.model.timeline, events_of(fit)
    event, outages = events.find(id), line.outages
    whole = events.rows(event)
    own = whole[:MOST_OUTAGES]
    causes = outage_causes(fit, own, N_DRAWS)
    arrows = _arrows(line, causes)
    rows = _in_order(line, np.union1d(own, arrows["cause"]), arrows)

    began, width = outages.start[own[0]], _ticks_shown(line, own)
    unit, per_tick = unit_of(line)
    unit, size = readable_unit(width * per_tick, unit)
    scale, origin = per_tick / size, float(line.time_of(began) * line.in_steps)
    # An outage lasts through its last tick, so even one of length zero has a bar.
    ticks = np.array([outages.start[rows], np.minimum(outages.end, outages.until)[rows] + 1])
    start, end = origin + scale * np.clip(ticks - began, -0.04 * width, width)
    state, likely = outages.state[rows], causes[causes["probability"] >= THRESHOLD]
    bars = Bars(
        outages.node[rows],
        start,
        end,
        presumed=state == UNKNOWN,
        goes_on=(ticks[1] - began > width) | (state == OPEN),
        own_damage=np.isin(rows, likely["row"][likely["cause_row"] == DAMAGE]),
        storm=np.isin(rows, likely["row"][likely["cause_row"] == STORM]),
    )
    when, place = "", pd.Index(rows).get_indexer
    if line.kind == "clock":
        moment = pd.Timestamp(shown_times(line, np.array([began]))[0])
        when = f"{moment:%Y-%m-%d %H:%M} {fit.cascades.reading.zone}".rstrip()
    return TimelinePicture(
        events.names[event], when, len(whole), len(own), bars,
        Arrows(place(arrows["cause"]), place(arrows["row"]), arrows["weight"].to_numpy()),
        origin, scale * width, unit, line.in_steps,
    )  # fmt: skip


def _arrows(line: Timeline, causes: pd.DataFrame) -> pd.DataFrame:
    """`cause`, `row` and `weight`. A lost need has an arrow from each of its providers."""
    outages, found = line.outages, []
    of_needs = causes.loc[
        causes["cause_row"] >= 0, ["row", "cause_row", "providers", "probability"]
    ]
    for row, completing, providers, share in of_needs.itertuples(index=False):
        for first, stop in (outages.first_row[k : k + 2] for k in providers):
            begun = np.searchsorted(outages.start[first:stop], outages.start[completing], "right")
            is_logged = begun and outages.end[first + begun - 1] >= outages.start[completing]
            if is_logged:
                found.append((first + begun - 1, row, share))
    table = pd.DataFrame(found, columns=["cause", "row", "weight"])
    table = table.astype({"cause": np.int64, "row": np.int64, "weight": float})
    table = table.groupby(["cause", "row"], as_index=False).sum()
    return table[table["weight"] >= FAINTEST_CAUSE]


def _in_order(line: Timeline, rows: np.ndarray, arrows: pd.DataFrame) -> np.ndarray:
    """By their start. Within one moment, an outage comes just after its probable cause."""
    likely = arrows[arrows["weight"] > 0.5].sort_values("weight")
    parent = dict(zip(likely["row"], likely["cause"], strict=True))

    def lineage(row: int) -> list[int]:
        path = [row]
        while (row := parent.get(row, row)) not in path:
            path.append(row)
        return path[::-1]

    return np.array(sorted(rows, key=lambda row: (line.outages.start[row], lineage(row))))


def _ticks_shown(line: Timeline, rows: np.ndarray) -> float:
    """Every start, and the ends that do not dwarf the rest."""
    outages, began = line.outages, line.outages.start[rows[0]]
    start, end = outages.start[rows] - began, np.minimum(outages.end, outages.until)[rows] - began
    ended = outages.state[rows] != OPEN
    usual = np.median((end - start)[ended]) if ended.any() else line.hour
    return max(min(end.max(), 1.5 * start.max() + 3 * usual), start.max()) + 1.0
