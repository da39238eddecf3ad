"""The assets or links whose protection saves the most, picked one after another."""

from collections.abc import Iterator, Sequence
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
from ici_pymc.families.protocol.scenarios import PROTECT_LINK, PROTECT_NODE, Measure, Options
from ici_pymc.families.protocol.spending import Rule, best_picks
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
    """What can be protected is an item: a node, or after those a candidate, if `links`."""

    fit: Posterior
    first_failures: FirstFailures
    weight: np.ndarray
    links: bool
    window: float
    is_brief: bool = False
    cuts: Cuts = field(default_factory=Cuts)

    def nothing_protected(self) -> np.ndarray:
        system = self.fit.system
        return np.zeros(len(system.nodes) + self.links * len(system.candidates), bool)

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
        nodes, links = np.split(protected, [len(self.weight)])
        for network, history in self.scenarios(n_draws, count, starts):
            history = keep_failures(history, ~nodes[history.node])
            yield network.without_leak.run(history, spreads, nodes, links if self.links else None)

    def graphs_that_fit(self, rng: np.random.Generator) -> tuple[LiveGraphs, int]:
        """And the number of their draws."""
        pilot, count = self.graphs(PILOT_DRAWS, 4, rng), PILOT_DRAWS * 4
        cost = max((len(pilot.node) + len(pilot.arc_link)) / count, 1)
        runs = min(MOST_RUNS, GRAPH_SIZE * np.sqrt(len(self.weight)) / cost)
        n_draws, half = share_out(self.fit, runs, MOST_DRAWS, self.is_brief)
        return self.graphs(n_draws, 2 * half, rng), n_draws

    def simulation(self, rng: np.random.Generator) -> tuple[int, int, int] | None:
        """The draws, the runs in half of each, and a seed; or None where graphs are exact."""
        if order_is_irrelevant(self.fit.model, self.window):
            return None
        pilot, seed = rng.integers(2**63, size=2)
        tried = self.simulate(self.nothing_protected(), PILOT_DRAWS, 4, pilot)
        cost = max(sum(effort_of(self.fit.model, drawn) for drawn in tried) / PILOT_DRAWS, 1)
        runs = min(MOST_RUNS, MOST_FAILURES / cost)
        return *share_out(self.fit, runs, SIMULATED_DRAWS, self.is_brief), seed

    def simulated_losses(
        self, protected: np.ndarray, n_draws: int, half: int, seed: int
    ) -> np.ndarray:
        """(draw, half, run)."""
        runs = self.simulate(protected, n_draws, 2 * half, seed)
        distinct = (without_repeats(self.fit.model, drawn) for drawn in runs)
        losses = [np.bincount(d.cascade, self.weight[d.node], len(d)) for d in distinct]
        return np.reshape(losses, (n_draws, 2, half))


def choose_measures(
    fit: Posterior,
    budget: float,
    weight: np.ndarray,
    options: Options,
    window: float,
    rng: np.random.Generator,
) -> list[Measure]:
    task = _Task(fit, first_failures_of(fit), weight, PROTECT_LINK in options.costs, window)
    candidates, n_nodes = fit.system.candidates, len(weight)
    cost = options.costs.get(PROTECT_NODE, np.full(n_nodes, np.nan))
    if task.links:
        cost = np.append(cost, options.costs[PROTECT_LINK][candidates.target])
    (graphs, _), simulation = task.graphs_that_fit(rng), task.simulation(rng)
    picks = best_picks(lambda rule: _pick(task, graphs, cost, budget, rule, simulation), cost)
    return [
        Measure(PROTECT_NODE, item)
        if (link := item - n_nodes) < 0
        else Measure(PROTECT_LINK, int(candidates.target[link]), int(candidates.source[link]))
        for item in picks
    ]


def losses_with(
    fit: Posterior,
    measures: Sequence[Measure],
    weight: np.ndarray,
    window: float,
    is_brief: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    ends = [(measure.source, measure.target) for measure in measures]
    source, items = np.array(ends, int).reshape(-1, 2).T
    is_link = source >= 0
    links = fit.system.candidates.find(source[is_link], items[is_link])
    items[is_link] = np.where(links < 0, -1, len(weight) + links)
    task = _Task(fit, first_failures_of(fit), weight, bool(is_link.any()), window, is_brief)
    if (simulation := task.simulation(rng)) is None:
        graphs, n_draws = task.graphs_that_fit(rng)
        losses = _losses_in_graphs(task, graphs, items[items >= 0], 2 * n_draws)
    else:
        losses = _losses_in_simulator(task, items[items >= 0], simulation)
        task.cuts.warn()
    # A link that was no candidate is in no draw, and leaves the loss as it was.
    losses = losses[np.append(0, (items >= 0).cumsum())]
    return losses.reshape(len(losses), -1, 2).transpose(1, 2, 0)


def _pick(
    task: _Task,
    graphs: LiveGraphs,
    cost: np.ndarray,
    money: float,
    rule: Rule,
    simulation: tuple[int, int, int] | None,
) -> tuple[list[int], float]:
    """Gains can grow as others are protected, so they are kept exact and not updated lazily.

    Where graphs only approximate the model, they propose, and among items that cost no more the
    simulator has the last word.
    """
    protected, picks, saved = task.nothing_protected(), list[int](), 0.0
    gain = np.zeros(len(protected))

    def count(which: np.ndarray, sign: float) -> None:
        savings(graphs, which, task.weight, protected, gain, sign)

    count(np.arange(len(graphs.n_first)), 1.0)
    rounding = gain.max() * 1e-9
    while len(
        wanted := rule(useful := gain * (gain > rounding) * ~protected, cost, money, len(picks))
    ):
        pick = int(wanted[0])
        if simulation is not None:
            rivals = np.flatnonzero((useful > 0) & (useful <= useful[pick]) & (cost <= cost[pick]))
            best = rivals[np.argsort(-useful[rivals], kind="stable")[:SHORTLIST]]
            pick = int(_confirmed(task, protected, best, simulation))
        saved, money = saved + gain[pick], money - cost[pick]
        changing = graphs.holding(pick, len(task.weight))
        count(changing, -1.0)
        protected[pick] = True
        count(changing, 1.0)
        picks.append(pick)
    return picks, saved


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
    settings = task.weight, protected, np.zeros(len(protected)), 0.0
    loss = savings(graphs, np.arange(len(graphs.n_first)), *settings)
    means = [loss.reshape(n_groups, -1).mean(axis=1)]
    for pick in picks:
        protected[pick], changing = True, graphs.holding(pick, len(task.weight))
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
