"""From a log's failures to cascades and steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import CASCADE_GAP_USED, STEP_GAP_USED, Cascades, Reading
from ici_pymc.system.limits import TIME
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import Timing

UNIT_SECONDS = {"d": 86400, "h": 3600, "min": 60, "s": 1}
CASCADE_GAP = 3600.0
STEP_GAP = 60.0

Labels = tuple[tuple[str, ...], np.ndarray]  # the labels in order, and each failure's number


@dataclass(frozen=True, eq=False)
class Events:
    """A log's failures as it lists them, with the gaps that the user gave."""

    nodes: tuple[str, ...]
    node: np.ndarray
    time: np.ndarray
    row: np.ndarray
    kind: str  # of the times: "step", "plain" (an unknown unit), "seconds" or "clock" (since 1970)
    cascades: Labels | None = None
    sites: Labels | None = None
    restored: np.ndarray | None = None  # inf: not yet
    observed_until: np.ndarray | None = None  # NaN: not cut short
    hazard: np.ndarray | None = None
    cascade_gap: float | None = None
    step_gap: float | None = None
    reading: Reading = field(default_factory=Reading)
    observed_from: np.ndarray | None = None  # NaN: from the first failure
    state: np.ndarray | None = None  # of snapshots, until the failures among them are found
    part: np.ndarray | None = None  # of several logs, an index into `parts`
    parts: tuple[str, ...] = ()
    node_table: Nodes | None = None
    planned: np.ndarray | None = None
    window: tuple[float, float] = (np.nan, np.nan)  # the user's period, which streams keep to

    def place(self, at: int | np.integer, short: bool = False) -> str:
        """A failure's file and row. `short` leaves out the file where there is only one."""
        if self.part is not None:
            return f"{self.parts[self.part[at]]}, row {self.row[at]}"
        return ("" if short else f"{self.reading.source}, ") + f"row {self.row[at]}"

    def only(self, which: np.ndarray) -> "Events":
        """Some of the failures. Cascades and sites that are left with none go."""
        changes: dict[str, Any] = {
            name: values[which]
            for name, values in vars(self).items()
            if isinstance(values, np.ndarray)
        }
        for name in ("cascades", "sites"):
            if (labels := getattr(self, name)) is not None:
                used, numbers = np.unique(labels[1][which], return_inverse=True)
                changes[name] = tuple(labels[0][n] for n in used), numbers.astype(np.int32)
        return replace(self, **changes)


@dataclass(frozen=True, eq=False)
class _Runs:
    """Failures sorted so that each cascade is one run, in order of time."""

    event: np.ndarray  # each one's place in `Events`
    cascade: np.ndarray
    time: np.ndarray

    @property
    def opens(self) -> np.ndarray:
        return np.diff(self.cascade, prepend=-1) != 0

    def __getitem__(self, which: np.ndarray) -> "_Runs":
        return _Runs(self.event[which], self.cascade[which], self.time[which])

    def largest(self, per_event: np.ndarray) -> np.ndarray:
        """Per cascade, ignoring NaN."""
        return np.fmax.reduceat(per_event[self.event], np.flatnonzero(self.opens))


def left_out_rows(
    rows: np.ndarray, reason: str, detail: Sequence[str] | pd.Categorical
) -> pd.DataFrame:
    """Part of `Reading.left_out`. Categories keep millions of rows small."""
    if not isinstance(detail, pd.Categorical):
        codes, texts = pd.factorize(np.array(detail, object))
        detail = _categories(codes, texts)
    reasons = _categories(np.zeros(len(rows), np.int8), [reason])
    return pd.DataFrame({"row": np.asarray(rows, np.int64), "reason": reasons, "detail": detail})


def joined_left_out(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    parts = [part for part in parts if len(part)]
    if not parts:
        return left_out_rows(np.empty(0), "", [])
    joined = {"row": np.concatenate([part["row"] for part in parts])}
    has_files = all("file" in part for part in parts)
    for name in ("reason", "detail", "file")[: 2 + has_files]:
        arrays = [pd.Categorical(part[name]) for part in parts]
        joined[name] = union_categoricals([_categories(a.codes, a.categories) for a in arrays])
    order = ["file", "row"] if has_files else "row"
    return pd.DataFrame(joined).sort_values(order, kind="stable", ignore_index=True)


def left_out_of(
    events: Events, which: np.ndarray, reason: str, detail: Sequence[str] | None = None
) -> pd.DataFrame:
    """Some of the failures, by mask or by number. The detail is the node unless one is given."""
    nodes = _categories(events.node[which], events.nodes).remove_unused_categories()
    rows = left_out_rows(events.row[which], reason, nodes if detail is None else detail)
    if events.part is not None:
        files = pd.Categorical(events.parts, list(dict.fromkeys(events.parts)))
        rows["file"] = files.take(events.part[which])
    return rows


def leave_out(
    events: Events, dropped: np.ndarray, reason: str, detail: Sequence[str] | None = None
) -> Events:
    """Without the failures of a mask, which are recorded as left out."""
    if not dropped.any():
        return events
    left_out = joined_left_out(
        [events.reading.left_out, left_out_of(events, dropped, reason, detail)]
    )
    return replace(events.only(~dropped), reading=replace(events.reading, left_out=left_out))


def group_events(events: Events, timing: Timing, gap_factor: float = 1.0) -> Cascades:
    """Cascades as the model wants them. `gap_factor` scales both gaps."""
    cascade_gap = gap_factor * (CASCADE_GAP if events.cascade_gap is None else events.cascade_gap)
    step_gap = gap_factor * (STEP_GAP if events.step_gap is None else events.step_gap)
    if timing.streams:
        labels = events.sites or events.cascades or one_label(events)
    elif events.kind == "step":
        labels = events.cascades or events.sites or one_label(events)
    else:
        labels = events.cascades or _cut_at_gaps(events, cascade_gap)
    names, cascade = labels
    order = np.lexsort((events.node, events.time, cascade))
    whole = _Runs(order, cascade[order], events.time[order])
    began = whole.time[whole.opens]
    makes_steps = events.kind != "step" and not timing.continuous
    runs, restored, left_out = _without_repeats(events, whole, timing.repeats)
    since, until = (_observed(events, whole, names, side) for side in ("from", "until"))
    if timing.streams:
        since, until = np.fmax(since, events.window[0]), np.fmin(until, events.window[1])

    if makes_steps:
        time = _steps(runs, step_gap)
        restored, end = _in_steps(runs, time, restored, until, cascade_gap)
        if timing.repeats:
            first = _first_alike(runs.cascade, time, events.node[runs.event])
            kept, restored = _merged(first, restored)
            left_out.append(left_out_of(events, runs.event[~kept], "repeat within a step"))
            runs, time = runs[kept], time[kept]
    else:
        if timing.streams:
            began = np.fmin(began, since)
            until = np.where(np.isnan(until), events.time.max(), until)
        origin = 0.0 if timing.continuous else 1.0
        time = _since(runs.time, began[runs.cascade], events.kind) + origin
        restored = _since(restored, began[runs.cascade], events.kind) + origin
        end = _since(until, began, events.kind) + origin

    gap = np.nan
    if timing.continuous:
        gap = _quiet_spell(events, timing, np.diff(time)[~runs.opens[1:]], gap_factor)
    used = {}
    if timing.continuous and not timing.streams:
        used[CASCADE_GAP_USED] = gap
    if makes_steps and not events.cascades:
        used[CASCADE_GAP_USED] = cascade_gap
        if events.step_gap is not None and step_gap > cascade_gap:
            raise InputError("--step-gap must not be longer than --cascade-gap.")
    if makes_steps:
        used[STEP_GAP_USED] = step_gap
    reading = replace(
        events.reading,
        choices=events.reading.choices
        | {k: duration_text(v, events.kind) for k, v in used.items()},
        cascade_gap=used.get(CASCADE_GAP_USED, events.reading.cascade_gap),
        step_gap=used.get(STEP_GAP_USED, events.reading.step_gap),
        notes=(*events.reading.notes, *_notes(events, timing, list(used))),
        left_out=joined_left_out([events.reading.left_out, *left_out]),
    )
    return Cascades.from_events(
        events.nodes,
        runs.cascade,
        events.node[runs.event],
        time,
        names=names,
        restored=restored,
        end=end,
        row=events.row[runs.event],
        continuous=timing.continuous,
        gap=gap,
        hazard=None if events.hazard is None else whole.largest(events.hazard),
        began=None if events.kind == "step" else began,
        reading=reading,
        node_table=events.node_table,
        stamp=None if events.kind == "step" else events.time[runs.event],
        file=None if events.part is None else events.part[runs.event],
        planned=_planned(events, whole, runs),
        site=None if events.sites is None else events.sites[1][whole.event[whole.opens]],
    )


def duration_text(amount: float, kind: str = "seconds") -> str:
    if kind in ("step", "plain"):
        return f"{amount:,.10g}"
    for name, seconds in UNIT_SECONDS.items():
        if amount >= 2 * seconds or amount == seconds > 60:
            return f"{amount / seconds:.4g} {name}"
    return f"{amount:.4g} s"


def _categories(codes: np.ndarray, texts: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, pd.Index(texts, dtype=object))


def one_label(events: Events) -> Labels:
    return ("1",), np.zeros(len(events.node), np.int32)


def _over(later: np.ndarray, earlier: np.ndarray, gap: float) -> np.ndarray:
    """Whether times are more than a gap apart, and not only by rounding: 0.4 - 0.1 > 0.3."""
    return later - earlier > gap + (2 * np.spacing(np.abs(earlier)) + 4e-16 * gap if gap else 0)


def _since(time: np.ndarray, start: np.ndarray, kind: str) -> np.ndarray:
    # Seconds since 1970 hold no more than microseconds; the rest is rounding.
    return np.round(time - start, 6) if kind == "clock" else time - start


def _cut_at_gaps(events: Events, gap: float) -> Labels:
    """Cascades numbered by their start, and then by site."""
    site_names, site = events.sites or one_label(events)
    order = np.lexsort((events.time, site))
    site, time = site[order], events.time[order]
    opens = np.append(True, (np.diff(site) != 0) | _over(time[1:], time[:-1], gap))
    by_start = np.lexsort((site[opens], time[opens]))
    cascade = np.empty(len(order), np.int32)
    cascade[order] = np.argsort(by_start)[np.cumsum(opens) - 1]
    # The number comes first so that the names sort as the cascades do.
    places = [f" at {name}" for name in site_names] if events.sites else [""]
    sites = site[opens][by_start].tolist()
    return tuple(f"{n}{places[s]}" for n, s in enumerate(sites, start=1)), cascade


def _first_alike(cascade: np.ndarray, time: np.ndarray, node: np.ndarray) -> np.ndarray:
    """Per failure, the first one of the same node at the same time in the same cascade."""
    moment = np.cumsum((np.diff(cascade, prepend=-1) != 0) | (np.diff(time, prepend=np.nan) != 0))
    _, first, alike = np.unique(moment * (int(node.max()) + 1) + node, True, True)
    return first[alike]


def _merged(first: np.ndarray, restored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which failures to keep, and for each the latest restoration of those that it stands for."""
    kept = first == np.arange(len(first))
    latest = restored.copy()
    np.maximum.at(latest, first[~kept], restored[~kept])
    return kept, latest[kept]


def _planned(events: Events, whole: _Runs, kept: _Runs) -> np.ndarray | None:
    """Per failure that is kept, whether it or a duplicate of it is marked."""
    if events.planned is None:
        return None
    first = whole.event[_first_alike(whole.cascade, whole.time, events.node[whole.event])]
    return np.isin(kept.event, first[events.planned[whole.event]])


def _without_repeats(
    events: Events, runs: _Runs, repeats: bool
) -> tuple[_Runs, np.ndarray, list[pd.DataFrame]]:
    restored = np.full(len(runs.time), np.inf) if events.restored is None else events.restored
    first = _first_alike(runs.cascade, runs.time, events.node[runs.event])
    kept, restored = _merged(first, restored[runs.event])
    left_out = [left_out_of(events, runs.event[~kept], "duplicate")]
    runs = runs[kept]
    if not repeats:
        keys = runs.cascade.astype(np.int64) * len(events.nodes) + events.node[runs.event]
        again = pd.Index(keys).duplicated()
        left_out.append(left_out_of(events, runs.event[again], "repeat within a cascade"))
        runs, restored = runs[~again], restored[~again]
    return runs, restored, left_out


def _steps(runs: _Runs, gap: float) -> np.ndarray:
    count = np.cumsum(np.append(False, _over(runs.time[1:], runs.time[:-1], gap)))
    return (count - count[runs.opens][runs.cascade] + 1).astype(float)


def _in_steps(
    runs: _Runs, step: np.ndarray, restored: np.ndarray, until: np.ndarray, gap: float
) -> tuple[np.ndarray, np.ndarray]:
    """Restorations and ends of observation, from times to steps."""
    closes = np.append(runs.opens[1:], True)
    last_time, last_step = runs.time[closes], step[closes]
    end = np.where(np.isnan(until) | _over(until, last_time, gap), np.nan, last_step)
    soon = ~_over(restored, last_time[runs.cascade], gap)
    last_down = np.full(len(step), np.inf)
    if soon.any():
        # Complex numbers sort by their real part first, which gives a search within each cascade.
        moments = runs.cascade + 1j * runs.time
        before = np.searchsorted(moments, runs.cascade[soon] + 1j * restored[soon]) - 1
        last_down[soon] = step[np.maximum(before, np.flatnonzero(soon))]
    return last_down, end


def _observed(events: Events, runs: _Runs, names: tuple[str, ...], side: str) -> np.ndarray:
    """Per cascade, when its observation began ("from") or ended ("until"), or NaN."""
    if (stated := getattr(events, column := f"observed_{side}")) is None:
        return np.full(len(names), np.nan)
    bound = runs.largest(stated)
    limit = bound[runs.cascade]
    outside, where = (
        (runs.time < limit, "before") if side == "from" else (runs.time > limit, "after")
    )
    for wrong, cause in (
        (stated[runs.event] < limit, f"has two different values of {column}"),
        (outside, f"has a failure {where} its {column}"),
    ):
        for at in np.flatnonzero(wrong)[:1]:
            raise InputError(
                f"{events.place(runs.event[at])}: cascade {names[runs.cascade[at]]!r} {cause}."
            )
    return bound


def _quiet_spell(events: Events, timing: Timing, inner_gaps: np.ndarray, factor: float) -> float:
    """In continuous time, how long a cascade was seen to stay quiet at its end."""
    if timing.streams:
        return CASCADE_GAP
    if events.cascade_gap == 0:
        raise InputError("In continuous time, --cascade-gap must be above 0.")
    if events.cascade_gap is not None:
        TIME.check("In continuous time, --cascade-gap", events.cascade_gap)
        return factor * events.cascade_gap
    if events.cascades is None and events.kind != "step":
        return factor * CASCADE_GAP
    longest = float(inner_gaps.max(initial=0))
    has_unit = events.kind in ("seconds", "clock")
    return factor * (max(longest, CASCADE_GAP) if has_unit else longest or 1.0)


def _notes(events: Events, timing: Timing, gaps_used: list[str]) -> list[str]:
    notes = []
    for name, gap in ((CASCADE_GAP_USED, events.cascade_gap), (STEP_GAP_USED, events.step_gap)):
        if gap is None or name in gaps_used:
            continue
        if timing.streams:
            why = "the model reads each site as one unbroken stream"
        elif timing.continuous:
            why = "the model works in continuous time"
        else:
            why = "the log is already in " + ("steps" if events.kind == "step" else "cascades")
        notes.append(f"--{name.replace(' ', '-')} was ignored: {why}.")
    if events.sites and events.cascades and not timing.streams:
        notes.append("--site-column was ignored: the cascade column decides the cascades.")
    if events.kind == "plain" and gaps_used and not (timing.continuous and events.cascades):
        notes.append("The times have no unit, so gaps count them as seconds; see --time-unit.")
    return notes
