"""A log of outages that goes on: one unbroken record, and a start from the earlier needs."""

import warnings
from dataclasses import replace

import numpy as np

from ici_pymc.errors import ICIWarning
from ici_pymc.families.outages.model import storms
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import (
    HOW,
    NONE,
    SETTLED,
    edges_of,
    needs_array,
    needs_listed,
)
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grouping import duration_text
from ici_pymc.readers.joining import OVERLAP
from ici_pymc.readers.updating import joined_cascades
from ici_pymc.sampling.posterior import Draw, as_sampled
from ici_pymc.sampling.state import WarmStart
from ici_pymc.system.spec import Timing

SUSPECT_PAUSE = 3  # times the longest within either log


def continued(old: Cascades, new: Cascades, timing: Timing) -> Cascades:
    """Each site's two records as one. An outage in both counts once, and either may end it."""
    pauses = _pause_between(old, new)
    said = [note for first, stop in pauses for note in _noted(stop - first, old, new)]
    with warnings.catch_warnings(action="ignore", category=ICIWarning):  # it speaks of cascades
        log = joined_cascades(_reaching(old, new), _reaching(new, old), timing)
    again = [
        reading.left_out_by_reason.get(OVERLAP, 0)
        for reading in (log.reading, old.reading, new.reading)
    ]
    if n_twice := again[0] - again[1] - again[2]:
        said.append(
            f"{n_twice:,} outage(s) of {new.reading.source} were in the result already, "
            "and count once."
        )
    for note in said:
        warnings.warn(note, ICIWarning, stacklevel=5)
    notes = *old.reading.notes, *new.reading.notes, *said
    return replace(
        log,
        reading=replace(
            log.reading,
            notes=tuple(dict.fromkeys(notes)),
            unwatched=(*old.reading.unwatched, *pauses),
        ),
    )


def _are_records(*logs: Cascades) -> bool:
    """Whether their cascades are sites on one kind of clock, and not named events."""
    kinds = {log.reading.time_kind for log in logs}
    return len(kinds) == 1 and all(
        log.began is not None and (log.site is not None or not log.reading.names_cascades)
        for log in logs
    )


def _reaching(log: Cascades, other: Cascades) -> Cascades:
    """Each record watched until the other log takes it up."""
    if not _are_records(log, other):
        return log
    assert log.began is not None and other.began is not None
    taken_up = dict(zip(other.names, other.began.tolist(), strict=True))
    until = np.array([taken_up.get(name, np.nan) for name in log.names]) - log.began
    return replace(log, end=np.where(until > log.end, np.nextafter(until, np.inf), log.end))


def _pause_between(old: Cascades, new: Cascades) -> list[tuple[float, float]]:
    """From the end of the earlier log's watch to the start of the later one's, if there is one."""
    if not _are_records(old, new) or len(old) > 1 or len(new) > 1 or old.stamp is None:
        return []
    assert old.began is not None and new.began is not None
    ends = (
        old.began[0] + np.fmax(old.end, old.last)[0],
        new.began[0] + np.fmax(new.end, new.last)[0],
    )
    first, stop = float(min(ends)), float(max(old.began[0], new.began[0]))
    return [(first, stop)] if first < stop else []


def _noted(pause: float, old: Cascades, new: Cascades) -> list[str]:
    longest = max(np.diff(np.sort(log.time)).max(initial=0) for log in (old, new))
    if pause <= SUSPECT_PAUSE * longest or not longest:
        return []
    return [
        f"{duration_text(pause, str(new.reading.time_kind))} lie between the result's "
        f"outages and those of {new.reading.source}. That time counts as a hole in the log. If it "
        "was watched and quiet, say so with --observed-from."
    ]


def carried_over(draw: Draw, model: OutageModel) -> WarmStart | None:
    """None if the longer log has finer stamps, or another scale: a draw's times are in ticks."""
    draw = replace(draw, values=as_sampled(draw.values))
    earlier, candidates = draw.model, model.system.candidates
    assert isinstance(earlier, OutageModel)
    old, line = earlier.timeline, model.timeline
    if (old.tick, old.reach) != (line.tick, line.reach):
        return None
    values = {}
    for prior in model.parameters:
        if prior.name not in draw.values:
            continue
        value = np.array(draw.values[prior.name])
        if prior.dim == "node":  # a new asset starts as a usual one
            values[prior.name] = np.pad(value, (0, prior.size - len(value)))
        elif not prior.dim or np.array_equal(model.coords[prior.dim], earlier.coords[prior.dim]):
            values[prior.name] = value
    listed = []
    for need in needs_listed(draw.values["needs"]):  # pruning may have chosen other candidates
        providers = np.array(need.providers)
        kept = providers[candidates.find(providers, np.full_like(providers, need.target)) >= 0]
        listed += [need._replace(providers=kept.tolist())] * bool(len(kept))
    values["needs"] = needs_array(line.n_nodes, listed)
    values["storms"] = _storms_kept(draw.values["storms"], earlier, model)
    if "changes" in draw.values and np.array_equal(old.origins, line.origins):
        values |= _changes_kept(draw.values["changes"], model)
    return WarmStart(edges_of(values["needs"], candidates), values)


def _changes_kept(drawn: np.ndarray, model: OutageModel) -> dict[str, np.ndarray]:
    """Those whose former provider is still a candidate. A drift goes on to the new end."""
    kept = model.parts.mechanism.changes.none()
    for changes in kept.values():
        links = model.system.candidates.find(
            drawn[:, 0].clip(0).astype(np.int64), np.arange(len(drawn))
        )
        nodes = np.flatnonzero((drawn[:, HOW] > 0) & ((drawn[:, 0] == NONE) | (links >= 0)))
        changes[nodes], changes[nodes, SETTLED] = drawn[nodes], model.timeline.n_ticks
    return kept


def _storms_kept(drawn: np.ndarray, earlier: OutageModel, model: OutageModel) -> np.ndarray:
    """Those of a single record that still begins when it did, among the same places."""
    old, new = earlier.parts.background, model.parts.background
    kept = np.zeros((new.room, len(storms.FIELDS)))
    origins = [part.timeline.origins.tolist() for part in (old, new)]
    located = [part.system.nodes.points is not None for part in (old, new)]
    same_places = not any(located) or (
        all(located) and len(old.system.nodes) == len(new.system.nodes)
    )
    if (
        len(origins[0]) == 1
        and origins[0] == origins[1]
        and same_places
        and np.array_equal(old.lengths, new.lengths)
    ):
        kept[: len(drawn)] = drawn[: new.room]
    return kept
