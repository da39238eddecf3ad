"""From a series of states to outages: a node fails when it goes down, and is restored when not."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.logs import grouping
from ici_pymc.logs.grouping import Events, duration_text, leave_out, one_label
from ici_pymc.readers.bad_rows import BAD_ROW
from ici_pymc.readers.columns.sample import Series
from ici_pymc.readers.joining import latest_known, noted
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.shapes.states import CLEAR, DOWN, NO_READING
from ici_pymc.readers.text import warn
from ici_pymc.system.spec import ModelSpec, Timing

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
        why = f"no row of column {records.reading.column('state')!r} counts as down. See --down-at"
        raise InputError(f"{source} holds no failures: {why}, or --format failures.")
    gone, gone_at, choices = _absences(records, series, state, options)
    stays, own = np.append(down[1:] & ~opens[1:], False) & down & ~gone, None
    if records.restored is not None:  # the rows' own ends count first
        own = latest_known(np.where(down, records.restored[order], np.inf), np.cumsum(~series.tied))
        stays &= own >= np.append(time[1:], np.inf)
    begins = down & ~np.append(False, stays[:-1])
    fails, last = np.flatnonzero(begins), np.flatnonzero(down & ~stays)
    after = np.minimum(last + 1, len(time) - 1)
    back = np.where(series.closes[last], np.inf, time[after])
    back[gone[last]] = gone_at[down[gone]]
    kept, notes = replace(records.only(order[fails]), state=None), []
    if in_steps or records.cascades:  # in a running log of states, all nodes come back in the end
        spells = pd.DataFrame({"series": np.cumsum(opens)[fails], "from_the_start": opens[fails]})
        spells["length"] = np.where(np.isfinite(back), last + 1 - fails, np.inf)
        example = f"row {records.row[order[after[np.argmax(np.isfinite(back))]]]}"
        review_spells(source, spec.timing, spells, opens.sum(), example)
    elif not are_changes and (n_early := (kept.time == time.min()).sum()):
        notes.append(f"{n_early:,} node(s) are down in the first snapshot, and taken to fail then.")
    if spec.reads_restorations:
        back -= in_steps  # in steps, a restoration is the last step at which the node is down
        back = back if own is None else np.where(np.isinf(own[last]), back, own[last])
        kept = replace(kept, restored=back)
    if spec.timing.streams:
        kept = _watched_as_polled(kept, records, order[fails])
    quiet = {
        "working": ~down & ~unread,
        "still down": down & ~begins & ~unread,
        "no reading": unread,
    }
    counts = {why: int(which.sum()) for why, which in quiet.items() if which.sum() > MOST_LISTED}
    lists = [
        grouping.left_out_of(records, order[quiet[why]], why) for why in quiet if why not in counts
    ]
    left_out = grouping.joined_left_out([records.reading.left_out, *lists])
    reading = replace(records.reading, left_out=left_out, unlisted=counts)
    return noted(replace(kept, reading=reading), choices, notes)


def review_spells(
    source: str, timing: Timing, spells: pd.DataFrame, n_series: int, example: str
) -> None:
    """Whether the spells that nodes are down for suit the model. Each has its `series`, whether it
    is there `from_the_start`, and its `length` in records. `example` is where one ends."""
    if not len(ended := spells["length"][spells["length"] < np.inf]):
        return
    if spells["from_the_start"].all() and n_series / 2 < len(spells) < n_series and ended.max() > 1:
        raise InputError(
            f"{source}: most nodes start at 1, and states only ever change to 0 ({example}), so 1 "
            "seems to mean working. Give 1 for failed and 0 for working."
        )
    marks_onsets = ended.max() == 1 and spells["series"].is_unique
    if not (timing.until_restored or timing.repeats or marks_onsets):
        warn(
            f"{source}: a state goes back from 1 to 0 {len(ended):,} time(s), first in {example}. "
            "This model uses only a node's first failure in each cascade; timing.until_restored "
            "and timing.repeats use the rest."
        )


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
    changes = down != np.roll(down, 1)
    if not tied.any():
        return records, series, 2 * changes[~series.opens].sum() > (~series.opens).sum()
    moment = np.cumsum(~tied)
    is_torn = (np.bincount(moment, down) * np.bincount(moment, is_read & ~down) > 0)[moment]
    changes = changes[~series.opens & ~tied & ~is_torn & ~np.roll(is_torn, 1)]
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
        warn(
            f"{records.reading.source}: the rows come at no regular times, and hardly any shows a "
            "node clear, so outages may never end. If each row is an outage, leave out "
            "--state-column, and keep the large ones with --where."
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
