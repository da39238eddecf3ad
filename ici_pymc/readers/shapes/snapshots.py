"""From a series of states to outages: a node fails when it goes down, and is restored when not."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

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
from ici_pymc.readers.columns.of_times import content_kind
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.shapes.spells import review_spells
from ici_pymc.readers.shapes.states import CLEAR, DOWN, NO_READING
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import words
from ici_pymc.system.spec import ModelSpec

MOST_LISTED = 100_000  # rows in which nothing happens; beyond this they are only counted
_COUNT_WORDS = {
    "out", "outages", "affected", "customers", "cust", "meters", "count", "sum", "offline", "down",
    "without", "percent", "pct", "status", "value",
}  # fmt: skip
_JITTER = 0.2  # of the period
_CROWD = 10  # rows in a snapshot, from which an empty one means that nothing was collected


@dataclass(frozen=True, eq=False)
class _Series:
    """Records in order of series, which is one node in one cascade or site, and then of time."""

    order: np.ndarray
    time: np.ndarray
    opens: np.ndarray

    @classmethod
    def of(cls, records: Events) -> "_Series":
        _, group = records.cascades or records.sites or one_label(records)
        key = group.astype(np.int64) * len(records.nodes) + records.node
        key = key.astype(np.min_scalar_type(key.max()))  # NumPy sorts 16 bits in linear time
        order = np.argsort(records.time, kind="stable")
        order = order[np.argsort(key[order], kind="stable")]
        key = key[order]
        return cls(order, records.time[order], np.append(True, key[1:] != key[:-1]))

    @property
    def closes(self) -> np.ndarray:
        return np.append(self.opens[1:], True)

    def period(self) -> tuple[float, float]:
        """The time between polls, and the share of a node's successive rows that keep to it."""
        gaps = np.diff(self.time)[~self.opens[1:]]
        gaps = gaps[gaps > 0][:: max(1, len(gaps) // 1_000_000)]
        if not len(gaps):
            return np.nan, 0.0
        usual = np.abs(gaps / np.quantile(gaps, 0.1, method="lower") - 1) <= _JITTER
        return float(np.median(gaps[usual])), float(usual.mean())


def failures_among(records: Events, spec: ModelSpec, options: LogOptions) -> Events:
    """`records` has an entry, with a state, for every row. Those that begin an outage are kept."""
    records, series = _without_contradictions(records)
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
    if spec.reads_restorations and kept.restored is None:
        # In steps, a restoration is the last step at which the node is down.
        kept = replace(kept, restored=back - in_steps)
    if spec.timing.streams:
        kept = _watched_as_polled(kept, records, order[fails])
    notes = []
    if not (in_steps or records.cascades) and (n_early := (kept.time == time.min()).sum()):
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


def may_hold_counts(header: str) -> bool:
    return bool(_COUNT_WORDS & set(words(header)))


def warn_if_snapshots(events: Events, table: Table, unused: list[int]) -> None:
    """Failures do not come by the clock, so rows that do are more likely readings."""
    named = [number for number in unused if may_hold_counts(table.headers[number])]
    counts = [n for n in (*named, *unused[:50]) if content_kind(table, n) == "number"]
    counts = [n for n in counts if n in named or "0" in table.sample(n)]
    if not counts or events.kind == "step" or len(events.node) < 2 * len(events.nodes):
        return
    period, share = _Series.of(events).period()
    n_regular = share * (len(events.node) - len(events.nodes))
    if share >= 0.5 and n_regular >= 4:
        header = table.headers[counts[0]]
        warnings.warn(
            f"{table.source} looks like a series of counts: a node has a row every "
            f"{duration_text(period, events.kind)}. Each row is read as a failure, even where "
            f"{header!r} is 0. To find the outages in it, give --state-column {header!r}, and "
            "maybe --down-at N. If each row is a failure, --format failures says so.",
            ICIWarning,
            stacklevel=2,
        )


def _without_contradictions(records: Events) -> tuple[Events, _Series]:
    """A node that is both up and down at one time has neither row used: both are bad."""
    assert records.state is not None
    series = _Series.of(records)
    is_read = records.state[series.order] != NO_READING
    again = np.append(False, series.time[1:] == series.time[:-1]) & ~series.opens
    if not again.any():
        return records, series
    order, moment = series.order[is_read], np.cumsum(~again)[is_read]
    down = records.state[order] == DOWN
    differs = np.flatnonzero((moment[1:] == moment[:-1]) & (down[1:] != down[:-1]))
    if not len(differs):
        return records, series
    torn = np.isin(moment, moment[differs])
    pair = differs[np.searchsorted(moment[differs], moment[torn])]
    other = order[np.where(down[pair] == down[torn], pair + 1, pair)]
    causes = np.full(len(records.node), None, object)
    causes[order[torn]] = [
        f"{records.nodes[records.node[at]]!r} has another state at the same time in "
        f"{records.place(at, short=True)}. If two places share the name, give --site-column or "
        "another --node-column."
        for at in other
    ]
    is_bad = np.not_equal(causes, None)  # type: ignore[call-overload]
    records = leave_out(records, is_bad, BAD_ROW, causes[is_bad].tolist())
    if not len(records.node):
        raise InputError(f"{records.reading.source}: {causes[is_bad][0]}")
    return records, _Series.of(records)


def _absences(
    records: Events, series: _Series, state: np.ndarray, options: LogOptions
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
