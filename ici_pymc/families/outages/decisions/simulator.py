"""A posterior, ready to be run: its networks, its damage, how long outages last, and their cost."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ici_pymc.families.outages.analysis.drawn_needs import model_of
from ici_pymc.families.outages.decisions.damage import DamageProcess, damage_process_of
from ici_pymc.families.outages.decisions.forward import SimulatedOutages, SupplyNetwork, wired
from ici_pymc.families.outages.decisions.own_damage import own_damage
from ici_pymc.families.outages.decisions.repairs import RepairLaw, learn_repairs
from ici_pymc.families.outages.decisions.trips import LoggedTrips, logged_trips
from ici_pymc.families.outages.model.laws import EXACT, StampError
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import KIND, MOST_NEEDS
from ici_pymc.families.outages.model.record import STAMPS
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.protocol.budget import spaced
from ici_pymc.families.protocol.scenarios import Protection
from ici_pymc.logs.cascades import OPEN, RESTORED
from ici_pymc.model.parameters import Values
from ici_pymc.runtime.compiled import kernel
from ici_pymc.sampling.posterior import Draw, Posterior

MOST_LAWS = 200  # of repair; further draws share them
CAUSE_DRAWS = 8  # that say which rows were an asset's own damage
# At least this share of live alarms is off, by about so long, and by up to so many reaches.
ALARMS_OFF, ALARM_HOURS, ALARM_REACHES = 0.1, 0.05, 3
MOST_KEPT = 2_000_000  # numbers in the networks, and in the processes, kept for the next question


@dataclass(frozen=True, eq=False)
class Simulator:
    fit: Posterior
    seed: int
    _processes: dict[int, DamageProcess] = field(default_factory=dict)
    _networks: dict[int, SupplyNetwork] = field(default_factory=dict)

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
        """With true clocks, and nothing protected. Callers share its arrays."""
        if draw in self._networks:
            return self._networks[draw]
        values, n_nodes = self.draws[draw].values, self.line.n_nodes
        laws = self.model.laws(values)
        laws = laws._replace(start_error=EXACT, end_error=EXACT, slack=min(laws.slack, 1))
        trips = self._trips.lengths(laws, np.random.default_rng(draw))
        network = SupplyNetwork(
            *wired(values["needs"]), laws, self._trips.longest, trips, self._unlogged,
            np.zeros(n_nodes, bool), np.zeros(n_nodes * MOST_NEEDS),
            np.zeros(n_nodes * MOST_NEEDS, bool), 0.0, self.window, draw,
        )  # fmt: skip
        if len(self._networks) * network.needs.size < MOST_KEPT:
            self._networks[draw] = network
        return network

    def damage_process(self, draw: int) -> DamageProcess:
        """The same whatever was asked before, so that answers repeat."""
        if draw in self._processes:
            return self._processes[draw]
        rng, network = np.random.default_rng([self.seed, draw]), self.network(draw)
        repairs = self.repairs(draw) if self.timed else None
        process = damage_process_of(self.model, self.draws[draw].values, network, repairs, rng)
        if len(self._processes) * process.weight < MOST_KEPT:
            self._processes[draw] = process
        return process

    @cached_property
    def alarm_error(self) -> StampError:
        """Between live alarms of one moment. They are rawer than a log, however clean that was."""
        records, draws = self.model.records, self._cause_draws
        share, scale, _ = np.mean([records.errors(values) for values in draws], axis=0).tolist()
        scale = share * STAMPS * scale + (1 - share) * max(ALARM_HOURS * self.line.hour, 0.1)
        reach = max(records.laws(values).reach for values in draws)
        return StampError.of(max(share * (2 - share), ALARMS_OFF), scale, ALARM_REACHES * reach)

    @cached_property
    def timed(self) -> bool:
        """Whether the log says how long outages last."""
        return bool((self.line.outages.state == RESTORED).any())

    @cached_property
    def _cause_draws(self) -> list[Values]:
        return [self.draws[draw].values for draw in spaced(self.fit, CAUSE_DRAWS)]

    @cached_property
    def _trips(self) -> LoggedTrips:
        return logged_trips(self.model, self._cause_draws)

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

    def repairs(self, draw: int) -> RepairLaw:
        """How long each asset's own damage takes to repair, in a log that is `timed`."""
        return self._repair_laws[draw * len(self._repair_laws) // len(self.draws)]

    @cached_property
    def _repair_laws(self) -> list[RepairLaw]:
        """They complete the posterior, so they do not depend on a question's seed."""
        seen = own_damage(self.model, self._cause_draws)
        count, rng = min(len(self.draws), MOST_LAWS), np.random.default_rng(0)
        return learn_repairs(seen, self.fit.system.nodes, count, rng)

    def durations(
        self,
        network: SupplyNetwork,
        nodes: np.ndarray,
        levels: np.ndarray,
        duration: float | None = None,
        lasted: np.ndarray | int = 0,
    ) -> np.ndarray:
        """For uniform `levels`, repairs of each asset's own damage that have `lasted` so long;
        or, given a `duration`, outages that last so much longer."""
        lasted = np.zeros(len(nodes), np.int64) + lasted
        if duration is not None:
            return lasted + float(duration)
        if not self.timed:
            return np.maximum(lasted, network.unlogged)
        return self.repairs(network.draw).ticks(nodes, levels, lasted)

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
        return ticks * self.per_tick

    @property
    def per_tick(self) -> float:
        """The length of a tick, in the `unit`."""
        return self.line.tick / 3_600 if self.unit == "hours" else self.line.tick

    def protecting(self, network: SupplyNetwork, protected: Protection) -> SupplyNetwork:
        """A need with a link that always holds is never lost."""
        candidates, links = self.fit.system.candidates, protected.links
        safe = needs_of(network, candidates.source[links], candidates.target[links])
        extra = network.extra.copy()
        extra[safe[safe >= 0]] = np.inf
        return network._replace(protected=protected.nodes, extra=extra)


def needs_of(network: SupplyNetwork, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The need in which each source serves its target, or -1 if this draw has none."""
    own = target[:, None] * MOST_NEEDS + np.arange(MOST_NEEDS)
    holds = (network.needs[own, :KIND] == source[:, None, None]).any(axis=2)
    return np.where(holds.any(axis=1), own[:, 0] + holds.argmax(axis=1), -1)


def ancestors(network: SupplyNetwork, nodes: np.ndarray) -> np.ndarray:
    """A mask of these assets, and of all that provide for them, directly or not."""
    return _reached(network, nodes.astype(np.int64), True)


def descendants(network: SupplyNetwork, nodes: np.ndarray) -> np.ndarray:
    """A mask of these assets, and of all that they provide for, directly or not."""
    return _reached(network, nodes.astype(np.int64), False)


@kernel
def _reached(network: SupplyNetwork, nodes: np.ndarray, upstream: bool) -> np.ndarray:
    found = np.zeros(len(network.protected), np.bool_)
    waiting, count = np.empty(len(nodes) + len(network.served), np.int64), 0
    for node in nodes:
        waiting[count], count = node, count + 1
    while count:
        node, count = waiting[count - 1], count - 1
        if found[node]:
            continue
        found[node] = True
        if upstream:
            for need in range(node * MOST_NEEDS, (node + 1) * MOST_NEEDS):
                for place in range(network.size[need]):
                    waiting[count], count = int(network.needs[need, place]), count + 1
        else:
            for at in range(network.first_served[node], network.first_served[node + 1]):
                waiting[count], count = network.served[at] // MOST_NEEDS, count + 1
    return found


def first_outages(downs: SimulatedOutages, n_nodes: int) -> SimulatedOutages:
    """Each asset's first in each run."""
    return downs.where(np.sort(np.unique(downs.run * n_nodes + downs.node, return_index=True)[1]))
