"""A posterior, ready to be run: its networks, its damage, how long outages last, and their cost."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ici_pymc.families.outages.analysis.drawn_needs import model_of
from ici_pymc.families.outages.decisions.damage import DamageProcess, damage_process_of
from ici_pymc.families.outages.decisions.forward import (
    SimulatedOutages,
    SupplyNetwork,
    repair_times,
    wired,
)
from ici_pymc.families.outages.model.laws import EXACT
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import KIND, MOST_NEEDS, NONE
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.protocol.scenarios import Protection
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN
from ici_pymc.sampling.posterior import Draw, Posterior

FEWEST_LOGGED = 3  # an asset with fewer logged durations makes up the number with the model's
MOST_KEPT = 2_000_000  # hits, in the processes that are kept for the next question


@dataclass(frozen=True, eq=False)
class Simulator:
    fit: Posterior
    seed: int
    _processes: dict[int, DamageProcess] = field(default_factory=dict)

    @property
    def model(self) -> OutageModel:
        return model_of(self.fit)

    @property
    def line(self) -> Timeline:
        return self.model.timeline

    @cached_property
    def draws(self) -> list[Draw]:
        return self.fit.draws()

    def network(self, draw: int) -> SupplyNetwork:
        """With true clocks, and nothing protected."""
        values, n_nodes = self.draws[draw].values, self.line.n_nodes
        laws = self.model.laws(values)._replace(start_error=EXACT, end_error=EXACT, slack=1)
        return SupplyNetwork(
            *wired(values["needs"]), laws, self._longest, self._unlogged, np.zeros(n_nodes, bool),
            np.zeros(n_nodes * MOST_NEEDS), np.zeros(n_nodes * MOST_NEEDS, bool), 0.0, self.window,
        )  # fmt: skip

    def damage_process(self, draw: int) -> DamageProcess:
        """The same whatever was asked before, so that answers repeat."""
        if draw in self._processes:
            return self._processes[draw]
        rng, network = np.random.default_rng([self.seed, draw]), self.network(draw)
        process = damage_process_of(self.model, self.draws[draw].values, network, rng)
        if len(self._processes) * process.weight < MOST_KEPT:
            self._processes[draw] = process
        return process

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
        kept = np.flatnonzero((rows.state != UNKNOWN) & (rows.planned == 0))
        kept = kept[np.lexsort((lasted[kept], rows.node[kept]))]
        first = np.searchsorted(rows.node[kept], np.arange(self.line.n_nodes + 1))
        return lasted[kept], is_open[kept], first

    def durations(
        self,
        network: SupplyNetwork,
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
            return np.maximum(lasted, network.unlogged)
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
            network.laws, network.longest, 1 - within[drawn], ticks[drawn].astype(np.int64)
        )
        return ticks

    @property
    def unit(self) -> str:
        """Of a loss, for each unit of weight."""
        if not self.timed:
            return "outages"
        steps = "steps" if self.line.in_steps else "units of the log's time"
        return "hours" if self.line.kind in ("clock", "seconds") else steps

    def losses(self, downs: SimulatedOutages, stop: float | np.ndarray) -> np.ndarray:
        """Per outage, its time out of service before `stop`."""
        if not self.timed:
            return 1.0 * (downs.start <= stop)
        ticks = np.maximum(np.minimum(downs.end, stop) - downs.start, 0)
        per_tick = self.line.tick / 3_600 if self.unit == "hours" else self.line.tick
        return ticks * per_tick

    def needs_with(self, network: SupplyNetwork, links: np.ndarray) -> np.ndarray:
        """A mask of the needs that hold any of these candidates."""
        candidates, found = self.fit.system.candidates, np.zeros(len(network.needs), bool)
        need = candidates.target[links, None] * MOST_NEEDS + np.arange(MOST_NEEDS)
        holds = (network.needs[need, :KIND] == candidates.source[links, None, None]).any(axis=2)
        found[need[holds]] = True
        return found

    def protecting(self, network: SupplyNetwork, protected: Protection) -> SupplyNetwork:
        """A need with a link that always holds is never lost."""
        safe = self.needs_with(network, np.flatnonzero(protected.links))
        return network._replace(
            protected=protected.nodes, extra=np.where(safe, np.inf, network.extra)
        )


def ancestors(network: SupplyNetwork, nodes: np.ndarray) -> np.ndarray:
    """A mask of these assets, and of all that provide for them, directly or not."""
    providers = network.needs[:, :KIND].reshape(len(network.protected), -1)
    found = np.zeros(len(network.protected), bool)
    while len(nodes):
        found[nodes] = True
        nodes = np.unique(providers[nodes][providers[nodes] != NONE]).astype(np.int64)
        nodes = nodes[~found[nodes]]
    return found


def first_outages(downs: SimulatedOutages, n_nodes: int) -> SimulatedOutages:
    """Each asset's first in each run."""
    return downs.where(np.sort(np.unique(downs.run * n_nodes + downs.node, return_index=True)[1]))


def new_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**62))
