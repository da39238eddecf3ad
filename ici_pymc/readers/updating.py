"""A result's cascades and more of its log, as one. Failures that both hold count once."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import PER_FAILURE, PERIOD, TIME_KIND, Cascades, Reading
from ici_pymc.logs.grouping import Events, group_events, joined_left_out
from ici_pymc.logs.retiming import files_by_row
from ici_pymc.readers.joining import OVERLAP, with_file, with_widest_periods, without_overlaps
from ici_pymc.readers.settings import united
from ici_pymc.readers.sources import files_of
from ici_pymc.readers.text import warn
from ici_pymc.readers.times.clock import DAY
from ici_pymc.system.spec import Timing


def joined_cascades(old: Cascades, new: Cascades, timing: Timing) -> Cascades:
    """`new` has the nodes of `old` first. Cascades that meet across the two are grouped anew."""
    old, new = (_with_files(log) for log in (replace(old, nodes=new.nodes), new))
    if old.planned is not None or new.planned is not None:
        old, new = (replace(log, planned=log.is_planned) for log in (old, new))
    reading = _joined_reading(old.reading, new.reading)
    new = replace(new, file=files_by_row(new) + len(old.reading.files))
    group = _meetings(old, new, timing)
    of_old, of_new = group[: len(old)], group[len(old) :]
    met_old, met_new = np.isin(of_old, of_new), np.isin(of_new, of_old)
    _refuse_twins(old, new.select(~met_new))
    if not met_new.any():
        return replace(_appended(old, new, timing), reading=reading)
    pieces = old.select(met_old), new.select(met_new)
    merged = _regrouped(pieces, np.append(of_old[met_old], of_new[met_new]), timing)
    if met_new.all() and _content(merged) == _content(pieces[0]):
        raise _already_there(new, new.names[0])
    n_twice = merged.reading.left_out_by_reason.get(OVERLAP, 0)
    note = (
        f"{new.reading.source} overlaps or continues {met_old.sum():,} cascade(s) of the result, "
        f"which are grouped anew. {n_twice:,} failure(s) were there already, and count once."
    )
    warn(note)
    left_out = joined_left_out([reading.left_out, merged.reading.left_out])
    whole = _appended(_appended(old.select(~met_old), merged, timing), new.select(~met_new), timing)
    return replace(whole, reading=replace(reading, notes=(*reading.notes, note), left_out=left_out))


def _with_files(log: Cascades) -> Cascades:
    """Rows that do not say which file they are from count as one file's."""
    reading = replace(log.reading, files=()) if log.file is None else log.reading
    return replace(log, file=files_by_row(log), reading=replace(reading, files=files_of(reading)))


def _meetings(old: Cascades, new: Cascades, timing: Timing) -> np.ndarray:
    """A number for each old and then each new cascade, which those that are one share."""
    kind, apart = new.reading.time_kind, np.arange(len(old) + len(new))
    if (old.reading.time_kind or kind) != kind or (old.began is None) != (new.began is None):
        return apart
    is_named, are_timed = new.reading.names_cascades, not (old.stamp is None or new.stamp is None)
    if kind != "clock" and is_named and not timing.streams:
        return _by_name(old, new) if are_timed or new.began is None else apart
    if new.began is None or not (new.reading.has_row_per_failure or kind == "clock"):
        return apart
    gap = 0.0 if timing.streams else DAY if is_named else _gaps(old, new)[0] or 0.0
    spans = pd.concat([_spans(c, timing, is_named, gap) for c in (old, new)], ignore_index=True)
    spans = spans.sort_values(["key", "start"])
    reach = spans.groupby("key")["end"].cummax().groupby(spans["key"]).shift()
    group = (~(spans["start"] - reach <= gap)).cumsum().sort_index().to_numpy()
    if not are_timed:
        _refuse_untimed(old, new, group)
        return apart
    return group if kind == "clock" or _repeats_the_past(old, new) else apart


def _spans(cascades: Cascades, timing: Timing, is_named: bool, gap: float) -> pd.DataFrame:
    assert cascades.began is not None
    if (stamps := cascades.stamp) is None:  # each further step began within a gap
        end = cascades.began + (cascades.last - 2) * gap
    else:
        end = np.maximum.reduceat(stamps, cascades.start[:-1])
    if timing.streams:
        end = np.fmax(end, cascades.began + cascades.end)
    keys = _first_names(cascades) if is_named else _sites(cascades, timing)
    return pd.DataFrame({"key": keys, "start": cascades.began, "end": end})


def _first_names(cascades: Cascades) -> list[str]:
    return [re.sub(r"( \(new\))+$", "", name) for name in cascades.names]


def _sites(cascades: Cascades, timing: Timing) -> list[str]:
    """A site's name is kept only in those of its cascades, as in "3 at North"."""
    names = _first_names(cascades)
    return names if timing.streams else [name.partition(" at ")[2] for name in names]


def _times(cascades: Cascades) -> np.ndarray:
    return cascades.time if cascades.stamp is None else cascades.stamp


def _by_name(old: Cascades, new: Cascades) -> np.ndarray:
    """With no dates, a name is one cascade only if one log always has all that the other has."""
    theirs, own = (
        {name: set(failures) for name, failures in zip(log.names, _failures(log), strict=True)}
        for log in (old, new)
    )
    is_one = all(
        theirs[name] <= own[name] or own[name] <= theirs[name] for name in theirs.keys() & own
    )
    names = np.array([*old.names, *new.names], object)
    return pd.factorize(names)[0] if is_one else np.arange(len(names))


def _failures(log: Cascades, times: np.ndarray | None = None) -> list[np.ndarray]:
    """Per cascade, each failure's node and time as one complex number."""
    return np.split(log.node + 1j * (_times(log) if times is None else times), log.start[1:-1])


def _repeats_the_past(old: Cascades, new: Cascades) -> bool:
    """Times with no date may count from 0 again, in which case the same time is no overlap."""
    before, now = _times(old), _times(new)
    past = now <= before.max()
    again = np.isin(new.node[past] + 1j * now[past], old.node + 1j * before)
    return not past.any() or bool(again.mean() > 0.5)


def _gaps(old: Cascades, new: Cascades) -> tuple[float | None, float | None]:
    """The new log's, or where it used none, the old one's."""
    before, now = old.reading, new.reading
    return (
        before.cascade_gap if now.cascade_gap is None else now.cascade_gap,
        before.step_gap if now.step_gap is None else now.step_gap,
    )


def _regrouped(pieces: tuple[Cascades, Cascades], group: np.ndarray, timing: Timing) -> Cascades:
    """The cascades of each group as one, under the name of its first."""
    old, new = pieces
    both = _appended(old, new, timing)
    number, _ = pd.factorize(group)
    first = np.unique(number, return_index=True)[1]
    time, began = _times(both), np.zeros(len(both)) if both.began is None else both.began
    restored, until = both.restored, both.end
    if both.began is not None and both.continuous:
        restored, until = restored + began[both.cascade], until + began
    elif both.began is not None:  # from steps: just after the last failure of that step
        steps = both.cascade + 1j * both.time
        ends = both.cascade + 1j * np.minimum(restored, both.last[both.cascade])
        last_of_step = pd.Series(time).groupby([both.cascade, both.time]).transform("max")
        just_after = np.nextafter(last_of_step.to_numpy(), np.inf)[np.searchsorted(steps, ends)]
        restored = np.where(np.isfinite(restored), just_after, np.inf)
        until = np.where(np.isnan(until), np.nan, np.maximum.reduceat(time, both.start[:-1]))
    cascade_gap, step_gap = _gaps(old, new)
    events = Events(
        nodes=both.nodes,
        node=both.node,
        time=time,
        row=np.zeros(len(time), int) if both.row is None else both.row,
        kind=new.reading.choices[TIME_KIND],
        cascades=(tuple(both.names[at] for at in first), number[both.cascade]),
        restored=restored,
        observed_from=began[both.cascade] if timing.streams else None,
        observed_until=until[both.cascade],
        hazard=None if both.hazard is None else both.hazard[both.cascade],
        planned=both.planned,
        cascade_gap=cascade_gap,
        step_gap=step_gap,
        part=both.file,
        parts=(*old.reading.files, *new.reading.files),
    )
    merged = group_events(without_overlaps(with_widest_periods(events)), timing)
    return replace(merged, gap=both.gap, site=None if both.site is None else both.site[first])


def _appended(old: Cascades, new: Cascades, timing: Timing) -> Cascades:
    taken, names = set(old.names), []
    for name in new.names:
        while name in taken:
            name += " (new)"
        taken.add(name)
        names.append(name)

    def both(field: str) -> Any:
        parts = getattr(old, field), getattr(new, field)
        return None if any(part is None for part in parts) else np.concatenate(parts)

    fields = {*PER_FAILURE, "end", "hazard", "began", "site"}
    arrays = {field: both(field) for field in fields}
    arrays["cascade"] = np.concatenate((old.cascade, new.cascade + len(old)))
    joined = replace(new, names=(*old.names, *names), gap=max(old.gap, new.gap), **arrays)
    if joined.site is not None and all(sites := _sites(joined, timing)):  # each log numbers its own
        joined = replace(joined, site=pd.factorize(np.array(sites, object))[0].astype(np.int32))
    return joined


def _content(cascades: Cascades) -> list[bytes]:
    names = "node", "time", "restored", "end", "is_planned"
    return [getattr(cascades, name).tobytes() for name in names]


def _refuse_twins(old: Cascades, new: Cascades) -> None:
    """A cascade is known by when it began, or else its name, and by its failures."""

    def identities(log: Cascades) -> dict[tuple[Any, bytes], str]:
        labels = log.names if log.began is None else log.began.tolist()
        each = zip(labels, _failures(log, log.time), log.names, strict=False)
        return {(label, failures.tobytes()): name for label, failures, name in each}

    seen = identities(old)
    for name in (name for identity, name in identities(new).items() if identity in seen):
        raise _already_there(new, name)


def _already_there(new: Cascades, name: str) -> InputError:
    said = f"cascade {name!r} is already in the result, and would count twice"
    return InputError(f"{new.reading.source}: {said}. Give only the new cascades.")


def _refuse_untimed(old: Cascades, new: Cascades, group: np.ndarray) -> None:
    own, theirs = group[new.cascade + len(old)] + 1j * new.node, group[old.cascade] + 1j * old.node
    for at in np.flatnonzero(np.isin(own, theirs))[:1]:
        raise InputError(
            f"{new.reading.source}{'' if new.row is None else f', row {new.row[at]}'}: this failure"
            " may be in the result already, which was stored without the times to tell. Leave out "
            "the overlap with --observed-from, or reconstruct from both logs."
        )


def _joined_reading(old: Reading, new: Reading) -> Reading:
    choices = old.choices | {f"{what} ({new.source})": made for what, made in new.choices.items()}
    choices.pop(f"{TIME_KIND} ({new.source})", None)
    if PERIOD in old.choices:  # it is that of the first log alone
        choices[f"{PERIOD} ({old.source})"] = choices.pop(PERIOD)
    if TIME_KIND in new.choices:
        choices.setdefault(TIME_KIND, new.choices[TIME_KIND])
    return Reading(
        f"{old.source} + {new.source}",
        old.rows_read + new.rows_read,
        choices,
        old.notes + new.notes,
        joined_left_out([with_file(part.left_out, part.source) for part in (old, new)]),
        dict(Counter(old.unlisted) + Counter(new.unlisted)),
        (*old.examples, *(f"{new.source}, {text}" for text in new.examples)),
        (*old.files, *new.files),
        old.offsets + new.offsets,
        united([old.settings, new.settings]),
        cascade_gap=old.cascade_gap,
        step_gap=old.step_gap,
    )
