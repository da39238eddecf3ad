"""Running a chain under a cap, and the record that it leaves.

graph-tool's interpreter imports this file too, so it needs NumPy only. A link is the number
`source * n_nodes + target`.
"""

import resource
import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

MEMORY_BYTES = 8 * 10**9
SET_UP_SECONDS = 120
OUT_OF_MEMORY = 3  # exit status
WATCHED_LINKS = 100
FOLD_ABOVE = 500_000  # links held before they are summed, which keeps the record's memory small


class Tally(NamedTuple):
    links: np.ndarray  # sorted
    weight: np.ndarray


def summed(tallies: Sequence[Tally]) -> Tally:
    links, place = np.unique(np.concatenate([t.links for t in tallies]), return_inverse=True)
    return Tally(links, np.bincount(place, np.concatenate([t.weight for t in tallies])))


@dataclass
class Record:
    """Draws summed over intervals of geometric length."""

    draws: list[int] = field(default_factory=list)  # at the end of each interval
    seconds: list[float] = field(default_factory=list)
    tallies: list[Tally] = field(default_factory=list)
    watched: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), bool))  # (draw, link)
    watched_seconds: float = 0.0
    set_up_seconds: float = np.nan
    peak_bytes: float = np.nan

    def estimate(self, interval: int) -> Tally:
        """Link probabilities as of that interval. The first half of the draws is warm-up."""
        first = int(np.searchsorted(self.draws, self.draws[interval] // 2, side="right"))
        total = summed(self.tallies[first : interval + 1])
        kept = self.draws[interval] - (self.draws[first - 1] if first else 0)
        return Tally(total.links, total.weight / kept)

    def save(self, path: Path) -> None:
        self.peak_bytes = _peak_bytes()
        fields = dict(vars(self))
        links, weight = zip(*fields.pop("tallies"), strict=True)
        fields["ends"] = np.cumsum([len(some) for some in links])
        np.savez(path, links=np.concatenate(links), weight=np.concatenate(weight), **fields)

    @classmethod
    def load(cls, path: Path) -> "Record":
        with np.load(path) as file:
            fields = {name: file[name].tolist() for name in ("draws", "seconds")}
            fields |= {name: file[name][()] for name in file if name not in fields}
        cuts = fields.pop("ends")[:-1]
        pieces = (np.split(fields.pop(name), cuts) for name in Tally._fields)
        return cls(tallies=list(map(Tally, *pieces)), **fields)


def record_chain(
    advance: Callable[[], object],
    links: Callable[[], np.ndarray],
    cap: float,
    clock: Callable[[], float] = time.thread_time,
) -> Record:
    """Draw until the next draw would pass the cap. Only `advance` counts as sampling time.

    Every method has one thread. The process's clock would move in whole ticks while a timer is set.
    """
    record, began, draws, seconds = Record(), clock(), 0, 0.0
    pending: list[np.ndarray] = []
    tally, watching, rows = [], None, []
    while True:
        before = clock()
        advance()
        took = clock() - before
        draws, seconds, spent = draws + 1, seconds + took, before + took - began
        pending.append(present := links())
        if watching is not None:
            rows.append(_holds(present, watching))
            record.watched_seconds += took
        last = spent + took > cap
        border = last or _is_border(draws)
        if border or len(pending) * len(present) > FOLD_ABOVE:
            fresh = Tally(*np.unique(np.concatenate(pending), return_counts=True))
            tally, pending = [summed([*tally, fresh])], []
        if border:
            record.draws.append(draws)
            record.seconds.append(seconds)
            record.tallies.append(tally.pop())
            if watching is None and spent > cap / 2:
                watching = _uncertain(record.estimate(len(record.draws) - 1))
        if last:
            record.watched = np.array(rows) if rows else record.watched
            return record


def _is_border(draws: int) -> bool:
    """1 to 8, 10, 12, 14, 16, 20, 24...: half of a border is a border too."""
    return draws % 2 ** max(draws.bit_length() - 3, 0) == 0


def _uncertain(estimate: Tally) -> np.ndarray:
    links = estimate.links[(estimate.weight > 0.05) & (estimate.weight < 0.95)]
    return np.random.default_rng(0).permutation(links)[:WATCHED_LINKS]


def _holds(present: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    present = np.sort(present)
    return present.searchsorted(wanted, side="right") > present.searchsorted(wanted)


def record_capped(
    advance: Callable[[], object], links: Callable[[], np.ndarray], cap: float
) -> Record:
    """One draw can outlast any cap, so the process ends if it runs well over."""
    signal.setitimer(signal.ITIMER_PROF, 1.2 * cap + 1)
    record = record_chain(advance, links, cap)
    signal.setitimer(signal.ITIMER_PROF, 0)
    return record


def run_limited(method: Callable[[], Record], out: Path) -> None:
    """The whole life of a method's process."""
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    signal.setitimer(signal.ITIMER_PROF, SET_UP_SECONDS)
    try:
        method().save(out)
    except MemoryError:
        raise SystemExit(OUT_OF_MEMORY) from None


def _peak_bytes() -> float:
    """Linux only: `ru_maxrss` would start from the peak of the parent process."""
    status = Path("/proc/self/status")
    if not status.exists():
        return np.nan
    return 1024.0 * int(status.read_text().split("VmHWM:")[1].split()[0])
