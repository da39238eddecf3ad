"""The assets or links whose protection saves the most, picked one after another."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ici_pymc.families.cascades.decisions.first_failures import FirstFailures, first_failures_of
from ici_pymc.families.cascades.decisions.live_graphs import (
    LiveGraphs,
    joined,
    live_graphs_of,
    savings,
)
from ici_pymc.families.cascades.decisions.networks import (
    Network,
    effort_of,
    networks,
    without_repeats,
)
from ici_pymc.families.cascades.decisions.windows import order_is_irrelevant
from ici_pymc.families.protocol.budget import PILOT_DRAWS, Cuts, share_out
from ici_pymc.families.protocol.scenarios import PROTECT_LINK, PROTECT_NODE, Measure, Plan
from ici_pymc.logs.cascades import Cascades, keep_failures
from ici_pymc.sampling.posterior import Posterior

MOST_DRAWS = 200
MOST_RUNS = 20_000
GRAPH_SIZE = 100_000  # members and arcs of all graphs, times the square root of the nodes
SIMULATED_DRAWS = 50
MOST_FAILURES = 300_000  # in the general simulator, for each protection that it tries
SHORTLIST = 3
CLEARLY = 2.0  # standard errors by which the simulator must disagree to overrule the graphs


@dataclass(frozen=True, eq=False)
class _Task:
    fit: Posterior
    first_failures: FirstFailures
    weight: np.ndarray
    links: bool
    window: float
    cuts: Cuts = field(default_factory=Cuts)

    def nothing_protected(self) -> np.ndarray:
        system = self.fit.system
        return np.zeros(len(system.candidates if self.links else system.nodes), bool)

    def scenarios(
        self, n_draws: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Network, Cascades]]:
        for network in networks(self.fit, n_draws, self.cuts):
            yield network, self.first_failures.draw(network, count, self.window, rng)

    def graphs(self, n_draws: int, count: int, rng: np.random.Generator) -> LiveGraphs:
        scenarios = self.scenarios(n_draws, count, rng)
        return joined([live_graphs_of(*scenario, self.window, rng) for scenario in scenarios])

    def simulate(
        self, protected: np.ndarray, n_draws: int, count: int, seed: int
    ) -> Iterator[Cascades]:
        """One seed gives the same first failures, whatever is protected."""
        starts, spreads = np.random.default_rng(seed).spawn(2)
        for network, history in self.scenarios(n_draws, count, starts):
            if self.links:
                yield network.without_leak.run(history, spreads, protected_links=protected)
            else:
                history = keep_failures(history, ~protected[history.node])
                yield network.without_leak.run(history, spreads, protected_nodes=protected)

    def simulated_losses(
        self, protected: np.ndarray, n_draws: int, half: int, seed: int
    ) -> np.ndarray:
        """(draw, half, run)."""
        runs = self.simulate(protected, n_draws, 2 * half, seed)
        distinct = (without_repeats(self.fit.model, drawn) for drawn in runs)
        losses = [np.bincount(d.cascade, self.weight[d.node], len(d)) for d in distinct]
        return np.reshape(losses, (n_draws, 2, half))


def harden(
    fit: Posterior,
    budget: int,
    weight: np.ndarray,
    links: bool,
    window: float,
    rng: np.random.Generator,
) -> Plan:
    """Greedy picks, fewer than `budget` if nothing more can be saved.

    Gains are measured on fresh cascades: on those that chose the picks they would be flattered.
    """
    task = _Task(fit, first_failures_of(fit), weight, links, window)
    pilot, count = task.graphs(PILOT_DRAWS, 4, rng), PILOT_DRAWS * 4
    cost = max((len(pilot.node) + len(pilot.arc_link)) / count, 1)
    runs = min(MOST_RUNS, GRAPH_SIZE * np.sqrt(len(weight)) / cost)
    n_draws, half = share_out(fit, runs, MOST_DRAWS)
    if order_is_irrelevant(fit.model, window):
        picks = _pick(task, task.graphs(n_draws, 2 * half, rng), budget)
        losses = _losses_in_graphs(task, task.graphs(n_draws, 2 * half, rng), picks, 2 * n_draws)
    else:
        seeds = rng.integers(2**63, size=3)
        tried = task.simulate(task.nothing_protected(), PILOT_DRAWS, 4, seeds[0])
        cost = max(sum(effort_of(fit.model, drawn) for drawn in tried) / PILOT_DRAWS, 1)
        size = share_out(fit, min(MOST_RUNS, MOST_FAILURES / cost), SIMULATED_DRAWS)
        picks = _pick(task, task.graphs(n_draws, 2 * half, rng), budget, (*size, seeds[1]))
        losses = _losses_in_simulator(task, picks, (*size, seeds[2]))
        task.cuts.warn()
    halves = losses.reshape(len(picks) + 1, -1, 2).transpose(1, 2, 0)
    if not links:
        return Plan([Measure(PROTECT_NODE, node) for node in picks.tolist()], halves)
    ends = zip(
        *(
            end[picks].tolist()
            for end in (fit.system.candidates.target, fit.system.candidates.source)
        ),
        strict=True,
    )
    return Plan([Measure(PROTECT_LINK, target, source) for target, source in ends], halves)


def _pick(
    task: _Task, graphs: LiveGraphs, budget: int, simulation: tuple[int, int, int] | None = None
) -> np.ndarray:
    """Gains can grow as others are protected, so they are kept exact and not updated lazily.

    Where graphs only approximate the model, they propose and the simulator has the last word.
    """
    protected, picks = task.nothing_protected(), list[int]()
    gain = np.zeros(len(protected))

    def count(which: np.ndarray, sign: float) -> None:
        savings(graphs, which, task.weight, protected, task.links, gain, sign)

    count(np.arange(len(graphs.n_first)), 1.0)
    rounding = gain.max() * 1e-9
    while len(picks) < budget and len(useful := np.flatnonzero((gain > rounding) & ~protected)):
        pick = useful[np.argmax(gain[useful])]
        if simulation is not None:
            best = useful[np.argsort(-gain[useful], kind="stable")[:SHORTLIST]]
            pick = _confirmed(task, protected, best, simulation)
        changing = graphs.holding(pick, task.links)
        count(changing, -1.0)
        protected[pick] = True
        count(changing, 1.0)
        picks.append(pick)
    return np.array(picks, int)


def _confirmed(
    task: _Task, protected: np.ndarray, shortlist: np.ndarray, simulation: tuple[int, int, int]
) -> int:
    losses = []
    for item in shortlist:
        trial = protected.copy()
        trial[item] = True
        losses.append(task.simulated_losses(trial, *simulation).ravel())
    better = losses[0] - np.array(losses)
    error = better.std(axis=1) / np.sqrt(better.shape[1])
    return shortlist[np.argmax(better.mean(axis=1) - CLEARLY * error)]


def _losses_in_graphs(
    task: _Task, graphs: LiveGraphs, picks: np.ndarray, n_groups: int
) -> np.ndarray:
    """(picks so far, half of a draw): the mean loss."""
    protected = task.nothing_protected()
    settings = task.weight, protected, task.links, np.zeros(len(protected)), 0.0
    loss = savings(graphs, np.arange(len(graphs.n_first)), *settings)
    means = [loss.reshape(n_groups, -1).mean(axis=1)]
    for pick in picks:
        protected[pick], changing = True, graphs.holding(pick, task.links)
        loss[changing] = savings(graphs, changing, *settings)
        means.append(loss.reshape(n_groups, -1).mean(axis=1))
    return np.array(means)


def _losses_in_simulator(
    task: _Task, picks: np.ndarray, simulation: tuple[int, int, int]
) -> np.ndarray:
    protected, means = task.nothing_protected(), []
    for n_picks in range(len(picks) + 1):
        protected[picks[:n_picks]] = True
        means.append(task.simulated_losses(protected, *simulation).mean(axis=2))
    return np.array(means)
