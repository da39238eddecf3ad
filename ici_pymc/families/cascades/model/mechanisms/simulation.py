"""The compiled simulator: one event-driven loop for every failure model."""

import heapq
import math
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ici_pymc.errors import ICIWarning
from ici_pymc.families.cascades.model.delays.law import lag_at, mass_until
from ici_pymc.logs.cascades import Cascades, keep_failures
from ici_pymc.logs.dynamics import Clock, Rates
from ici_pymc.runtime.compiled import (
    below,
    exponential,
    kernel,
    kernel_part,
    random_state,
    uniform,
)
from ici_pymc.system.candidates import Candidates, offsets

MAX_FAILURES_PER_NODE = 10_000  # ends a cascade in which repeats feed themselves without limit
MAX_FAILURES = 20_000_000
RUNAWAY, LEAST_LIMIT = 10, 1000  # times the largest logged cascade; failures
BLOW_COST = 1 / 16


class Limits(NamedTuple):
    """The work allowed, in new failures. A blow counts `BLOW_COST`, whether it lands or not."""

    each: float  # per cascade
    total: float = math.inf  # once this is spent, the remaining cascades are cut at their start


def first_failures(cascades: Cascades) -> Cascades:
    """Each cascade cut back to the failures that opened it."""
    return keep_failures(cascades, cascades.is_first)


def copies_of(cascades: Cascades, which: np.ndarray) -> Cascades:
    """The listed cascades, unnamed, in that order and as often as they are listed."""
    cascade = np.repeat(np.arange(len(which), dtype=np.int32), cascades.sizes[which])
    shift = cascades.start[which] - offsets(cascade, len(which))[:-1]
    kept = keep_failures(cascades, np.arange(len(cascade)) + shift[cascade])
    return replace(kept, names=("",) * len(which), cascade=cascade, end=cascades.end[which])


def assembled(like: Cascades, pieces: list[tuple[np.ndarray, Cascades]]) -> Cascades:
    """`like` with the pieces' failures. Each piece comes with its cascades' numbers in `like`."""
    cascade = np.concatenate([numbers[piece.cascade] for numbers, piece in pieces])
    joined = {
        name: np.concatenate([getattr(piece, name) for _, piece in pieces])
        for name in ("node", "time", "restored")
    }
    unsorted = replace(like, cascade=cascade.astype(np.int32), **joined)  # type: ignore[arg-type]
    return keep_failures(unsorted, np.argsort(cascade, kind="stable"))


def repair_times(cascades: Cascades) -> np.ndarray:
    """How long each logged failure lasted: simulated failures draw theirs from these."""
    return cascades.restored - cascades.time


def size_limit(log: Cascades, n_links: int) -> float:
    """A size so far beyond the log's that a simulated cascade which reaches it has run away.

    It leaves room for every node to fail and every link to act.
    """
    return float(max(LEAST_LIMIT, RUNAWAY * log.sizes.max(initial=0), 4 * len(log.nodes)) + n_links)


def simulate_cascades(
    history: Cascades,
    candidates: Candidates,
    clock: Clock,
    edges: np.ndarray,
    rates: Rates,
    rng: np.random.Generator,
    *,
    repairs: np.ndarray | None = None,
    protected: np.ndarray | None = None,
) -> Cascades:
    """`simulate_within` the widest limits, for where no log says what size to expect."""
    each = min(MAX_FAILURES_PER_NODE * candidates.n_nodes, MAX_FAILURES)
    total = MAX_FAILURES + len(history) * candidates.n_nodes
    drawn, cut = simulate_within(
        Limits(each, total), history, candidates, clock, edges, rates, rng,
        repairs=repairs, protected=protected,
    )  # fmt: skip
    if cut.any():
        warnings.warn(
            f"{cut.sum():,} of {len(cut):,} simulated cascades ran away, and were cut short.",
            ICIWarning,
            stacklevel=2,
        )
    return drawn


def simulate_within(
    limits: Limits,
    history: Cascades,
    candidates: Candidates,
    clock: Clock,
    edges: np.ndarray,
    rates: Rates,
    rng: np.random.Generator,
    *,
    repairs: np.ndarray | None = None,
    protected: np.ndarray | None = None,
    quiet_until: float = -math.inf,
) -> tuple[Cascades, np.ndarray]:
    """Continue each cascade of `history` from its last failure, on one network. Also says, per
    cascade, whether the limits cut it short.

    A cascade runs to the end of its window where it has one, and otherwise until it goes quiet.
    The rates' factors are for these cascades. `protected` nodes do not fail, unless in `history`.
    Nothing more is known to have failed by `quiet_until`.
    """
    links = np.flatnonzero(edges)
    links = links[np.argsort(candidates.source[links], kind="stable")]
    network = (
        offsets(candidates.source[links], candidates.n_nodes),
        candidates.target[links],
        np.ascontiguousarray(rates.strength[links]),
    )
    cascade, node, time, restored, cut = _simulate(
        (history.start, history.node, history.time, history.restored, history.end),
        network,
        clock,
        np.cumsum([per_node for per_node, _ in rates.backgrounds], axis=1),
        np.array([per_cascade for _, per_cascade in rates.backgrounds], float),
        np.array(rates.delay, float),
        np.array([np.inf]) if repairs is None or not len(repairs) else repairs,
        np.zeros(candidates.n_nodes, bool) if protected is None else protected,
        (float(limits.each), float(limits.total)),
        float(quiet_until),
        random_state(rng),
    )
    drawn = replace(
        history, cascade=cascade, node=node, time=time, restored=restored, row=None, stamp=None
    )
    return drawn, cut


def record_noisily(
    cascades: Cascades, missed: np.ndarray | float, late: float, rng: np.random.Generator
) -> Cascades:
    """The log of these cascades: some failures missed, and some of the rest one step late."""
    missed = np.broadcast_to(missed, len(cascades.nodes))[cascades.node]
    time = cascades.time + (rng.random(len(missed)) < late)
    kept = np.flatnonzero(
        (rng.random(len(missed)) >= missed) & ~(time > cascades.end[cascades.cascade])
    )
    kept = kept[np.lexsort((cascades.node[kept], time[kept], cascades.cascade[kept]))]
    delayed = replace(cascades, time=time, restored=np.maximum(cascades.restored, time))
    return keep_failures(delayed, kept)


@kernel_part
def _struck(cumulative: np.ndarray, factors: np.ndarray, rate: float, random: np.ndarray) -> int:
    """The node that a blow of the background finds. Both arrays have a row per term."""
    term, left = 0, uniform(random) * rate
    while term < len(factors) - 1 and left > cumulative[term, -1] * factors[term]:
        left -= cumulative[term, -1] * factors[term]
        term += 1
    low, high = 0, cumulative.shape[1] - 1
    while low < high:
        middle = (low + high) // 2
        if cumulative[term, middle] * factors[term] < left:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _simulate(
    history: tuple[np.ndarray, ...],
    network: tuple[np.ndarray, ...],
    clock: Clock,
    cumulative_leak: np.ndarray,
    shock: np.ndarray,
    delay: np.ndarray,
    repairs: np.ndarray,
    protected: np.ndarray,
    limits: tuple[float, float],
    quiet_until: float,
    random: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Every cause and the leak throw blows as Poisson processes; one that finds its node up
    brings it down. A heap delivers the blows in order of time and node. A cause that can strike
    again throws its next blow when the last one lands, so the heap holds one for each."""
    start, past_node, past_time, past_restored, end = history
    out_start, out_target, out_strength = network
    law, tick = clock.law, 0.0 if clock.continuous else 1.0
    n_nodes, (each, left) = len(protected), limits
    down_until = np.full(n_nodes, -np.inf)
    failures = [(0, np.int64(0), 0.0, 0.0) for _ in range(0)]
    cut, n_unprotected = np.zeros(len(end), np.bool_), n_nodes - protected.sum()
    for cascade in range(len(start) - 1):
        blows: list[tuple[Any, Any, int]] = [(0.0, 0, 0) for _ in range(0)]  # time, node, cause
        causes = [(0, 0.0, 0.0, False) for _ in range(0)]  # link, since, whole mass, self link
        past, first_failure = start[cascade], len(failures)
        now = past_time[start[cascade + 1] - 1] if past < start[cascade + 1] else clock.origin
        stop = now + clock.quiet if math.isnan(end[cascade]) else end[cascade]
        now, leak_rate = max(now, quiet_until), 0.0
        for term in range(len(shock)):
            leak_rate += cumulative_leak[term, -1] * shock[term, cascade]
        leak_arrival = now + exponential(random) / leak_rate
        work, allowed, standing = 0.0, min(each, left), n_unprotected
        while past < start[cascade + 1] or standing > 0:
            if past < start[cascade + 1]:
                node, time, restored = int(past_node[past]), past_time[past], past_restored[past]
                past += 1
            else:
                while leak_arrival <= (min(blows[0][0], stop) if blows else stop):
                    if work >= allowed:
                        cut[cascade] = True
                        break
                    struck = _struck(cumulative_leak, shock[:, cascade], leak_rate, random)
                    lands = np.ceil(leak_arrival) if tick else leak_arrival
                    heapq.heappush(blows, (lands, struck, -1))
                    leak_arrival += exponential(random) / leak_rate
                    work += BLOW_COST
                if not blows or blows[0][0] > stop:
                    break
                time, node, cause = heapq.heappop(blows)
                if cause >= 0:
                    link, since, total, is_self = causes[cause]
                    own = delay[-2:] if is_self else delay
                    # In steps this skips the blows that would land in the same step.
                    mass = mass_until(law, own, time - since)
                    mass += exponential(random) / out_strength[link]
                    if mass < total and work >= allowed:
                        cut[cascade] = True
                    elif mass < total:
                        heapq.heappush(blows, (since + lag_at(law, own, mass), node, cause))
                        work += BLOW_COST
                if protected[node] or time <= down_until[node]:
                    continue
                restored = np.inf
                if clock.until_restored:
                    restored = time + repairs[below(random, len(repairs))]
                if math.isnan(end[cascade]):
                    stop = time + clock.quiet
                work += 1
            failures.append((cascade, np.int64(node), time, restored))
            reach = clock.horizon
            if clock.until_restored:
                reach = min(reach, restored + tick - time)
            if clock.repeats:
                down_until[node] = restored if clock.until_restored else time
            else:
                standing -= not protected[node] and down_until[node] < np.inf
                down_until[node] = np.inf
            if work >= allowed:  # the blows under way still land, but no more are thrown
                cut[cascade] = True
                continue
            elapsed = max(now - time, 0.0)
            common = mass_until(law, delay, elapsed), mass_until(law, delay, reach)
            for link in range(out_start[node], out_start[node + 1]):
                own, (spent, total), is_self = delay, common, out_target[link] == node
                if is_self:
                    own = delay[-2:]
                    spent, total = mass_until(law, own, elapsed), mass_until(law, own, reach)
                mass = spent + exponential(random) / out_strength[link]
                if mass < total:
                    cause = len(causes) if clock.repeats else -1
                    if clock.repeats:
                        causes.append((link, time, total, is_self))
                    lands = time + lag_at(law, own, mass)
                    heapq.heappush(blows, (lands, np.int64(out_target[link]), cause))
                    work += BLOW_COST
        left -= work
        cut[cascade] &= standing > 0
        for i in range(first_failure, len(failures)):
            down_until[failures[i][1]] = -np.inf
    cascades, nodes = np.empty(len(failures), np.int32), np.empty(len(failures), np.int32)
    times, restorations = np.empty(len(failures)), np.empty(len(failures))
    for i, failure in enumerate(failures):
        cascades[i], nodes[i], times[i], restorations[i] = failure
    return cascades, nodes, times, restorations, cut
