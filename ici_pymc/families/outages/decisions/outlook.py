"""A posterior, ready to be run forward: its plants, how long outages last, and the unit of loss."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ici_pymc.families.cascades.decisions.networks import PILOT_DRAWS, share_out
from ici_pymc.families.outages.analysis.drawn_needs import model_of
from ici_pymc.families.outages.decisions.damage import Threat, threat_of
from ici_pymc.families.outages.decisions.forward import (
    Damages,
    Downs,
    Plant,
    blows_of,
    repair_times,
    run_forward,
    wired,
)
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import KIND, MOST_NEEDS, NONE
from ici_pymc.families.outages.model.timeline import OPEN, RESTORED, UNKNOWN, Timeline
from ici_pymc.sampling.posterior import Draw, Posterior

FEWEST_LOGGED = 3  # an asset with fewer logged durations makes up the number with the model's
MOST_KEPT = 2_000_000  # blows, in the threats that are kept for the next question


@dataclass(frozen=True, eq=False)
class Outlook:
    fit: Posterior
    seed: int
    _threats: dict[int, Threat] = field(default_factory=dict)

    @property
    def model(self) -> OutageModel:
        return model_of(self.fit)

    @property
    def line(self) -> Timeline:
        return self.model.timeline

    @cached_property
    def draws(self) -> list[Draw]:
        return self.fit.draws()

    def spaced(self, count: int) -> list[int]:
        """The numbers of so many draws, as `Posterior.draws` picks them."""
        count = min(count, len(self.draws))
        return [i * len(self.draws) // count for i in range(count)]

    def plant(self, draw: int) -> Plant:
        """With true clocks, and nothing protected."""
        values, n_nodes = self.draws[draw].values, self.line.n_nodes
        laws = self.model.laws(values)._replace(clock_tail=np.zeros(1), slack=1)
        return Plant(
            *wired(values["needs"]), laws, self._longest, self._unlogged, np.zeros(n_nodes, bool),
            np.zeros(n_nodes * MOST_NEEDS), np.zeros(n_nodes * MOST_NEEDS, bool), 0.0, self.window,
        )  # fmt: skip

    def threat(self, draw: int) -> Threat:
        """The same whatever was asked before, so that answers repeat."""
        if draw in self._threats:
            return self._threats[draw]
        rng, plant = np.random.default_rng([self.seed, draw]), self.plant(draw)
        threat = threat_of(self.model, self.draws[draw].values, plant, rng)
        if len(self._threats) * threat.weight < MOST_KEPT:
            self._threats[draw] = threat
        return threat

    @cached_property
    def timed(self) -> bool:
        """Whether the log says how long outages last."""
        return bool((self.line.outages.state == RESTORED).any())

    @cached_property
    def _longest(self) -> int:
        """The law of repairs may have no mean, so it is cut off where the log's evidence ends."""
        lasted, is_open, _ = self.logged
        return int(lasted[~is_open].max(initial=0))

    @cached_property
    def _unlogged(self) -> float:
        """As the likelihood has it: in cascades, what fails stays down."""
        state = self.line.outages.state
        if self.timed:
            return math.nan
        return math.inf if (state == OPEN).sum() > len(state) / 2 else float(self.line.presumed)

    @property
    def window(self) -> float:
        """The default. Where nothing ever comes back, it is as long as any cascade was watched."""
        return (
            float(np.diff(self.line.borders).max() - 1) if self._unlogged == math.inf else math.inf
        )

    @cached_property
    def logged(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Durations by asset and length, whether each is still open, and where an asset's begin."""
        rows, log, failure = self.line.outages, self.model.cascades, self.line.failure
        # The timeline ends with the last failure, and calls open what was restored after that.
        stated = np.rint((log.restored - log.time)[failure] / self.line.tick)
        known = np.isfinite(stated) & (failure >= 0)
        is_open = (rows.state == OPEN) & ~known
        lasted = np.maximum(rows.last - rows.start, np.where(known, stated, 0))
        kept = np.flatnonzero(rows.state != UNKNOWN)
        kept = kept[np.lexsort((lasted[kept], rows.node[kept]))]
        first = np.searchsorted(rows.node[kept], np.arange(self.line.n_nodes + 1))
        return lasted[kept], is_open[kept], first

    def durations(
        self,
        plant: Plant,
        nodes: np.ndarray,
        levels: np.ndarray,
        duration: float | None = None,
        lasted: np.ndarray | int = 0,
    ) -> np.ndarray:
        """For uniform `levels`, outages like each asset's logged ones that have `lasted` so long;
        or, given a `duration`, ones that last so much longer."""
        lasted = np.zeros(len(nodes), np.int64) + lasted
        if duration is not None:
            return lasted + float(duration)
        if not self.timed:
            return np.maximum(lasted, plant.unlogged)
        logged, is_open, first = self.logged
        low, high = first[nodes], first[nodes + 1]
        for at in np.flatnonzero(lasted):
            low[at] += np.searchsorted(logged[low[at] : high[at]], lasted[at])
        place, within = np.divmod(levels * np.maximum(high - low, FEWEST_LOGGED), 1)
        own = low + place < high
        row = np.where(own, low + place, 0).astype(np.int64)
        ticks = np.where(own, logged[row], lasted).astype(float)
        drawn = ~own | is_open[row]
        ticks[drawn] = repair_times(
            plant.laws, plant.longest, 1 - within[drawn], ticks[drawn].astype(np.int64)
        )
        return ticks

    def lone_failures(
        self,
        plant: Plant,
        nodes: np.ndarray,
        runs: int,
        duration: float | None,
        rng: np.random.Generator,
    ) -> Damages:
        """Run r fails nodes[r // runs]. An asset's runs are spread evenly over its durations."""
        node = np.repeat(nodes, runs)
        levels = (np.arange(len(node)) % runs + rng.random(len(node))) / runs
        ends = self.durations(plant, node, levels, duration)
        return blows_of(np.arange(len(node)), node, 0.0, ends)

    def share_out(
        self, nodes: np.ndarray, duration: float | None, work: float, most_draws: int, most: int
    ) -> tuple[list[int], int]:
        """Draws, and runs for each half of one, so that failing each of `nodes` alone in every run
        makes about `work` outages, in `most` runs at most."""
        rng, cost = np.random.default_rng(self.seed), 0.0
        for plant in map(self.plant, pilots := self.spaced(PILOT_DRAWS)):
            downs = run_forward(plant, self.lone_failures(plant, nodes, 2, duration, rng), 0)
            cost += len(downs.run) / (2 * len(pilots))
        n_draws, half = share_out(self.fit, min(most, work / max(cost, 1)), most_draws)
        return self.spaced(n_draws), half

    @property
    def unit(self) -> str:
        """Of a loss, for each unit of weight."""
        if not self.timed:
            return "outages"
        steps = "steps" if self.line.in_steps else "units of the log's time"
        return "hours" if self.line.kind in ("clock", "seconds") else steps

    def losses(self, downs: Downs, weight: np.ndarray, stop: float | np.ndarray) -> np.ndarray:
        """Per outage, its time out of service before `stop`, by weight."""
        if not self.timed:
            return weight[downs.node] * (downs.start <= stop)
        ticks = np.maximum(np.minimum(downs.end, stop) - downs.start, 0)
        per_tick = self.line.tick / 3_600 if self.unit == "hours" else self.line.tick
        return weight[downs.node] * ticks * per_tick

    def needs_with(self, plant: Plant, links: np.ndarray) -> np.ndarray:
        """A mask of the needs that hold any of these candidates."""
        candidates, found = self.fit.system.candidates, np.zeros(len(plant.needs), bool)
        need = candidates.target[links, None] * MOST_NEEDS + np.arange(MOST_NEEDS)
        holds = (plant.needs[need, :KIND] == candidates.source[links, None, None]).any(axis=2)
        found[need[holds]] = True
        return found

    def protecting(self, plant: Plant, nodes: np.ndarray, links: np.ndarray) -> Plant:
        """By masks. A need with a link that always holds is never lost."""
        safe = self.needs_with(plant, np.flatnonzero(links))
        return plant._replace(protected=nodes, extra=np.where(safe, np.inf, plant.extra))


def ancestors(plant: Plant, nodes: np.ndarray) -> np.ndarray:
    """A mask of these assets, and of all that provide for them, directly or not."""
    providers = plant.needs[:, :KIND].reshape(len(plant.protected), -1)
    found = np.zeros(len(plant.protected), bool)
    while len(nodes):
        found[nodes] = True
        nodes = np.unique(providers[nodes][providers[nodes] != NONE]).astype(np.int64)
        nodes = nodes[~found[nodes]]
    return found


def first_outages(downs: Downs, n_nodes: int) -> Downs:
    """Each asset's first in each run."""
    return downs.where(np.sort(np.unique(downs.run * n_nodes + downs.node, return_index=True)[1]))


def new_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**62))
