"""Sets of assets that are down together again and again, with no logged asset to account for it.

Rows that end together are one *event*. A row is *free* until some provider accounts for it. Two
assets with free rows in common get a supplier, which others may join. Its outages take the
place of theirs, so that it can in turn get a supplier. At last, suppliers that the log cannot tell
apart are made one. These counts only propose: the sampler decides each link, and draws the
suppliers' outages anew.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from ici_pymc.families.outages.model.ties import (
    BEYOND_DOUBT,
    FEWEST,
    MOSTLY,
    NO_EVENT,
    OUTLASTS,
    PLAUSIBLE,
    TELLING,
    Spells,
    Ties,
    chance_of_surviving,
)
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.logs.cascades import RESTORED

FEWEST_SETS, COMMON = 4, 0.15  # the second is a share of the rows that end with another
MOST_LOST = 0.5  # of a provider's rows, as where its planned outages were filtered out
SURPRISE = 5.0  # log odds against chance that two assets' shared ends need, beyond log(assets)
MOST_RIDERS = 4  # more dependants that ride one outage through make it no less likely
DISTINCT = 0.01  # two suppliers are one, unless that makes their dependants' record less likely
APART = 3  # outages apart that any pair is charged with, so that a short record counts for less


class Supplier(NamedTuple):
    """Suppliers are numbered on from the assets."""

    outages: Spells
    backups: dict[int, float]  # by dependant, in ticks
    doubt: float  # the chance of its dependants' record if one of them supplied the others


class Bar(NamedTuple):
    """How hard it is for a set to get a supplier."""

    link: float  # the least chance of its survivals, for a logged provider to account for an asset
    lost: float  # the share of its rows that a logged provider may lack
    doubt: float  # the most
    events: int = FEWEST  # the fewest that two of them share
    surprise: float = SURPRISE


def shared_suppliers(line: Timeline) -> list[Supplier]:
    """They form no cycle."""
    if (line.outages.state == RESTORED).sum() < 2 * FEWEST:
        return []
    log = Ties(line)
    search = _Search(log, Bar(PLAUSIBLE, log.riding, doubt=1.0))
    found = search.run()
    # Any log has a few sets that look a little like this. Where they are common, they are real.
    is_common = len(found) >= FEWEST_SETS and search.accounted >= COMMON * log.tied_rows
    if is_common and min(supplier.doubt for supplier in found) < PLAUSIBLE:
        return _Search(log, search.bar._replace(events=2, surprise=0.0)).run()
    return _Search(log, Bar(BEYOND_DOUBT, MOST_LOST, BEYOND_DOUBT)).run() if found else []


class _Search:
    def __init__(self, log: Ties, bar: Bar) -> None:
        self.log, self.bar, self.providers = log, bar, log.providers(bar.link)
        self.spells = list(log.assets)  # per asset or supplier, which are the *items*
        self.found: dict[int, Supplier] = {}  # by item
        self.free: list[set[int]] = []  # per asset or supplier, the events of its free rows
        self.present: dict[int, set[int]] = defaultdict(set)  # the same by event
        self.accounted = 0  # the assets' rows that suppliers account for
        self.queue: list[tuple[float, int, int, int]] = []
        order = [(len(own.start), j) for j, own in enumerate(log.assets)]
        for j, (own, providers) in enumerate(zip(log.assets, self.providers, strict=True)):
            is_free = own.event != NO_EVENT
            for k, response in providers.items():
                if j not in self.providers[k] or order[k] < order[j]:  # one of the two stays free
                    is_free[response.rows] = False
            self._enter(j, own.event[is_free].tolist())

    def run(self) -> list[Supplier]:
        while self.queue:
            _, count, one, other = heapq.heappop(self.queue)
            events = self.free[one] & self.free[other]
            if len(events) < count:
                self._queue(one, other, len(events))
            elif not (
                self._has_common_provider(one, other, len(events))
                or self.log.is_chance(self.spells[one], self.spells[other], self.bar.surprise)
                or self._joins(one, other)
                or self._joins(other, one)
            ):
                self._make_supplier([one, other], events)
        for one, other in combinations(list(self.found), 2):
            if one in self.found and other in self.found:
                self._merge_if_alike(one, other)
        number = {item: new for new, item in enumerate(self.found, len(self.log.assets))}
        return [
            one._replace(backups={number.get(item, item): lag for item, lag in one.backups.items()})
            for one in self.found.values()
        ]

    def _enter(self, item: int, events: Iterable[int]) -> None:
        self.free.append(set(events))
        for other, count in self._met_in(self.free[item]).items():
            self._queue(other, item, count)
        for event in self.free[item]:
            self.present[event].add(item)

    def _queue(self, one: int, other: int, count: int) -> None:
        """Closest first: two that share a feeder seldom fail apart, two that share only its
        substation more often."""
        if count >= self.bar.events:
            pair = self.spells[one], self.spells[other]
            ways = self.log.response(*pair), self.log.response(*pair[::-1])
            apart = min(
                (len(way.survived) for way in ways if len(way.rows) >= count / 2), default=count
            )
            heapq.heappush(self.queue, ((apart + APART) / count, count, one, other))

    def _met_in(self, events: set[int]) -> Counter[int]:
        return Counter(item for event in sorted(events) for item in sorted(self.present[event]))

    def _account_for(self, item: int, events: Iterable[int]) -> None:
        for event in events:
            self.accounted += item < len(self.log.assets) and event in self.free[item]
            self.free[item].discard(event)
            self.present[event].discard(item)

    def _has_common_provider(self, one: int, other: int, events: int) -> bool:
        """A logged one, which may have lost its rows for so many of their events."""
        assets = self.log.assets
        if max(one, other) >= len(assets):
            return False
        own, theirs = ({j, *self.providers[j]} for j in (one, other))
        shared = np.intersect1d(assets[one].event, assets[other].event)
        logged = (np.isin(shared, assets[k].event).sum() for k in own & theirs)
        return any(bdtrc(events - 1, events + count, self.bar.lost) > TELLING for count in logged)

    def _joins(self, supplier: int, item: int) -> bool:
        """Makes the item a dependant, if a supplier that is there already will do."""
        if supplier not in self.found or supplier in self._below(item):
            return False
        response = self.log.response(self.spells[supplier], self.spells[item])
        if response.chance(self.log.riding) < PLAUSIBLE:
            return False
        self.found[supplier].backups[item] = self._backup(self.spells[supplier], item)
        self._account_for(item, self.spells[supplier].event.tolist())
        return True

    def _below(self, item: int) -> set[int]:
        served = self.found[item].backups if item in self.found else ()
        return {item}.union(*map(self._below, served))

    def _backup(self, outages: Spells, item: int) -> float:
        own = self.spells[item]
        _, at, row = np.intersect1d(outages.event, own.event, return_indices=True)
        lags = own.start[row] - outages.start[at]
        lag = float(np.median(lags)) if len(lags) else 0.0
        return lag if lag > self.log.slack else 0.0

    def _make_supplier(self, members: list[int], events: set[int]) -> None:
        log, first = self.log, self._outages_of(members, events)
        members += [
            item
            for item, count in self._met_in(events).items()
            if item not in members
            and count >= self.bar.events
            and log.response(first, self.spells[item]).chance(log.riding) > TELLING
            and not log.is_chance(first, self.spells[item], self.bar.surprise)
        ]
        if (doubt := self._doubt(members, events)) > self.bar.doubt:
            return
        events = events | self._further_events(members, first)
        outages, backups = self._outages_of(members, events), {}
        for item in members:
            backups[item] = self._backup(outages, item)
            self._account_for(item, events)
        self.found[len(self.spells)] = Supplier(outages, backups, doubt)
        self.spells.append(outages)
        self._enter(len(self.spells) - 1, outages.event.tolist())

    def _merge_if_alike(self, one: int, other: int) -> None:
        """A dependant that fails before the rest, or that happened to ride a few outages through,
        comes to have a supplier of its own. The `other` takes over if one will do for all."""
        both, log = {one, other}, self.log
        sides = [self.found[item].backups.keys() - both for item in (one, other)]
        ours, theirs = (set(self.spells[item].event.tolist()) for item in (one, other))
        if 2 * len(ours & theirs) < min(len(ours), len(theirs)) and not sides[0] & sides[1]:
            return
        members = sorted(sides[0] | sides[1])
        if any(both & self._below(item) for item in members):
            return
        outages = self._outages_of(members, ours | theirs)
        for side in sides:
            responses = [log.response(outages, self.spells[item]) for item in side]
            survived = sum(len(response.survived) for response in responses)
            followed = sum(len(response.rows) for response in responses)
            if survived and chance_of_surviving(survived, followed, log.riding) < DISTINCT:
                return
        backups = {item: self._backup(outages, item) for item in members}
        doubt = min(self.found.pop(one).doubt, self.found[other].doubt)
        self.found[other], self.spells[other] = Supplier(outages, backups, doubt), outages
        for above in self.found.values():
            if both & above.backups.keys():
                above.backups.pop(one, None)
                above.backups[other] = self._backup(above.outages, other)

    def _further_events(self, members: list[int], outages: Spells) -> set[int]:
        """Those with a free row that hold most of the members whose backups they outlast. One
        member will do for a short outage, if any other asset was down with it."""
        backups = np.array([self._backup(outages, item) for item in members])
        lengths = defaultdict(list)
        for own, backup in zip((self.spells[item] for item in members), backups, strict=True):
            for event, length in zip(own.event.tolist(), own.end - own.start + backup, strict=True):
                lengths[event].append(length)
        return {
            event
            for event in set().union(*(self.free[item] for item in members))
            if len(self.present[event]) > 1
            and 2 * len(lengths[event]) > (OUTLASTS * backups < min(lengths[event])).sum()
        }

    def _doubt(self, members: list[int], events: set[int]) -> float:
        """Had one of them supplied the others, by links that only mostly act, they would seldom
        ride the same outage through."""
        chances = [0.0]
        for k in members:
            cause = self.spells[k]
            theirs = [self.log.response(cause, self.spells[j]) for j in members if j != k]
            if 2 * max(len(one.rows) for one in theirs) < len(events):
                continue  # they fail before it
            riders = np.bincount(
                np.concatenate([one.survived for one in theirs]), None, len(cause.end)
            )
            riders[np.concatenate([one.followed for one in theirs])] = 0
            tried = len(np.unique(np.concatenate([one.followed for one in theirs])))
            alone = [(riders >= count).sum() for count in range(1, MOST_RIDERS + 1)]
            chances.append(
                min(bdtrc(n - 1, n + tried, MOSTLY ** (i + 1)) for i, n in enumerate(alone))
            )
        return float(max(chances))

    def _outages_of(self, members: list[int], events: set[int]) -> Spells:
        """A supplier fails with its first dependant. If none is first as a rule, each has a
        backup, and it fails a little before them all."""
        event = np.array(sorted(events))
        start, end = np.full((2, len(members), len(event)), np.nan)
        for place, own in enumerate(self.spells[item] for item in members):
            _, at, row = np.intersect1d(event, own.event, return_indices=True)
            start[place, at], end[place, at] = own.start[row], own.end[row]
        lags = start - np.nanmin(start, axis=0)
        lag, early = np.nanmedian(lags, axis=1), np.nanquantile(lags, 0.8, axis=1).min()
        began = np.nanmin(start - np.where(lag > self.log.slack, lag, 0)[:, None], axis=0)
        at_once = np.nanmin(
            np.where(lag[:, None] <= self.log.slack, start, np.inf), axis=0, initial=np.inf
        )
        began = np.where(np.isfinite(at_once), np.minimum(at_once, np.nanmin(start, axis=0)), began)
        began -= 3 * early * (early > self.log.slack)
        ended = np.nanquantile(end, 0.5, axis=0, method="lower").astype(np.int64)
        opened = self.log.line.borders[self.log.line.record_of(ended)]
        began = np.maximum(np.maximum(began, opened), np.append(0, ended[:-1] + 1))
        return Spells(began.astype(np.int64), ended, event).where(began <= ended)
