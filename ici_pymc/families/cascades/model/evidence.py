"""What a log says about each candidate: a cache built from the event list.

Its size follows the pairs of failures that share a cascade and a candidate, never
cascades x nodes x nodes. Lags are stored as positions in one table of distinct values, so a new
delay distribution costs one evaluation per distinct lag. A self link has a delay of its own, so
each kind of link has its own stretch of that table.

Above `EXACT_LAGS` distinct lags in continuous time, each is rounded to `LAG_BITS` significant bits.
That moves none by more than 0.2%, and leaves 256 for each doubling of the lag.
"""

from typing import NamedTuple

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Clock, observed_until
from ici_pymc.runtime.compiled import kernel, kernel_part
from ici_pymc.system.candidates import Candidates, offsets

MAX_ENTRIES = 200_000_000
EXACT_LAGS, LAG_BITS = 20_000, 9
LINK, SELF = range(2)  # the kinds of link


class Evidence(NamedTuple):
    """`X_start[i]:X_start[i + 1]` is the run of X that belongs to i."""

    lags: np.ndarray
    lag_kind: np.ndarray
    source: np.ndarray  # per candidate
    link_kind: np.ndarray  # per candidate
    window: np.ndarray  # per cascade, the time observed after its first failures
    # Events: every failure in the log.
    event_node: np.ndarray
    event_cascade: np.ndarray
    event_reach: np.ndarray  # (kind, event): the lag up to which it acts as a cause
    event_down: np.ndarray  # how much of the window its node did not survive because of it
    # Failures: the events that need a cause, sorted by node.
    failure_event: np.ndarray
    failure_node: np.ndarray
    failure_cascade: np.ndarray
    # Pairs: per candidate, the failures that it could explain.
    pair_start: np.ndarray
    pair_failure: np.ndarray
    # Hits: per pair, the source's events that could be the cause (one, unless nodes repeat).
    hit_start: np.ndarray
    hit_event: np.ndarray
    hit_lag: np.ndarray
    # Overlaps: per candidate, the lags of a cause during which the target did not survive.
    overlap_start: np.ndarray
    overlap_cascade: np.ndarray
    overlap_from: np.ndarray
    overlap_to: np.ndarray

    @property
    def explains(self) -> np.ndarray:
        """Per candidate, the number of failures that it could explain."""
        return np.diff(self.pair_start)

    @property
    def pair_link(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.source), dtype=np.int32), self.explains)

    @property
    def overlap_link(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.source), dtype=np.int32), np.diff(self.overlap_start))

    def possible_causes(self, allowed: np.ndarray) -> np.ndarray:
        """Per failure, how many of the allowed candidates could explain it."""
        usable = self.pair_failure[np.repeat(allowed, self.explains)]
        return np.bincount(usable, minlength=len(self.failure_event))


@kernel_part
def pairs_of_link(evidence: Evidence, link: int) -> range:
    """Unsigned, so that a loop over them need not allow for negative indices."""
    return range(np.uint64(evidence.pair_start[link]), np.uint64(evidence.pair_start[link + 1]))


def build_evidence(cascades: Cascades, candidates: Candidates, clock: Clock) -> Evidence:
    end = observed_until(cascades, clock)
    clock = clock._replace(law=None)  # so that these kernels are compiled once for all laws
    reach, down_from, down_to = _spans(
        clock, cascades.cascade, cascades.node, cascades.time, cascades.restored, end,
        candidates.n_nodes,
    )  # fmt: skip
    failure_event = np.flatnonzero(~cascades.is_first).astype(np.int32)
    failure_event = failure_event[np.argsort(cascades.node[failure_event], kind="stable")]
    failure_of = np.full(len(cascades.node), -1, np.int32)
    failure_of[failure_event] = np.arange(len(failure_event))
    events = cascades.start, cascades.node, cascades.time, reach, down_from, down_to, failure_of

    def walk(next_slot: np.ndarray, pairs: int, hits: int, overlaps: int) -> tuple[np.ndarray, ...]:
        found = (
            np.empty(pairs, np.int32), np.full(pairs + 1, hits, np.int64),
            np.empty(hits, np.int32), np.empty(hits),
            np.empty(overlaps, np.int32), np.empty(overlaps), np.empty(overlaps),
        )  # fmt: skip
        fill = bool(pairs + overlaps)
        _walk(events, candidates.source, candidates.into_start, next_slot, found, fill)
        return found

    starts = np.zeros((len(candidates) + 1, 3), np.int64)
    walk(starts[1:], 0, 0, 0)
    np.cumsum(starts, axis=0, out=starts)
    if starts[-1].sum() > MAX_ENTRIES:
        raise InputError(
            f"The log holds {starts[-1].sum():,} possible causes and overlaps, above the limit "
            f"of {MAX_ENTRIES:,}. Use a shorter --cascade-gap or timing.horizon, a "
            "--site-column, or a shorter period."
        )
    pair_failure, hit_start, hit_event, hit_lag, overlap_cascade, lag_from, lag_to = walk(
        starts[:-1].copy(), *starts[-1]
    )
    link_kind = (candidates.source == candidates.target).view(np.int8)
    reach = np.tile(reach, (link_kind.max(initial=LINK) + 1, 1))
    arrays = reach, hit_lag, lag_from, lag_to
    if len(reach) == 1:
        lags, (reach_at, hit_at, from_at, to_at) = _tabulate(clock, *arrays)
        lag_kind = np.zeros(len(lags), np.int8)
    else:
        of_hit, of_overlap = (np.repeat(link_kind, np.diff(starts[:, i])) for i in (1, 2))
        kinds = np.indices(reach.shape)[0], of_hit, of_overlap, of_overlap
        lags, lag_kind, (reach_at, hit_at, from_at, to_at) = _tabulate_kinds(clock, arrays, kinds)
    return Evidence(
        lags, lag_kind, candidates.source, link_kind, end - clock.origin,
        cascades.node, cascades.cascade, reach_at, down_to - np.maximum(down_from, clock.origin),
        failure_event, cascades.node[failure_event], cascades.cascade[failure_event],
        starts[:, 0].copy(), pair_failure,
        hit_start, hit_event, hit_at,
        starts[:, 2].copy(), overlap_cascade, from_at, to_at,
    )  # fmt: skip


def causes_by_failure(evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """The pairs the other way round: run starts per failure, and the candidate of each entry."""
    order = np.argsort(evidence.pair_failure, kind="stable")
    return offsets(evidence.pair_failure, len(evidence.failure_event)), evidence.pair_link[order]


def _tabulate(clock: Clock, *arrays: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    if not clock.continuous and clock.horizon <= 1000:
        return np.arange(clock.horizon + 1), [values.astype(np.int32) for values in arrays]
    lags = np.unique(np.concatenate([np.unique(values) for values in arrays]))
    places = [np.searchsorted(lags, values).astype(np.int32) for values in arrays]
    if clock.continuous and len(lags) > EXACT_LAGS:
        fraction, exponent = np.frexp(lags)
        rounded = np.ldexp((fraction * 2**LAG_BITS).round(), exponent - LAG_BITS)
        # The longest is mostly the horizon, by which all of a cause must have acted.
        rounded = np.append(np.minimum(rounded[:-1], lags[-1]), lags[-1])
        lags, merged = np.unique(rounded, return_inverse=True)
        places = [merged.astype(np.int32)[own] for own in places]
    return lags, places


def _tabulate_kinds(
    clock: Clock, arrays: tuple[np.ndarray, ...], kinds: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """One table after another. `kinds` says which one each entry of `arrays` belongs to."""
    tables, places = list[np.ndarray](), [np.empty(lags.shape, np.int32) for lags in arrays]
    for kind in (LINK, SELF):
        masks = [of_entry == kind for of_entry in kinds]
        table, found = _tabulate(clock, *(a[own] for a, own in zip(arrays, masks, strict=True)))
        for whole, own, part in zip(places, masks, found, strict=True):
            whole[own] = part + sum(map(len, tables))
        tables.append(table)
    lag_kind = np.repeat(np.array([LINK, SELF], np.int8), [len(table) for table in tables])
    return np.concatenate(tables), lag_kind, places


@kernel
def _spans(
    clock: Clock,
    cascade: np.ndarray,
    node: np.ndarray,
    time: np.ndarray,
    restored: np.ndarray,
    end: np.ndarray,
    n_nodes: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per event: how long it acts, and the span (from, to] that its node did not survive."""
    tick = 0.0 if clock.continuous else 1.0
    reach, down_to = np.empty(len(time)), np.empty(len(time))
    following = np.full(n_nodes, -1)
    for event in range(len(time) - 1, -1, -1):
        back_up = restored[event] if clock.until_restored else np.inf
        later = following[node[event]]
        if clock.until_restored and later >= 0 and cascade[later] == cascade[event]:
            back_up = min(back_up, time[later] - tick)  # it failed again, so it was up by then
        following[node[event]] = event
        stop = end[cascade[event]]
        reach[event] = min(clock.horizon, min(back_up + tick, stop) - time[event])
        if not clock.repeats:
            down_to[event] = stop
        else:
            down_to[event] = min(back_up, stop) if clock.until_restored else time[event]
    return reach, time - tick, down_to


@kernel
def _walk(
    events: tuple[np.ndarray, ...],
    source: np.ndarray,
    into_start: np.ndarray,
    next_slot: np.ndarray,
    found: tuple[np.ndarray, ...],
    fill: bool,
) -> None:
    """Count each candidate's pairs, hits and overlaps in `next_slot`; with `fill`, write them."""
    start, node, time, reach, down_from, down_to, failure_of = events
    pair_failure, hit_start, hit_event, hit_lag, overlap_cascade, lag_from, lag_to = found
    # Each node's events in this cascade form a list in time order, from `oldest` along `newer`.
    oldest = np.full(len(into_start) - 1, -1, np.int32)
    newer = np.empty(len(node), np.int32)
    for cascade in range(len(start) - 1):
        for event in range(start[cascade + 1] - 1, start[cascade] - 1, -1):
            newer[event] = oldest[node[event]]
            oldest[node[event]] = event
        for effect in range(start[cascade], start[cascade + 1]):
            for link in range(into_start[node[effect]], into_start[node[effect] + 1]):
                cause = oldest[source[link]]
                # Effects come in time order, so a cause that is too old now stays too old.
                while cause >= 0 and time[cause] + reach[cause] < time[effect] - 1:
                    cause = oldest[source[link]] = newer[cause]
                paired = False
                while cause >= 0 and time[cause] < down_to[effect]:
                    lag = time[effect] - time[cause]
                    if 0 < lag <= reach[cause]:
                        if fill:
                            if not paired:
                                pair_failure[next_slot[link, 0]] = failure_of[effect]
                                hit_start[next_slot[link, 0]] = next_slot[link, 1]
                            hit_event[next_slot[link, 1]] = cause
                            hit_lag[next_slot[link, 1]] = lag
                        next_slot[link, 0] += not paired
                        next_slot[link, 1] += 1
                        paired = True
                    low = max(down_from[effect] - time[cause], 0.0)
                    high = min(down_to[effect] - time[cause], reach[cause])
                    if low < high:
                        if fill:
                            overlap_cascade[next_slot[link, 2]] = cascade
                            lag_from[next_slot[link, 2]] = low
                            lag_to[next_slot[link, 2]] = high
                        next_slot[link, 2] += 1
                    cause = newer[cause]
        for event in range(start[cascade], start[cascade + 1]):
            oldest[node[event]] = -1
