"""Rows in the wrong year. Such a start is refused, and such a restoration counts as blank."""

from dataclasses import replace

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.families.outages.model.timeline import timeline_of
from ici_pymc.families.protocol.diagnoses import (
    ENOUGH,
    MOST_NAMED,
    STRAY_GAPS,
    STRAY_SHARE,
    YEAR,
    date_of,
    listed,
)
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.offsets import DAY
from ici_pymc.logs.retiming import ROUNDING, starts_and_ends

FEW = 3  # rows or days, which make no period of their own
AGES = 25 * YEAR  # no export reaches so far for a few rows
PLACEHOLDER = 5 * YEAR  # no restoration is announced so long after a log's last outage
# What contradicts an outage: on how many days its asset fails again within it, and its length.
CONTRADICTIONS = ((3, YEAR / 2), (12, 28 * DAY))
UNUSUAL = 10  # times the median outage


def refuse_stray_starts(log: Cascades) -> None:
    """The years between such a row and the rest would count as watched and quiet."""
    assert log.began is not None
    start, end = starts_and_ends(log)
    pause = _long_pause(start)
    first, last = _log_proper(start, pause)
    was_still_out = (end > first - pause) & (start > first - AGES)
    # Where the user says that the log was kept for longer, its quiet years are meant.
    early = (start < first) & ~was_still_out & (log.began.min() > start.min() - ROUNDING)
    late = (start > last) & ~(np.fmax.reduce(log.began + log.end) > start.max() + ROUNDING)
    if not len(stray := np.flatnonzero(early | late)):
        return
    at, others = stray[0], [log.place(row) for row in stray[1 : MOST_NAMED + 1]]
    raise InputError(
        f"{log.place(at)}: {log.nodes[log.node[at]]!r} fails on {date_of(start[at])}, far from the "
        f"rest of the log, which runs from {date_of(first)} to {date_of(last)}. "
        + (f"The same goes for {listed(others, len(stray) - 1, '; ')}. " if others else "")
        + "Correct the year, or give the period of the log with "
        + ("--observed-until." if late[at] else "--observed-from.")
    )


def _long_pause(start: np.ndarray) -> float:
    """Far more than the log's own pauses, of which the longest may be a real gap."""
    if len(start) < ENOUGH:
        return AGES
    edge = max(int(STRAY_SHARE * len(start)), FEW)
    inner = np.sort(np.diff(np.sort(start))[edge:-edge])
    return float(np.clip(STRAY_GAPS * inner[-2], YEAR, AGES))


def _log_proper(start: np.ndarray, pause: float) -> tuple[float, float]:
    """The first and the last start of the stretches that are periods in their own right."""
    ordered = np.sort(start)
    stretches = np.split(ordered, np.flatnonzero(np.diff(ordered) > pause) + 1)
    days = [len(np.unique(stretch // DAY)) for stretch in stretches]
    main = max(zip(days, stretches, strict=True), key=lambda one: (one[0], len(one[1])))[1]

    def is_period(stretch: np.ndarray, n_days: int) -> bool:
        enough = len(stretch) > max(STRAY_SHARE * len(start), FEW), n_days > FEW
        is_far = max(stretch[0] - main[-1], main[0] - stretch[-1]) > AGES
        return stretch is main or (all(enough) if is_far else any(enough))

    periods = [one for one, n_days in zip(stretches, days, strict=True) if is_period(one, n_days)]
    return periods[0][0], periods[-1][-1]


def without_late_ends(log: Cascades) -> Cascades:
    """One such end would swallow its asset's later outages, and so can reverse a link."""
    start, end = starts_and_ends(log)
    if not (logged := np.isfinite(end)).any():
        return log
    is_placeholder = logged & (end > start.max() + PLACEHOLDER)
    length, swallowed = end - start, _days_swallowed(log, start, end)
    is_long = logged & ~is_placeholder & (length > UNUSUAL * np.median(length[logged]))
    is_contradicted = is_long & np.any(
        [(swallowed >= days) & (length >= least) for days, least in CONTRADICTIONS], axis=0
    )
    notes = []
    for doubted, why in (
        (is_placeholder, "years after the log's last outage"),
        (is_contradicted, "long after the same asset has failed again and again"),
    ):
        if len(rows := np.flatnonzero(doubted)):
            named = [
                f"{log.place(at)} ({log.nodes[log.node[at]]!r}, {date_of(start[at])} to "
                f"{date_of(end[at])})"
                for at in rows[:MOST_NAMED]
            ]
            notes.append(
                f"{len(rows):,} restoration(s) come {why}, and are taken for blank: "
                f"{listed(named, len(rows), '; ')}."
            )
    if not notes:
        return log
    restored = np.where(is_placeholder | is_contradicted, np.inf, log.restored)
    return replace(log, restored=restored, reading=log.reading.noting(notes))


def _days_swallowed(log: Cascades, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Per outage, on how many days between its first and its last the asset failed again."""
    lane = log.node.astype(np.int64)
    if len(log) > 1 and len(timeline_of(log).origins) > 1:
        lane = lane * len(log) + log.cascade
    # Complex numbers sort by their real part first, which gives a search within each lane.
    first, last = (lane + 1j * (np.minimum(t, start.max() + DAY) // DAY) for t in (start, end))
    days = np.unique(first)
    return np.searchsorted(days, last) - np.searchsorted(days, first, "right")
