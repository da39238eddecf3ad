"""What some damage brings down, and for how long: the needs, run forward event by event.

Each loss of a need strikes once at most, after a backup time from the model's own law. Random
numbers are keyed by what they decide, so a run with one thing changed differs only by its doing.

An asset that is switched to another supply is back before the loss has ended, and that loss is then
spent. As in the likelihood, a need that can be switched holds down only an asset that it struck.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ici_pymc.families.outages.model.laws import (
    Laws,
    lags_of,
    not_yet,
    restart_tail,
    switch_tail,
)
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    FOLLOWS,
    KIND,
    LASTING,
    MOST_NEEDS,
    MOST_PROVIDERS,
    NONE,
    SWITCHED,
    VARIATION,
)
from ici_pymc.families.protocol.scenarios import DAMAGED
from ici_pymc.runtime.compiled import called_kernel, kernel_part, uniform
from ici_pymc.system.candidates import offsets

MOST_STRIKES = 50  # per run, of a need that its asset does not follow: those can go round a cycle
LONGEST_SWITCHING = 2**40  # ticks; as good as never
# Within a tick, failures come first, as an outage includes its last tick. Switching comes last, as
# it counts only if the loss has not ended.
STRIKE, BACK, SWITCH = range(3)
_BACKUP, _STRAY, _REPAIR, _RESTART, _SWITCHING = range(5)  # what a random number decides
_RUN, _NODE, _NEED, _ROOT, _MARKED, _FOLLOWS, _VIA, _PARENTS = range(8)
NEAR_PROBES = 3  # that a search spends beside its first guess, before it halves what is left


class SupplyNetwork(NamedTuple):
    """One draw of the system. Needs are numbered as asset * MOST_NEEDS + slot."""

    needs: np.ndarray  # (need, field)
    size: np.ndarray  # per need, how many providers it has
    first_served: np.ndarray  # asset k provides for served[first_served[k]:first_served[k + 1]]
    served: np.ndarray
    laws: Laws
    longest: int  # no restart takes longer
    trips: np.ndarray  # equally likely lengths of an outage that a loss began, and a repair ends
    unlogged: float  # with no restoration in the log, how long any outage lasts; otherwise NaN
    protected: np.ndarray  # per asset: it cannot fail
    extra: np.ndarray  # per need, ticks added to its backup; inf: it is never lost
    spent: np.ndarray  # per need: its backup is known to have run out by `now`
    now: float = 0.0  # what happened before this is known, so no need strikes then
    stop: float = math.inf  # nor after this
    draw: int = 0  # its number in the posterior


class Hits(NamedTuple):
    """Each piece of damage to an asset, in many runs, in order of run and then start, in ticks."""

    run: np.ndarray
    node: np.ndarray
    start: np.ndarray
    end: np.ndarray
    marked: np.ndarray  # what it brings down is marked too

    def where(self, kept: np.ndarray) -> "Hits":
        return Hits(*(column[kept] for column in self))


class SimulatedOutages(NamedTuple):
    """The outages of many runs, in order of run and then start."""

    run: np.ndarray
    node: np.ndarray
    need: np.ndarray  # whose loss began it; -1: a hit did
    root: np.ndarray  # the hit that set it off, by way of the last provider to fail
    marked: np.ndarray  # whether a marked hit had a part in it
    follows: np.ndarray  # whether it waits for supply, so that its root lasts at least as long
    via: np.ndarray  # the provider whose failure completed the loss, or DAMAGED
    parents: np.ndarray  # (outage, provider): the outages that made up the loss, or -1
    start: np.ndarray
    end: np.ndarray

    def where(self, kept: np.ndarray) -> "SimulatedOutages":
        return SimulatedOutages(*(column[kept] for column in self))


class _Queue(NamedTuple):
    """What is due, as a binary heap by time and then by code."""

    time: np.ndarray
    code: np.ndarray  # what happens, to which need, and in which of its losses
    size: np.ndarray  # one number


class _Workspace(NamedTuple):
    """All that the kernel writes to. It allocates nothing, so it need not count references."""

    facts: np.ndarray  # (fact, outage)
    times: np.ndarray  # (start or end, outage)
    queue: _Queue
    random: np.ndarray
    current: np.ndarray  # per asset: its outage if it is down, or -1
    latest: np.ndarray  # its latest outage
    ready: np.ndarray  # when it can be back
    holds: np.ndarray  # the needs that keep it down
    missing: np.ndarray  # per need: its providers that are down
    losses: np.ndarray  # so far
    begun_by: np.ndarray  # the outage that began the last of those
    ended: np.ndarray  # when that loss ended
    holding: np.ndarray  # whether it has struck, and keeps its asset down

    @classmethod
    def of(cls, network: SupplyNetwork, room: int) -> "_Workspace":
        assets, needs = len(network.protected), len(network.needs)
        due = room + len(network.served) + 2  # one event adds no more than these
        return cls(
            np.empty((_PARENTS + MOST_PROVIDERS, room), np.int64), np.empty((2, room)),
            _Queue(np.empty(due), np.empty(due, np.int64), np.zeros(1, np.int64)),
            np.zeros(1, np.uint64), np.full(assets, -1), np.full(assets, -1), np.zeros(assets),
            np.zeros(assets, np.int64), np.zeros(needs, np.int64), np.zeros(needs, np.int64),
            np.empty(needs, np.int64), np.empty(needs), np.zeros(needs, bool),
        )  # fmt: skip


def wired(needs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A `SupplyNetwork`'s first four fields, from needs of any shape."""
    needs = np.array(needs, float).reshape(-1, needs.shape[-1])
    need, place = np.nonzero(needs[:, :KIND] != NONE)
    provider = needs[need, place].astype(np.int64)
    first = offsets(provider, len(needs) // MOST_NEEDS)
    size = np.bincount(need, minlength=len(needs))
    return needs, size, first, need[np.argsort(provider, kind="stable")]


def hits_of(
    run: np.ndarray, node: np.ndarray, start: object, end: object, marked: object = True
) -> Hits:
    """From columns in any order, or single values. Fractions of a tick only order the hits."""
    types: tuple[Any, ...] = np.int64, np.int64, float, float, bool
    columns = np.broadcast_arrays(*map(np.asarray, (run, node, start, end, marked), types))
    hits = Hits(*columns).where(np.lexsort((columns[2], columns[0])))
    return hits._replace(start=np.floor(hits.start))


def joined(*parts: Hits) -> Hits:
    return hits_of(*map(np.concatenate, zip(*parts, strict=True)))


def run_forward(network: SupplyNetwork, hits: Hits, seed: int) -> SimulatedOutages:
    """A run's random numbers depend on the seed and on its number only."""
    room = 8 * len(hits.run) + 1024
    while (count := _run(network, hits, seed, space := _Workspace.of(network, room))) < 0:
        room *= 4
    run, node, need, root, marked, follows, via = space.facts[:_PARENTS, :count]
    parents = space.facts[_PARENTS:, :count].T
    return SimulatedOutages(
        run, node, need, root, marked > 0, follows > 0, via, parents, *space.times[:, :count]
    )


@kernel_part
def _is_before(time: float, code: int, queue: _Queue, place: int) -> bool:
    return time < queue.time[place] or (time == queue.time[place] and code < queue.code[place])


@called_kernel
def _push(queue: _Queue, time: float, what: int, need: int, loss: int) -> None:
    code, place = (what << 60) + (need << 30) + loss, queue.size[0]
    queue.size[0] += 1
    while place and _is_before(time, code, queue, (place - 1) >> 1):
        above = (place - 1) >> 1
        queue.time[place], queue.code[place] = queue.time[above], queue.code[above]
        place = above
    queue.time[place], queue.code[place] = time, code


@kernel_part
def _pop(queue: _Queue) -> tuple[float, int, int, int]:
    """The next event, as it was pushed."""
    queue.size[0] -= 1
    due, next_code, size = queue.time[0], queue.code[0], queue.size[0]
    time, code, place, below = queue.time[size], queue.code[size], 0, 1
    while below < size:
        if below + 1 < size and not _is_before(
            queue.time[below], queue.code[below], queue, below + 1
        ):
            below += 1
        if _is_before(time, code, queue, below):
            break
        queue.time[place], queue.code[place] = queue.time[below], queue.code[below]
        place, below = below, 2 * below + 1
    queue.time[place], queue.code[place] = time, code
    return due, next_code >> 60, (next_code >> 30) & (2**30 - 1), next_code & (2**30 - 1)


@kernel_part
def _probe(low: int, high: int, guess: float, probes: int) -> int:
    """Where a search of low..high looks next. The guess bears on its speed alone."""
    if probes >= NEAR_PROBES:
        return (low + high) // 2
    return int(min(guess, high - 1)) if guess > low else low


@kernel_part
def _roughly_normal(tail: float) -> float:
    """The value that a standard normal exceeds with this chance (Abramowitz and Stegun 26.2.22)."""
    t = math.sqrt(-2 * math.log(max(min(tail, 1 - tail), 1e-300)))
    z = t - (2.30753 + 0.27061 * t) / (1 + (0.99229 + 0.04481 * t) * t)
    return z if tail < 0.5 else -z


@kernel_part
def _level(random: np.ndarray, seed: int, need: int, loss: int, purpose: int) -> float:
    key = (((need << 22) + loss) << 3) + purpose
    random[0] = np.uint64(seed) + np.uint64(key) * np.uint64(0xD1342543DE82EF95)
    return uniform(random)


@kernel_part
def _backup_lasts(need: np.ndarray, laws: Laws, level: float, survived: int) -> float:
    """The ticks from a loss to its strike, given that those are `survived` or more; or inf."""
    if need[BACKUP] == 0:
        return 0.0 if survived <= 0 and level > 1 - laws.chance[int(need[KIND])] else math.inf
    least, high, _ = lags_of(need, laws)
    low = max(least, survived)
    level *= not_yet(need, laws, low - 1, least)
    if low > high or not_yet(need, laws, high, least) >= level:
        return math.inf
    tail, probes = 1 - (1 - level) / laws.chance[int(need[KIND])], 0
    guess = need[BACKUP] * math.exp(need[VARIATION] * _roughly_normal(tail)) + 0.5
    while low < high:
        middle, probes = _probe(low, high, guess, probes), probes + 1
        if not_yet(need, laws, middle, least) < level:
            high = middle
        else:
            low = middle + 1
    return float(low)


@kernel_part
def _restart_takes(laws: Laws, longest: int, level: float) -> float:
    low, high, guess, probes = 0, longest, 0.0, 0
    if level < laws.restart_share:
        guess = math.log(laws.restart_share / level) / laws.restart_rate
    while low < high:
        middle, probes = _probe(low, high, guess, probes), probes + 1
        if restart_tail(laws, middle) < level:
            high = middle
        else:
            low = middle + 1
    return float(low)


@kernel_part
def _not_switched(need: np.ndarray, laws: Laws, ticks: int) -> float:
    return 1 - need[SWITCHED] * (1 - switch_tail(need, laws, ticks))


@kernel_part
def _switching_takes(need: np.ndarray, laws: Laws, level: float, waited: int) -> float:
    """The ticks from a failure to its switching, given that those are `waited` or more; or inf."""
    level *= _not_switched(need, laws, waited - 1)
    if level <= 1 - need[SWITCHED]:
        return math.inf
    low = high = waited
    while high < LONGEST_SWITCHING and _not_switched(need, laws, high) >= level:
        low, high = high + 1, 2 * high + 1
    while low < high:
        middle = (low + high) // 2
        if _not_switched(need, laws, middle) < level:
            high = middle
        else:
            low = middle + 1
    return float(high)


@called_kernel
def _run(network: SupplyNetwork, hits: Hits, seed: int, space: _Workspace) -> int:
    """Returns the number of outages, or -1 if there is no room for them."""
    laws, needs, room = network.laws, network.needs, space.facts.shape[1]
    facts, times, queue, random, current, latest, ready, holds = space[:8]
    missing, losses, begun_by, ended, holding = space[8:]
    count = hit = 0
    while hit < len(hits.run):
        run, first = hits.run[hit], count
        key = seed + run * 0x2545F4914F6CDD1D
        while True:
            if max(count, queue.size[0]) >= room:
                return -1
            waiting = hit < len(hits.run) and hits.run[hit] == run
            if waiting and (queue.size[0] == 0 or hits.start[hit] <= queue.time[0]):
                node, time, until, need = hits.node[hit], hits.start[hit], hits.end[hit], -1
                root, marked, follows = hit, hits.marked[hit], True
                hit += 1
                if network.protected[node]:
                    continue
            elif queue.size[0] == 0:
                break
            else:
                time, what, need, loss = _pop(queue)
                node = need // MOST_NEEDS
                if what == SWITCH:
                    if holding[need] and loss == losses[need]:
                        holding[need], ready[node] = False, max(ready[node], time)
                        holds[node] -= 1
                        _push(queue, ready[node], BACK, need, 0)
                    continue
                if what == BACK:
                    if current[node] < 0 or holds[node] or time < ready[node]:
                        continue
                    times[1, current[node]], current[node] = time, -1
                    for at in range(network.first_served[node], network.first_served[node + 1]):
                        need = network.served[at]
                        if missing[need] == network.size[need]:
                            ended[need] = time
                        missing[need] -= 1
                        if holding[need]:
                            user = need // MOST_NEEDS
                            level = _level(random, key, need, losses[need], _RESTART)
                            back = time + _restart_takes(laws, network.longest, level)
                            holding[need], ready[user] = False, max(ready[user], back)
                            holds[user] -= 1
                            _push(queue, ready[user], BACK, need, 0)
                    continue
                kind, lost = int(needs[need, KIND]), missing[need] == network.size[need]
                after_end = 0
                if not lost and network.extra[need] == 0:
                    after_end = lags_of(needs[need], laws)[2]
                too_late = not lost and time > ended[need] + after_end
                if too_late or (LASTING[kind] and loss != losses[need]):
                    continue
                switchable, failed = needs[need, SWITCHED] > 0, time
                if switchable and latest[node] >= first:
                    if network.spent[need] and time <= network.now:
                        failed = times[0, latest[node]]  # the log so far shows it waiting since
                    elif current[node] >= 0 or times[0, latest[node]] >= times[0, begun_by[need]]:
                        continue
                stray = _level(random, key, need, loss, _STRAY) < laws.stray
                follows = FOLLOWS[kind] and (network.spent[need] or not stray)
                if follows and lost:
                    holding[need] = True
                    holds[node] += 1
                    if switchable:
                        level = _level(random, key, need, loss, _SWITCHING)
                        takes = _switching_takes(needs[need], laws, level, int(time - failed))
                        if takes < math.inf:
                            _push(queue, failed + takes, SWITCH, need, loss)
                if current[node] >= 0:
                    continue
                if not math.isnan(network.unlogged):
                    until = time + network.unlogged
                elif follows:
                    until = time
                else:
                    level = _level(random, key, need, loss, _REPAIR)
                    until = time + network.trips[int(level * (len(network.trips) - 1e-6))]
                root, marked = facts[_ROOT, begun_by[need]], False
                follows = follows and facts[_FOLLOWS, begun_by[need]] > 0

            ready[node] = until if current[node] < 0 else max(ready[node], until)
            if until < math.inf:
                _push(queue, until, BACK, node * MOST_NEEDS, 0)
            if current[node] >= 0:
                continue
            last_parent = -1
            for place in range(MOST_PROVIDERS):
                parent = -1
                if need >= 0 and place < network.size[need]:
                    parent = latest[int(needs[need, place])]
                    marked = marked or facts[_MARKED, parent] > 0
                facts[_PARENTS + place, count], last_parent = parent, max(last_parent, parent)
            facts[_VIA, count] = DAMAGED if need < 0 else facts[_NODE, last_parent]
            facts[_RUN, count], facts[_NODE, count], facts[_NEED, count] = run, node, need
            facts[_ROOT, count], facts[_MARKED, count] = root, marked
            facts[_FOLLOWS, count], times[0, count], times[1, count] = follows, time, math.inf
            current[node] = latest[node] = count
            for at in range(network.first_served[node], network.first_served[node + 1]):
                need = network.served[at]
                missing[need] += 1
                if missing[need] < network.size[need] or network.protected[need // MOST_NEEDS]:
                    continue
                losses[need] += 1
                begun_by[need], strike = count, network.now
                if not (network.spent[need] and time <= network.now):
                    level = _level(random, key, need, losses[need], _BACKUP)
                    lasts = _backup_lasts(needs[need], laws, level, int(network.now - time))
                    strike = time + lasts + network.extra[need]
                tireless = FOLLOWS[int(needs[need, KIND])] or losses[need] <= MOST_STRIKES
                if strike < math.inf and strike <= network.stop and tireless:
                    _push(queue, strike, STRIKE, need, losses[need])
            count += 1

        for outage in range(first, count):
            node = facts[_NODE, outage]
            current[node], holds[node] = -1, 0
            for at in range(network.first_served[node], network.first_served[node + 1]):
                need = network.served[at]
                missing[need], losses[need], holding[need] = 0, 0, False
    return count
