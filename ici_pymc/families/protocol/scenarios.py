"""What goes into a family's forward simulator, and what comes out.

Assets, links and draws are known by their numbers. Times and lengths are in the family's ticks,
and a run starts at 0.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ici_pymc.system.system import System

DAMAGED = -1  # in place of an asset in `via`: the run began with this failure
UNTRACED = -2  # likewise: the simulator does not keep which of several causes it was
COLUMNS = "run", "node", "start", "end", "via", "loss"  # of `Failures`
DAY = 86_400  # seconds
YEAR = 365.25 * DAY

PROTECT_NODE, PROTECT_LINK, LONGER_BACKUP, SECOND_FEED = (
    "protect node", "protect link", "longer backup", "second feed",
)  # fmt: skip


class Damage(NamedTuple):
    """The assets that fail at the start of many runs: a row for each, in order of run."""

    n_runs: int
    run: np.ndarray
    node: np.ndarray
    level: np.ndarray  # from 0 to 1: the quantile of how long it is out, if the family times that

    @classmethod
    def each_alone(cls, nodes: np.ndarray, runs: int, rng: np.random.Generator) -> "Damage":
        """Run r fails `nodes[r // runs]`. An asset's runs are spread evenly over the levels."""
        run = np.arange(len(nodes) * runs)
        return cls(
            len(run), run, np.repeat(nodes, runs), (run % runs + rng.random(len(run))) / runs
        )

    @classmethod
    def all_at_once(cls, nodes: np.ndarray, runs: int, rng: np.random.Generator) -> "Damage":
        run = np.repeat(np.arange(runs), len(nodes))
        return cls(runs, run, np.tile(nodes, runs), rng.random(len(run)))

    def where(self, kept: np.ndarray) -> "Damage":
        return Damage(self.n_runs, self.run[kept], self.node[kept], self.level[kept])


class History(NamedTuple):
    """All that has happened by `now`, with an alarm or without: a row per outage."""

    now: float
    node: np.ndarray
    start: np.ndarray
    end: np.ndarray  # inf: it is still down, and nobody has said until when
    via: np.ndarray  # the asset whose failure brought it down, or DAMAGED
    waits: np.ndarray  # whether it comes back with its supply, and needs no repair

    def where(self, kept: np.ndarray) -> "History":
        return History(self.now, *(column[kept] for column in self[1:]))

    def with_damage(self, nodes: np.ndarray) -> "History":
        """These assets fail now."""
        rows = np.broadcast_arrays(nodes, self.now, np.inf, DAMAGED, False)
        return History(self.now, *map(np.append, self[1:], rows))


class Protection(NamedTuple):
    nodes: np.ndarray  # a mask of the assets that cannot fail, even if they are damaged
    links: np.ndarray  # a mask of the candidates that pass no failure on

    @classmethod
    def none(cls, system: System) -> "Protection":
        return cls(np.zeros(len(system.nodes), bool), np.zeros(len(system.candidates), bool))


@dataclass(frozen=True, eq=False)
class Scenario:
    """What holds in every run of one question."""

    protected: Protection
    window: float | None = None  # nothing fails later than this. None: the family's default
    leak: bool = False  # whether assets also fail on their own meanwhile
    duration: float | None = None  # how long damaged assets are out. None: until repaired
    so_far: History | None = None  # each run continues this, and the damage falls at its `now`
    target: int | None = None  # only this asset's fate is asked, so the rest may be left out


@dataclass(frozen=True, eq=False)
class Failures:
    """Who is down from when to when, and through whom: a row per run and asset that fails in it."""

    run: np.ndarray
    node: np.ndarray
    start: np.ndarray
    end: np.ndarray  # inf: it stays down, or nobody can say when it is back
    via: np.ndarray  # the asset whose failure brought it down, DAMAGED or UNTRACED
    loss: np.ndarray  # for each unit of its weight, in `Forecaster.loss_unit`
    repeats: int = 0  # further failures of the same assets, which took time to simulate too
    cut: int = 0  # runs that ran away, and were cut short

    @classmethod
    def lasting(
        cls, run: np.ndarray, node: np.ndarray, start: np.ndarray, via: np.ndarray
    ) -> "Failures":
        """Of assets that stay down, and count as one loss each."""
        return cls(run, node, start, np.full(len(run), np.inf), via, np.ones(len(run)))

    def where(self, kept: np.ndarray) -> "Failures":
        rows = {name: getattr(self, name)[kept] for name in COLUMNS}
        return replace(self, **rows)

    @property
    def is_knock_on(self) -> np.ndarray:
        return self.via != DAMAGED

    def knock_on(self) -> "Failures":
        return self.where(self.is_knock_on)

    def cells(self, n_nodes: int) -> np.ndarray:
        """One number for each pair of a run and an asset."""
        return self.run.astype(np.int64) * n_nodes + self.node

    def merged(self, n_nodes: int) -> "Failures":
        """From rows in order of time, where an asset may fail again: its first failure in each run,
        with its last return and its whole loss."""
        _, first, which = np.unique(self.cells(n_nodes), return_index=True, return_inverse=True)
        end = np.zeros(len(first))
        np.maximum.at(end, which, self.end)
        loss = np.bincount(which, self.loss, len(first))
        return replace(self.where(first), end=end, loss=loss, repeats=len(which) - len(first))


class Measure(NamedTuple):
    """One step of hardening. All but an asset's protection act on the link `source -> target`."""

    kind: str
    target: int
    source: int = -1
    feed: int = -1
    ticks: float = np.inf  # more of backup


class Options(NamedTuple):
    """The kinds of measure that compete for a budget."""

    costs: Mapping[str, np.ndarray]  # per kind, of one at each target; NaN: it cannot be done there
    backup: float | None = None  # ticks to add

    def cost_of(self, measures: Sequence[Measure]) -> np.ndarray:
        return np.array([self.costs[measure.kind][measure.target] for measure in measures], float)


class Interruptions(NamedTuple):
    """The unplanned outages in a stretch of time, simulated or logged."""

    node: np.ndarray
    day: np.ndarray | None  # on which each began, where there are dates
    length: np.ndarray | None  # in `Forecaster.loss_unit`, where the model times outages
    cause: np.ndarray  # the asset whose damage set it off, or UNTRACED
    period: str  # such as "year"
    periods: float | np.ndarray  # how many of those were watched, for all assets or for each

    def per_period(self, n_nodes: int) -> np.ndarray:
        """What each one adds to the count for a period."""
        return 1 / np.broadcast_to(self.periods, n_nodes)[self.node]
