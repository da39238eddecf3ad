"""Networks from the posterior, ready to be simulated."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ici_pymc.families.cascades.decisions.windows import acting_mass, logged_windows
from ici_pymc.families.cascades.model.mechanisms.simulation import (
    Limits,
    repair_times,
    simulate_within,
    size_limit,
)
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.protocol.budget import Cuts
from ici_pymc.logs.cascades import Cascades, keep_failures
from ici_pymc.logs.dynamics import Rates, probability_of
from ici_pymc.sampling.posterior import Draw, Posterior
from ici_pymc.system.candidates import Candidates

CONTINUOUS_EFFORT = 4  # each delay is found by bisection
BATCH_FAILURES = 1_000_000  # the most to share among one batch of runs, beyond their usual limit
LARGE_LIMIT = 100_000  # failures; only the size of the system raises a run's limit further


@dataclass(frozen=True, eq=False)
class Network:
    """One draw, cut down to the links that it holds."""

    model: CascadeModel
    links: np.ndarray  # their numbers among the system's candidates
    ends: Candidates
    rates: Rates  # `strength` is per link of this network
    repairs: np.ndarray  # how long logged failures lasted, sorted; empty where that plays no part
    cuts: Cuts = field(default_factory=Cuts)

    def passing(self, window: float) -> np.ndarray:
        """Per link, the chance that one failure of its source would bring its target down."""
        mass = acting_mass(self.model, self.rates.delay, self.repairs, window)
        return probability_of(self.rates.strength * mass)

    @cached_property
    def without_leak(self) -> "Network":
        rates = self.rates
        return replace(self, rates=rates._replace(leak=0 * rates.leak, frailty=0 * rates.frailty))

    def run(
        self,
        history: Cascades,
        rng: np.random.Generator,
        protected_nodes: np.ndarray | None = None,
        protected_links: np.ndarray | None = None,
        now: float = -np.inf,
    ) -> Cascades:
        """Continue each cascade from its last failure or from `now`, as stormy as a logged one
        picked at random.

        Protection is a mask over the system's nodes or candidates.
        """
        edges = np.ones(len(self.links), bool)
        if protected_links is not None:
            edges = ~protected_links[self.links]
        drawn, cut = simulate_within(
            self._limits(history), self._with_repairs(history, now, rng), self.ends,
            self.model.clock, edges,
            self.rates.of_cascades(rng.choice(len(self.rates.shock), len(history))), rng,
            repairs=self.repairs, protected=protected_nodes, quiet_until=now,
        )  # fmt: skip
        self.cuts.add(len(cut), int(cut.sum()))
        return drawn

    def _limits(self, history: Cascades) -> Limits:
        """The same for every run, as a shared total would favour the first ones."""
        log = self.model.cascades
        largest = max(LARGE_LIMIT, 4 * len(log.nodes) + len(self.links))
        usual = min(size_limit(log, len(self.links)), largest)
        # A window longer than any in the log has room for more failures.
        window = np.fmax.reduce(history.end - history.last, initial=0.0)
        stretched = min(usual * window / max(logged_windows(self.model).max(), 1e-9), largest)
        return Limits(max(usual, min(stretched, BATCH_FAILURES / max(len(history), 1))))

    def _with_repairs(self, history: Cascades, now: float, rng: np.random.Generator) -> Cascades:
        """What is still down comes back like a logged failure that lasted at least as long."""
        if not len(self.repairs):
            return history
        lasted = np.maximum(history.last, now)[history.cascade] - history.time
        shortest = np.searchsorted(self.repairs, lasted)
        choice = shortest + rng.random(len(shortest)) * (len(self.repairs) - shortest)
        drawn = history.time + np.append(self.repairs, np.inf)[choice.astype(np.int64)]
        return replace(
            history, restored=np.where(np.isinf(history.restored), drawn, history.restored)
        )


def networks(fit: Posterior, n_draws: int, cuts: Cuts | None = None) -> Iterator[Network]:
    """One at a time, as a city's would not all fit in memory.

    Runs that are cut short are counted in `cuts`, or without it warned of after the last network.
    """
    repairs, counted = logged_repairs(fit.model), cuts or Cuts()
    for draw in fit.draws(n_draws):
        yield network_of(draw, repairs, counted)
    if cuts is None:
        counted.warn()


def logged_repairs(model: CascadeModel) -> np.ndarray:
    return np.sort(repair_times(model.cascades)) if model.clock.until_restored else np.empty(0)


def network_of(draw: Draw, repairs: np.ndarray, cuts: Cuts) -> Network:
    candidates, rates = draw.model.system.candidates, draw.model.rates(draw.values)
    links = np.flatnonzero(draw.edges > 0)
    ends = Candidates(candidates.source[links], candidates.target[links], candidates.n_nodes)
    return Network(
        draw.model, links, ends, rates._replace(strength=rates.strength[links]), repairs, cuts
    )


def effort_of(model: CascadeModel, drawn: Cascades) -> float:
    """What a simulated cascade cost on average, in failures of a model in steps."""
    return float(drawn.sizes.mean()) * effort_per_failure(model)


def effort_per_failure(model: CascadeModel) -> float:
    return CONTINUOUS_EFFORT if model.clock.continuous else 1


def openings(
    model: CascadeModel, cascade: np.ndarray, node: np.ndarray, count: int, window: float
) -> Cascades:
    """`count` new cascades that start with these failures, given in order of cascade."""
    origin = model.clock.origin
    return Cascades(
        model.cascades.nodes, ("",) * count, cascade.astype(np.int32), node.astype(np.int32),
        np.full(len(node), origin), np.full(len(node), np.inf), np.full(count, origin + window),
        model.clock.continuous, model.cascades.gap,
    )  # fmt: skip


def without_repeats(model: CascadeModel, cascades: Cascades) -> Cascades:
    """Each node's first failure in each cascade: an asset is lost once, however often it trips."""
    if not model.clock.repeats:
        return cascades
    key = cascades.cascade.astype(np.int64) * len(cascades.nodes) + cascades.node
    return keep_failures(cascades, np.sort(np.unique(key, return_index=True)[1]))
