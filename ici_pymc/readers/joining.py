"""Several files or sheets as one log. What two of them hold counts once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import Reading
from ici_pymc.logs.grouping import Events, Labels, joined_left_out, leave_out, one_label
from ici_pymc.readers.settings import united
from ici_pymc.readers.text import listing, naturally, warn
from ici_pymc.readers.times.clock import DAY

OVERLAP = "overlap"  # a reason in `Reading.left_out`

_KINDS = {"step": "steps", "plain": "plain numbers", "seconds": "dateless times", "clock": "dates"}
_ENOUGH_TIMES = 10  # on the minute, to tell that a log has dropped its seconds


def joined_reading(readings: Sequence[Reading]) -> Reading:
    if len(readings) == 1:
        return readings[0]
    sources = [reading.source for reading in readings]
    choices = {"logs": listing([f"{r.source} ({r.rows_read:,} rows)" for r in readings], 12, str)}
    for what in dict.fromkeys(what for reading in readings for what in reading.choices):
        made = dict.fromkeys(r.choices[what] for r in readings if what in r.choices)
        choices[what] = ("|" if what.endswith("column") else "; ").join(made)  # as flags take them
    examples = [f"{r.source}, {text}" for r in readings for text in r.examples[:1]]
    return Reading(
        " + ".join(sources) if len(sources) < 4 else f"{sources[0]} and {len(sources) - 1} more",
        sum(reading.rows_read for reading in readings),
        choices,
        tuple(dict.fromkeys(note for reading in readings for note in reading.notes)),
        joined_left_out([with_file(reading.left_out, reading.source) for reading in readings]),
        examples=tuple(examples[:12]),
        files=tuple(sources),
        settings=united([reading.settings for reading in readings]),
    )


def noted(
    events: Events, choices: dict[str, str] | None = None, notes: Sequence[str] = ()
) -> Events:
    reading = replace(events.reading, choices=events.reading.choices | (choices or {}))
    return replace(events, reading=reading.noting(notes))


def with_file(left_out: pd.DataFrame, source: str) -> pd.DataFrame:
    if "file" in left_out:
        return left_out
    return left_out.assign(file=pd.Categorical([source]).take(np.zeros(len(left_out), int)))


def joined_events(tables: Sequence[Events], reading: Reading) -> Events:
    """Each has its `part` set, and all the same `parts`."""
    if len(tables) == 1:
        return replace(tables[0], reading=reading)
    _check_alike(tables)
    notes: list[str] = []
    if tables[0].cascades is not None:
        tables, notes = _numbered_together(tables)
    joined: dict[str, Any] = {}
    for name in {n for e in tables for n, v in vars(e).items() if isinstance(v, np.ndarray)}:
        joined[name] = np.concatenate([_per_failure(events, name) for events in tables])
    joined["nodes"], joined["node"] = _united([(events.nodes, events.node) for events in tables])
    for name in ("cascades", "sites"):
        if getattr(tables[0], name) is not None:
            joined[name] = _united([getattr(events, name) for events in tables])
    events = replace(tables[0], reading=reading.noting(notes), **joined)
    return without_overlaps(with_widest_periods(events))


def note_of_holes(events: Events) -> list[str]:
    """A stream takes the time between two logs for quiet, which is wrong if one is missing."""
    if events.part is None or events.kind != "clock":
        return []
    times = pd.Series(events.time).groupby(events.part)
    longest = times.agg(lambda own: np.diff(np.unique(own)).max(initial=DAY)).max()
    spans = times.agg(["min", "max"]).sort_values("min")
    holes = spans["min"] - spans["max"].cummax().shift()
    return [
        f"No log has a row in the {holes[part] / DAY:,.0f} days between "
        f"{events.parts[spans['max'][spans['min'] < spans['min'][part]].idxmax()]} and "
        f"{events.parts[part]}. They count as observed and quiet."
        for part in holes.index[holes > 3 * longest][:1]
    ]


def without_overlaps(events: Events) -> Events:
    """Of rows that several parts hold, the first part's stay. Any of them may know the end,
    or that it was planned."""
    assert events.part is not None
    spans = pd.Series(events.time).groupby(events.part).agg(["min", "max"])
    starts, ends = np.sort(spans["min"]) - 60, np.sort(spans["max"]) + 60
    n_parts = np.searchsorted(starts, events.time, "right") - np.searchsorted(ends, events.time)
    if not len(at := np.flatnonzero(n_parts > 1)):
        return events
    rows = pd.DataFrame({"node": events.node[at]})
    rows["time"] = np.round(events.time[at], 4) if events.kind == "clock" else events.time[at]
    rows["state"] = 0 if events.state is None else events.state[at]
    for name in ("cascades", "sites"):
        rows[name] = (getattr(events, name) or one_label(events))[1][at]
    rank = events.part[at].astype(np.int64)
    if events.kind == "clock":
        rank += len(events.parts) * _to_finer_times(rows, events, at)
    same = rows.groupby(list(rows), sort=False).ngroup().to_numpy()
    repeats = rank > pd.Series(rank).groupby(same).transform("min").to_numpy()
    if events.restored is not None:
        # An outage that one export left open is closed in the next.
        restored, is_shared = events.restored.copy(), np.isin(same, same[repeats])
        restored[at[is_shared]] = latest_known(restored[at], same)[is_shared]
        events = replace(events, restored=np.maximum(restored, events.time))
    if events.planned is not None:
        planned = events.planned.copy()
        planned[at] = np.isin(same, same[planned[at]])
        events = replace(events, planned=planned)
    return leave_out(events, np.isin(np.arange(len(events.node)), at[repeats]), OVERLAP)


def latest_known(ends: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Per row, the last end that its group has; inf where it has none."""
    known = pd.Series(ends).replace(np.inf, np.nan).groupby(group).transform("max")
    return known.fillna(np.inf).to_numpy()


def with_widest_periods(events: Events) -> Events:
    """A stream or cascade that several parts hold was observed for as long as any of them says."""
    _, group = events.cascades or events.sites or one_label(events)
    for name, widest in (("observed_from", "min"), ("observed_until", "max")):
        if (stated := getattr(events, name)) is not None:
            is_shared = pd.Series(events.part).groupby(group).transform("nunique").to_numpy() > 1
            bound = pd.Series(stated).groupby(group).transform(widest).to_numpy()
            edge = pd.Series(events.time).groupby(group).transform(widest).to_numpy()
            is_passed = edge < bound if widest == "min" else edge > bound
            united = np.where(is_shared, np.where(is_passed, np.nan, bound), stated)
            events = replace(events, **{name: united})  # type: ignore[arg-type]
    return events


def _to_finer_times(rows: pd.DataFrame, events: Events, at: np.ndarray) -> np.ndarray:
    """Give a row that is to the minute the time of its twin with seconds. Marks such rows."""
    assert events.part is not None
    has_seconds = np.bincount(events.part, events.time % 60 != 0) > 0
    is_coarse = (~has_seconds & (np.bincount(events.part) >= _ENOUGH_TIMES))[events.part[at]]
    fine = rows[has_seconds[events.part[at]]]
    if is_coarse.any() and len(fine):
        minutes = (fine["time"] // 60 * 60, (fine["time"] + 30) // 60 * 60)  # cut, or rounded
        twins = pd.concat(fine.assign(time=minute, exact=fine["time"]) for minute in minutes)
        exact = rows[is_coarse].merge(twins.drop_duplicates(list(rows)), how="left")
        rows.loc[is_coarse, "time"] = exact["exact"].fillna(exact["time"]).to_numpy()
    return is_coarse & has_seconds.any()


def _per_failure(events: Events, name: str) -> np.ndarray:
    values = getattr(events, name)
    blank = {"restored": np.inf, "planned": False}.get(name, np.nan)
    return np.full(len(events.node), blank) if values is None else values


def _united(labels: Sequence[Labels]) -> Labels:
    found = sorted({name for names, _ in labels for name in names}, key=naturally)
    index = {name: number for number, name in enumerate(found)}
    numbers = [np.array([index[name] for name in names], np.int32)[own] for names, own in labels]
    return tuple(index), np.concatenate(numbers)


def _source(events: Events) -> str:
    assert events.part is not None
    return events.parts[events.part[0]]


def _check_alike(tables: Sequence[Events]) -> None:
    first = tables[0]
    for other in tables[1:]:
        if other.kind != first.kind:
            raise InputError(
                f"{_source(first)} has {_KINDS[first.kind]}, but {_source(other)} has "
                f"{_KINDS[other.kind]}, so they make no one log. See --time-column and --time-unit."
            )
        for role in ("cascade", "site"):
            has, lacks = (first, other) if getattr(first, f"{role}s") else (other, first)
            if getattr(has, f"{role}s") and not getattr(lacks, f"{role}s"):
                raise InputError(
                    f"{_source(has)} says which {role} a failure belongs to, but {_source(lacks)} "
                    f"does not. Name its column with --{role}-column."
                )


def _numbered_together(tables: Sequence[Events]) -> tuple[list[Events], list[str]]:
    """One label is one cascade, unless the failures show that each file counts from its own 1."""
    done, notes, seen = list[Events](), [], None
    for events in tables:
        assert events.cascades is not None
        labels, number = events.cascades
        own = pd.DataFrame({"node": np.array(events.nodes, object)[events.node]})
        own["label"], own["time"] = np.array(labels, object)[number], events.time
        if seen is not None and (shared := sorted(set(labels) & set(seen["label"].unique()))):
            said = f"{_source(events)} has {len(shared):,} cascade name(s) of an earlier log"
            if _are_others(seen, own, events):
                labels = tuple(f"{label} ({_source(events)})" for label in labels)
                own["label"] = np.array(labels, object)[number]
                notes.append(f"{said}, with other failures. Its cascades are kept apart.")
            else:
                notes.append(f"{said}, such as {shared[0]!r}. Each name is taken for one cascade.")
                if events.kind != "clock" and len(shared) > 1 and not len(own.merge(seen)):
                    warn(notes[-1])
        seen = pd.concat([seen, own], ignore_index=True)
        done.append(replace(events, cascades=(labels, number)))
    return done, notes


def _are_others(seen: pd.DataFrame, own: pd.DataFrame, events: Events) -> bool:
    theirs, ours = (rows.groupby("label")["time"].agg(["min", "max"]) for rows in (seen, own))
    theirs, ours = theirs.align(ours, join="inner")
    apart = np.maximum(theirs["min"] - ours["max"], ours["min"] - theirs["max"])
    if events.kind == "clock":
        return bool((apart > max(DAY, events.cascade_gap or 0)).mean() > 0.5)
    # Where both tell of the same stretch of a cascade, they should tell the same.
    start, end = np.maximum(theirs["min"], ours["min"]), np.minimum(theirs["max"], ours["max"])
    both = [
        rows[rows["time"].between(rows["label"].map(start), rows["label"].map(end))]
        for rows in (seen, own)
    ]
    n_same = len(both[0].drop_duplicates().merge(both[1].drop_duplicates()))
    if n_same >= 0.75 * min(map(len, both)):
        return False
    if len(theirs) == 1:  # a file may end within a step, and then no node is on both sides
        return len(seen[["label", "node"]].merge(own[["label", "node"]])) > n_same
    # Logs that each have nodes of their own, as of two sectors, cannot contradict each other.
    return bool(own["node"].isin(seen["node"].unique()).any())
