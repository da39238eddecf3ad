"""From a series of states to outages: a node fails when it goes down, and is restored when not."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.logs.grouping import (
    Events,
    duration_text,
    joined_left_out,
    leave_out,
    left_out_of,
    one_label,
)
from ici_pymc.readers.bad_rows import BAD_ROW
from ici_pymc.readers.columns.sample import Series
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.shapes.spells import review_spells
from ici_pymc.readers.shapes.states import CLEAR, DOWN, NO_READING
from ici_pymc.system.spec import ModelSpec

MOST_LISTED = 100_000  # rows in which nothing happens; beyond this they are only counted
_CROWD = 10  # rows in a snapshot, from which an empty one means that nothing was collected


def failures_among(records: Events, spec: ModelSpec, options: LogOptions) -> Events:
    """`records` has an entry, with a state, for every row. Those that begin an outage are kept."""
    records, series, are_changes = _in_turn(records)
    assert records.state is not None
    source, order, time, opens = records.reading.source, series.order, series.time, series.opens
    state = records.state[order]
    if (unread := state == NO_READING).any():  # it stays as it was
        state = state[np.maximum.accumulate(np.where(unread & ~opens, 0, np.arange(len(state))))]
    down, in_steps = state == DOWN, records.kind == "step"
    if not down.any():
        raise InputError(f"{source} holds no failures: {_why_none(records, options)}")
    gone, gone_at, choices = _absences(records, series, state, options)
    stays = np.append(down[1:] & ~opens[1:], False) & down & ~gone
    own = None  # the rows' own ends, which count first
    if records.restored is not None:
        own = pd.Series(records.restored[order]).where(down).replace(np.inf, np.nan)
        own = own.groupby(np.cumsum(~series.tied)).transform("max").to_numpy()
        stays &= ~(own < np.append(time[1:], np.inf))
    begins = down & ~np.append(False, stays[:-1])
    fails, last = np.flatnonzero(begins), np.flatnonzero(down & ~stays)
    after = np.minimum(last + 1, len(time) - 1)
    back = np.where(series.closes[last], np.inf, time[after])
    back[gone[last]] = gone_at[down[gone]]
    if in_steps or records.cascades:  # in a running log of states, all nodes come back in the end
        review_spells(
            source,
            spec.timing,
            series=np.cumsum(opens)[fails],
            n_series=int(opens.sum()),
            from_the_start=opens[fails],
            length=np.where(np.isfinite(back), last + 1 - fails, np.inf),
            example=f"row {records.row[order[after[np.argmax(np.isfinite(back))]]]}",
        )
    kept = replace(records.only(order[fails]), state=None)
    if spec.reads_restorations:
        back -= in_steps  # in steps, a restoration is the last step at which the node is down
        back = back if own is None else np.where(np.isnan(own[last]), back, own[last])
        kept = replace(kept, restored=back)
    if spec.timing.streams:
        kept = _watched_as_polled(kept, records, order[fails])
    notes = []
    n_early = (kept.time == time.min()).sum()
    if n_early and not (in_steps or records.cascades or are_changes):
        notes.append(f"{n_early:,} node(s) are down in the first snapshot, and taken to fail then.")
    quiet = {
        "working": ~down & ~unread,
        "still down": down & ~begins & ~unread,
        "no reading": unread,
    }
    lists, counts = [records.reading.left_out], dict(records.reading.unlisted)
    for reason, which in quiet.items():
        if which.sum() > MOST_LISTED:
            counts[reason] = int(which.sum())
        else:
            lists.append(left_out_of(records, order[which], reason))
    reading = replace(
        records.reading,
        choices=records.reading.choices | choices,
        notes=(*records.reading.notes, *notes),
        left_out=joined_left_out(lists),
        unlisted=counts,
    )
    return replace(kept, reading=reading)


def _in_turn(records: Events) -> tuple[Events, Series, bool]:
    """The records in order, and whether they mark changes of state and are no snapshots.

    Down and up at one time is then an outage of length zero, or one that begins as another ends.
    In snapshots it is a contradiction, and both rows are bad.
    """
    assert records.state is not None
    _, group = records.cascades or records.sites or one_label(records)
    series = Series.of(group.astype(np.int64) * len(records.nodes) + records.node, records.time)
    state, tied = records.state[series.order], series.tied
    down, is_read = state == DOWN, state != NO_READING
    changes = (down != np.roll(down, 1))[~series.opens & ~tied]
    if not tied.any():
        return records, series, 2 * changes.sum() > len(changes)
    moment = np.cumsum(~tied)
    is_torn = (np.bincount(moment, down) * np.bincount(moment, is_read & ~down) > 0)[moment]
    changes = (down != np.roll(down, 1))[~series.opens & ~tied & ~is_torn & ~np.roll(is_torn, 1)]
    are_changes = records.kind != "step" and 2 * changes.sum() >= len(changes)
    if are_changes or not is_torn.any():
        clear = np.where(series.opens | (is_read & ~is_torn), np.arange(len(down)), 0)
        was_down = (down & ~is_torn)[np.maximum.accumulate(clear)]
        order = series.order[np.lexsort((is_torn & (down == was_down), moment))]
        return records, replace(series, order=order), are_changes
    torn = pd.DataFrame({"at": series.order, "moment": moment, "down": down})[is_torn & is_read]
    other = torn.assign(down=~torn["down"]).drop_duplicates(["moment", "down"])
    pairs = torn.merge(other, on=["moment", "down"]).sort_values("at_x")
    causes = [
        f"{records.nodes[records.node[at]]!r} has another state at the same time in "
        f"{records.place(at, short=True)}. If two places share the name, give --site-column or "
        "another --node-column."
        for at in pairs["at_y"]
    ]
    is_bad = np.isin(np.arange(len(down)), pairs["at_x"])
    if is_bad.all():
        raise InputError(f"{records.reading.source}: {causes[0]}")
    return _in_turn(leave_out(records, is_bad, BAD_ROW, causes))


def _absences(
    records: Events, series: Series, state: np.ndarray, options: LogOptions
) -> tuple[np.ndarray, np.ndarray, dict[str, str]]:
    """The records after which a node is up because it has no row, and from when.

    Many feeds list only the places that have outages. Others list all, or only the changes.
    """
    time, nowhere = series.time, (np.zeros(len(state), bool), np.empty(0))
    is_running = options.state_column and records.kind != "step" and not records.cascades
    if options.absent != "up" and not is_running:
        return *nowhere, {}
    period, share = (1.0, 1.0) if records.kind == "step" else series.period()
    is_polled = share >= 0.2
    choices = {"snapshots": f"every {duration_text(period, records.kind)}"} if is_polled else {}
    if options.absent == "unchanged":
        return *nowhere, choices
    polls = np.unique(time)
    if np.isnan(period):  # no node has two rows
        period, is_polled = np.diff(polls).min(initial=np.inf), True
    own_next = np.where(series.closes, polls[-1] + period, np.append(time[1:], 0))
    gone = own_next - time > 1.5 * period
    gone_at = time[gone] + period
    if len(time) >= _CROWD * len(polls):
        gone_at = polls[np.searchsorted(polls, time[gone] + period / 2)]
        is_seen = gone_at < own_next[gone] - period / 2
        gone[gone], gone_at = is_seen, gone_at[is_seen]
    if not gone.any():
        return *nowhere, choices
    n_slots = series.opens.sum() * ((polls[-1] - polls[0]) / period + 1)
    lists_outages = (state[gone] == CLEAR).mean() < 0.1 and (state == CLEAR).mean() < 0.25
    if options.absent == "up" or (is_polled and lists_outages and len(time) < 0.9 * n_slots):
        return gone, gone_at, choices | {"a node with no row": "is up (see --absent)"}
    if lists_outages and not is_polled:
        warnings.warn(
            f"{records.reading.source}: the rows come at no regular times, and hardly any shows a "
            "node clear, so outages may never end. If each row is an outage, leave out "
            "--state-column, and keep the large ones with --where.",
            ICIWarning,
            stacklevel=2,
        )
    return *nowhere, choices | {"a node with no row": "is unchanged (see --absent)"}


def _watched_as_polled(kept: Events, records: Events, which: np.ndarray) -> Events:
    """A stream is observed from its first snapshot to the log's last, not only while it fails."""
    names, group = records.sites or records.cascades or one_label(records)
    first = np.full(len(names), np.inf)
    np.minimum.at(first, group, records.time)
    if kept.observed_from is None:
        kept = replace(kept, observed_from=first[group[which]])
    if kept.observed_until is None:
        kept = replace(kept, observed_until=np.full(len(which), records.time.max()))
    return kept


def _why_none(records: Events, options: LogOptions) -> str:
    header = records.reading.column("state")
    if options.state_column is not None:
        return f"no row of column {header!r} counts as down. See --down-at."
    return (
        f"column {header!r} is 0 in every row. If every row is a failure, give --format failures."
    )
