"""What some damage brings down, and for how long: the needs, run forward event by event.

Each loss of a need strikes once at most, after a backup time from the model's own law. Random
numbers are keyed by what they decide, so a run with one thing changed differs only by its doing.

An asset that is switched to another supply is back before the loss has ended, and that loss is then
spent. As in the likelihood, a need that can be switched holds down only an asset that it struck.
"""

import heapq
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
)
from ici_pymc.families.protocol.scenarios import DAMAGED
from ici_pymc.runtime.compiled import kernel, kernel_part, uniform
from ici_pymc.system.candidates import offsets

MOST_STRIKES = 50  # per run, of a need that its asset does not follow: those can go round a cycle
LONGEST_SWITCHING = 2**40  # ticks; as good as never
# Within a tick, failures come first, as an outage includes its last tick. Switching comes last, as
# it counts only if the loss has not ended.
STRIKE, BACK, SWITCH = range(3)
_BACKUP, _STRAY, _REPAIR, _RESTART, _SWITCHING = range(5)  # what a random number decides
_RUN, _NODE, _NEED, _ROOT, _MARKED, _FOLLOWS, _PARENTS = range(7)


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
    while True:
        facts, times = np.empty((room, _PARENTS + MOST_PROVIDERS), np.int64), np.empty((room, 2))
        if (count := _run(network, hits, seed, facts, times)) >= 0:
            break
        room *= 4
    run, node, need, root, marked, follows = facts[:count, :_PARENTS].T
    parents = facts[:count, _PARENTS:]
    via = np.where(need < 0, DAMAGED, node[parents.max(axis=1)])
    return SimulatedOutages(
        run, node, need, root, marked > 0, follows > 0, via, parents, *times[:count].T
    )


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
    while low < high:
        middle = (low + high) // 2
        if not_yet(need, laws, middle, least) < level:
            high = middle
        else:
            low = middle + 1
    return float(low)


@kernel_part
def _restart_takes(laws: Laws, longest: int, level: float) -> float:
    low, high = 0, longest
    while low < high:
        middle = (low + high) // 2 if low else 0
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


@kernel
def _run(
    network: SupplyNetwork, hits: Hits, seed: int, facts: np.ndarray, times: np.ndarray
) -> int:
    """Returns the number of outages, or -1 if there is no room for them."""
    laws, needs, n_nodes = network.laws, network.needs, len(network.protected)
    # Per asset: its outage if it is down, its latest one, when it can be back, and what holds it.
    current, latest = np.full(n_nodes, -1), np.full(n_nodes, -1)
    ready, holds = np.zeros(n_nodes), np.full(n_nodes, 0)
    # Per need: providers down, losses so far, the outage that began the last, and when that ended.
    missing, losses = np.full(len(needs), 0), np.full(len(needs), 0)
    begun_by, ended = np.full(len(needs), 0), np.zeros(len(needs))
    holding = np.full(len(needs), 0)  # whether it has struck, and keeps its asset down
    random, queue = np.zeros(1, np.uint64), [(0.0, 0, 0, 0)][:0]
    count = hit = 0
    while hit < len(hits.run):
        run, first = hits.run[hit], count
        key = seed + run * 0x2545F4914F6CDD1D
        while True:
            waiting = hit < len(hits.run) and hits.run[hit] == run
            if waiting and (len(queue) == 0 or hits.start[hit] <= queue[0][0]):
                node, time, until, need = hits.node[hit], hits.start[hit], hits.end[hit], -1
                root, marked, follows = hit, hits.marked[hit], True
                hit += 1
                if network.protected[node]:
                    continue
            elif len(queue) == 0:
                break
            else:
                time, what, need, loss = heapq.heappop(queue)
                node = need // MOST_NEEDS
                if what == SWITCH:
                    if holding[need] and loss == losses[need]:
                        holding[need], ready[node] = 0, max(ready[node], time)
                        holds[node] -= 1
                        heapq.heappush(queue, (ready[node], BACK, need, 0))
                    continue
                if what == BACK:
                    if current[node] < 0 or holds[node] or time < ready[node]:
                        continue
                    times[current[node], 1], current[node] = time, -1
                    for at in range(network.first_served[node], network.first_served[node + 1]):
                        need = network.served[at]
                        if missing[need] == network.size[need]:
                            ended[need] = time
                        missing[need] -= 1
                        if holding[need]:
                            user = need // MOST_NEEDS
                            level = _level(random, key, need, losses[need], _RESTART)
                            back = time + _restart_takes(laws, network.longest, level)
                            holding[need], ready[user] = 0, max(ready[user], back)
                            holds[user] -= 1
                            heapq.heappush(queue, (ready[user], BACK, need, 0))
                    continue
                kind, lost = int(needs[need, KIND]), missing[need] == network.size[need]
                after_end = lags_of(needs[need], laws)[2] if network.extra[need] == 0 else 0
                too_late = not lost and time > ended[need] + after_end
                if too_late or (LASTING[kind] and loss != losses[need]):
                    continue
                switchable, failed = needs[need, SWITCHED] > 0, time
                if switchable and latest[node] >= first:
                    if network.spent[need] and time <= network.now:
                        failed = times[latest[node], 0]  # the log so far shows it waiting since
                    elif current[node] >= 0 or times[latest[node], 0] >= times[begun_by[need], 0]:
                        continue
                stray = _level(random, key, need, loss, _STRAY) < laws.stray
                follows = FOLLOWS[kind] and (network.spent[need] or not stray)
                if follows and lost:
                    holding[need] = 1
                    holds[node] += 1
                    if switchable:
                        level = _level(random, key, need, loss, _SWITCHING)
                        takes = _switching_takes(needs[need], laws, level, int(time - failed))
                        if takes < math.inf:
                            heapq.heappush(queue, (failed + takes, SWITCH, need, loss))
                if current[node] >= 0:
                    continue
                if not math.isnan(network.unlogged):
                    until = time + network.unlogged
                elif follows:
                    until = time
                else:
                    level = _level(random, key, need, loss, _REPAIR)
                    until = time + network.trips[int(level * (len(network.trips) - 1e-6))]
                root, marked = facts[begun_by[need], _ROOT], False
                follows = follows and facts[begun_by[need], _FOLLOWS] > 0

            ready[node] = until if current[node] < 0 else max(ready[node], until)
            if until < math.inf:
                heapq.heappush(queue, (until, BACK, node * MOST_NEEDS, 0))
            if current[node] >= 0:
                continue
            if count == len(facts):
                return -1
            for place in range(MOST_PROVIDERS):
                parent = -1
                if need >= 0 and place < network.size[need]:
                    parent = latest[int(needs[need, place])]
                    marked = marked or facts[parent, _MARKED] > 0
                facts[count, _PARENTS + place] = parent
            facts[count, _RUN], facts[count, _NODE], facts[count, _NEED] = run, node, need
            facts[count, _ROOT], facts[count, _MARKED] = root, marked
            facts[count, _FOLLOWS], times[count, 0], times[count, 1] = follows, time, math.inf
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
                    heapq.heappush(queue, (strike, STRIKE, need, losses[need]))
            count += 1

        for outage in range(first, count):
            node = facts[outage, _NODE]
            current[node], holds[node] = -1, 0
            for at in range(network.first_served[node], network.first_served[node + 1]):
                need = network.served[at]
                missing[need] = losses[need] = holding[need] = 0
    return count
