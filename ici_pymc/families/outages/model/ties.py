"""Plain counts of the outages that end together, and of the logged assets that account for them."""

import math
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, betaln

from ici_pymc.families.outages.model.coincidences import likeliest, suspects
from ici_pymc.families.outages.model.timeline import UNPLANNED, Timeline
from ici_pymc.logs.cascades import RESTORED, UNKNOWN

FEWEST = 3  # events that two assets share
SUSPECTS = 12  # per asset, that are tried as its provider
TIED_SHARE = 0.85  # of the ends that belong together, which half of the tolerance holds
OUTLASTS = 1.4  # times the usual lag: an outage that is shorter tests no link
LEAST_RIDING, MOSTLY = 0.015, 0.3  # shares of losses that supply rides through: the least, the most
PLAUSIBLE, TELLING, BEYOND_DOUBT = 0.1, 0.05, 0.002  # chances of so many losses ridden through
NO_EVENT = -1


class Spells(NamedTuple):
    """The outages of one asset or supplier, in order."""

    start: np.ndarray
    end: np.ndarray
    event: np.ndarray  # NO_EVENT where the end is not known, or was planned

    def where(self, which: np.ndarray) -> "Spells":
        return Spells(*(column[which] for column in self))


class Response(NamedTuple):
    """What an asset did in the outages of a possible provider."""

    rows: np.ndarray  # its own that began in one
    followed: np.ndarray  # the provider's in which it failed
    survived: np.ndarray  # those that it rode through, though they were long enough

    @property
    def merit(self) -> int:
        """It orders an asset's providers."""
        return len(self.rows) - 3 * len(self.survived)

    def chance(self, riding: float) -> float:
        return chance_of_surviving(len(self.survived), len(self.rows), riding)


def chance_of_surviving(survived: int, followed: int, riding: float) -> float:
    """So often or more, for a dependant that rides this share of its losses through."""
    if followed < max(survived, 2):
        return 0.0
    return float(bdtrc(survived - 1, survived + followed, riding))


def _since_or_until_a_move(followed: np.ndarray, ridden: np.ndarray) -> np.ndarray:
    """Those of the `ridden` on the better side of a date, if there clearly is one. An asset that
    moves between two feeds of one supply fails with either of them now and then, on both sides."""
    if min(len(followed), len(ridden)) < 2 * FEWEST:
        return ridden
    is_ridden = np.argsort(np.append(followed, ridden)) >= len(followed)
    bad, good = is_ridden.cumsum(), (~is_ridden).cumsum()
    logs = betaln(bad + 1, good + 1) + betaln(bad[-1] - bad + 1, good[-1] - good + 1)
    if logs[-1] - logs[cut := logs.argmax()] > math.log(BEYOND_DOUBT / len(logs)):
        return ridden
    return ridden[: bad[cut]] if bad[cut] * good[-1] < bad[-1] * good[cut] else ridden[bad[cut] :]


def tolerance_of(line: Timeline) -> int:
    """How far apart the ends of one event are stamped: the gaps between neighbouring ends crowd
    near zero, above the even level that storms and chance give."""
    rows, hour = line.outages, int(line.hour)
    gaps = np.diff(np.sort(rows.end[rows.state == RESTORED]))
    if not line.reach:
        return 0
    counts = np.bincount(gaps[gaps < 2 * hour], minlength=2 * hour)
    excess = (counts[:hour] - counts[hour:].mean()).cumsum()
    return 2 * int(np.argmax(excess >= TIED_SHARE * excess.max()))


class Ties:
    """A log's events: the sets of rows that end together."""

    def __init__(self, line: Timeline) -> None:
        rows, self.line, self.tolerance = line.outages, line, tolerance_of(line)
        self.slack = max(self.tolerance, line.reach)  # between two starts of one moment
        # Planned work on several assets ends together for no supplier's sake.
        ended = np.flatnonzero((rows.state == RESTORED) & (rows.planned == UNPLANNED))
        ended = ended[np.argsort(rows.end[ended], kind="stable")]
        event = np.full(len(rows.end), NO_EVENT)
        event[ended] = (np.diff(rows.end[ended], prepend=0) > self.tolerance).cumsum()
        sizes = np.bincount(event[ended])
        self.tied_rows = int(sizes[sizes > 1].sum())
        longest = np.where(rows.state == UNKNOWN, rows.start + 3 * line.presumed, rows.end)
        whole = Spells(rows.start, np.minimum(longest, rows.until), event)
        self.assets = [
            whole.where(np.arange(*rows.first_row[j : j + 2])) for j in range(line.n_nodes)
        ]
        ranked = [likeliest(found, score, SUSPECTS) for _, found, score in suspects(line)]
        self.riding = self._riding(ranked)
        self.responses = [
            {k: self.response(self.assets[k], own) for k in theirs.tolist()}
            for own, theirs in zip(self.assets, ranked, strict=True)
        ]

    def providers(self, least: float) -> list[dict[int, Response]]:
        """Per asset, the logged ones whose outages it rides through seldom enough.

        A bystander passes that test if it has few outages of its own. But those are then ridden
        through by all its seeming dependants, so their records are also tested as one.
        """
        kept = [
            {k: one for k, one in own.items() if one.chance(self.riding) > least}
            for own in self.responses
        ]
        while True:
            counts = np.zeros((len(kept), 2), np.int64)
            for own in kept:
                explained: set[int] = set()
                for k, one in sorted(own.items(), key=lambda item: -item[1].merit):
                    if 2 * len(explained.intersection(one.rows.tolist())) < len(one.rows):
                        counts[k] += len(one.survived), len(one.rows)
                        explained.update(one.rows.tolist())
            refuted = [
                (own, k)
                for own in kept
                for k, one in own.items()
                if len(one.survived)
                and counts[k, 0]
                and chance_of_surviving(counts[k, 0], counts[k, 1], self.riding) < least / 10
            ]
            if not refuted:
                return kept
            for own, k in refuted:
                del own[k]

    def response(self, cause: Spells, own: Spells) -> Response:
        row = np.searchsorted(own.end, cause.start - self.slack)
        lag = np.append(own.start, 2 * self.line.n_ticks)[row] - cause.start
        lasted = cause.end - cause.start
        followed = (lag >= -self.slack) & (lag <= lasted + self.tolerance)
        found = Response(row[followed], np.flatnonzero(followed), np.arange(len(row)))
        if not followed.any():
            return found
        enough = OUTLASTS * max(median(lag[followed].tolist()), 0) + self.tolerance
        survived = (lag > lasted + self.tolerance) & (lasted >= enough) & (cause.event != NO_EVENT)
        # A link that was made or undone on the way is tested only while it held.
        count, ridden = len(found.rows), np.flatnonzero(survived)
        within = ridden[(found.followed[0] < ridden) & (ridden < found.followed[-1])]
        if (
            math.comb(count + len(within), count) / math.comb(count + len(ridden), count)
            < BEYOND_DOUBT
        ):
            ridden = within
        return found._replace(survived=_since_or_until_a_move(found.followed, ridden))

    def _riding(self, ranked: list[np.ndarray]) -> float:
        """The share of losses that leave no row in a true dependant. An outage that two other
        assets share is no damage of their own, so it tests an asset that goes with both."""
        counts = []
        for own, theirs in zip(self.assets, ranked, strict=True):
            if len(theirs) > 1:
                one, other = (self.assets[k] for k in theirs[:2])
                both = one.where(np.isin(one.event, other.event) & (one.event != NO_EVENT))
                response = self.response(both, own)
                if len(response.rows) >= FEWEST:
                    counts.append((len(response.survived), len(response.rows)))
        survived, followed = np.reshape(counts, (-1, 2)).T
        shares, tried = np.linspace(LEAST_RIDING, MOSTLY, 58), survived + followed
        # Half of the assets may not go with both, and then any share is as likely.
        exactly = np.exp(
            np.log(shares)[:, None] * survived + np.log1p(-shares)[:, None] * followed
            - betaln(survived + 1, followed + 1)
        )  # fmt: skip
        logs = np.log((exactly + 1) / (tried + 1)).sum(axis=1)
        return float(np.average(shares, weights=np.exp(logs - logs.max())))

    def is_chance(self, one: Spells, other: Spells, surprise: float) -> bool:
        """Whether outages that merely overlap, as in storms, could end together so often."""
        row = np.searchsorted(other.end, one.start).clip(max=len(other.end) - 1)
        met = other.where(row)
        overlap = (met.start <= one.end) & (met.end >= one.start)
        overlap &= (one.event != NO_EVENT) & (met.event != NO_EVENT)
        spans = one.end - one.start + met.end - met.start + 1
        chance = np.minimum((2 * abs(one.end - met.end) + self.tolerance + 1) / spans, 1)
        ratio = np.where(one.event == met.event, 0.7 / chance, 0) + 0.3
        return bool(np.log(ratio[overlap]).sum() < math.log(self.line.n_nodes) + surprise)
