"""The measures that save the most time out of service, picked one after another.

Each is tried on the same futures and the same random numbers, in only the episodes and the part of
the network that it bears on.
"""

from collections.abc import Sequence

import numpy as np

from ici_pymc.families.outages.decisions.futures import Future, futures, shared_out
from ici_pymc.families.outages.decisions.measures import hardened, measures_for
from ici_pymc.families.outages.decisions.simulator import (
    Simulator,
    ancestors,
    descendants,
    needs_of,
)
from ici_pymc.families.protocol.budget import FEWEST_DRAWS, spaced
from ici_pymc.families.protocol.scenarios import PROTECT_NODE, Measure, Options
from ici_pymc.families.protocol.spending import Rule, best_picks

MOST_DRAWS = 100
CHOOSING_DRAWS = 16
WORK = 200_000  # outages in the futures that choose
MEASURING_WORK = 600_000  # in each half of those that measure
SHORT_PLAN = 8  # measures; a longer one is measured with less, as each must be run
TRIAL_WORK = 3_000_000  # outages, for the first pick; the nth gets an nth of these and the trials
FEWEST_TRIALS, MOST_TRIALS = 5, 150
MARGIN = 1.2  # a measure can save a little more than is blamed on what it guards
STEADY = 0.2  # if that blame grows by a greater share, an earlier trial is no guide


class _Hardening:
    """A future, as one measure after another is taken."""

    def __init__(self, future: Future, weight: np.ndarray) -> None:
        self.future, self.weight = future, weight / future.periods

    def loss(self, future: Future) -> float:
        return float(future.losses @ self.weight[future.downs.node])

    def saving(self, measure: Measure) -> tuple[float, int]:
        """And the outages that it took to find out."""
        before, after = self._part(measure)
        return self.loss(before) - self.loss(after), len(before.downs.run) + len(after.downs.run)

    def take(self, measure: Measure) -> tuple[Future, Future]:
        """Returns the part that it bears on, before and after."""
        parts, self.future = self._part(measure), self.future.with_measure(measure)
        return parts

    def blame(self, future: Future) -> np.ndarray:
        """The loss in some outages, and in all that they had a part in: for those that each need
        began, then for each asset's own damage, and last a 0."""
        downs, n_needs = future.downs, len(future.network.needs)
        cause = np.where(downs.need < 0, n_needs + downs.node, downs.need)
        blame = np.zeros(n_needs + len(self.weight) + 1)
        outage, share = np.arange(len(downs.run)), future.losses * self.weight[downs.node]
        while len(outage):
            blame += np.bincount(cause[outage], share, len(blame))
            child, place = np.nonzero(downs.parents[outage] >= 0)
            outage, parent = np.unique(downs.parents[outage[child], place], return_inverse=True)
            share = np.bincount(parent, share[child], len(outage))
        return blame

    def _part(self, measure: Measure) -> tuple[Future, Future]:
        """Before and after: the assets that it can help and all that those depend on, in the
        episodes with damage of the kind that it guards against."""
        network, hits = self.future.network, self.future.hits
        if measure.kind == PROTECT_NODE:
            guarded = hits.node == measure.target
        else:
            network = hardened(network, measure)
            guarded = ancestors(network, np.array([measure.source]))[hits.node]
        helped = descendants(network, np.array([measure.target]))
        nodes = ancestors(network, np.flatnonzero(helped))
        episodes = np.zeros(len(self.future.stops), bool)
        episodes[hits.run[guarded]] = True
        before = self.future.only(nodes, episodes)
        return before, before.with_measure(measure)


def choose_measures(
    simulator: Simulator,
    budget: float,
    weight: np.ndarray,
    options: Options,
    window: float,
    rng: np.random.Generator,
) -> list[Measure]:
    measures = measures_for(simulator.fit, options, np.diff(simulator.line.outages.first_row))
    if not measures:
        return []
    draws, spans = shared_out(simulator, WORK, 4, CHOOSING_DRAWS)
    tried = [futures(simulator, draw, 1, spans, window, rng)[0] for draw in draws]
    search = _Search(tried, weight, measures, options.cost_of(measures), budget)
    return [measures[pick] for pick in best_picks(search.by, search.cost)]


def losses_with(
    simulator: Simulator,
    measures: Sequence[Measure],
    weight: np.ndarray,
    window: float,
    is_brief: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    work = MEASURING_WORK / max(len(measures) / SHORT_PLAN, 1)
    draws, spans = shared_out(simulator, work, 2 * FEWEST_DRAWS, MOST_DRAWS)
    if is_brief:
        draws, spans = spaced(simulator.fit, FEWEST_DRAWS), 1
    losses = np.empty((len(draws), 2, len(measures) + 1))
    for draw, halves in zip(draws, losses, strict=True):
        for future, own in zip(
            futures(simulator, draw, 2, spans, window, rng), halves, strict=True
        ):
            hardening = _Hardening(future, weight)
            own[0] = hardening.loss(future)
            for turn, measure in enumerate(measures, 1):
                before, after = map(hardening.loss, hardening.take(measure))
                own[turn] = max(own[turn - 1] - (before - after), 0.0)
    return losses


class _Search:
    """A trial is dear. So a measure's gain is guessed from the loss that is blamed on what it
    guards, hopefully at first and then as in its last trial, and only what a rule wants is tried.
    """

    def __init__(
        self,
        tried: list[Future],
        weight: np.ndarray,
        measures: list[Measure],
        cost: np.ndarray,
        budget: float,
    ) -> None:
        self.futures, self.weight, self.measures = tried, weight, measures
        self.cost, self.budget = cost, budget
        kind, self.target, source, *_ = map(np.array, zip(*measures, strict=True))
        own = len(tried[0].network.needs) + self.target
        # Per future and measure, its place in `_Hardening.blame`.
        self.guarded = [
            np.where(kind == PROTECT_NODE, own, needs_of(future.network, source, self.target))
            for future in tried
        ]
        self.trials: dict[tuple[int, ...], float] = {}  # by the picks so far, and the measure

    def by(self, rule: Rule) -> tuple[list[int], float]:
        systems = [_Hardening(future, self.weight) for future in self.futures]
        blame = sum(s.blame(s.future)[at] for s, at in zip(systems, self.guarded, strict=True))
        picks, saved, money = list[int](), 0.0, self.budget
        # Per measure, its gain and its blame when it was last tried.
        gain, then = np.full((2, len(self.cost)), np.nan)
        least = 1e-9 * np.max(blame)
        while True:
            blame = np.where(blame > least, blame, 0.0)
            blame[picks] = 0
            then[blame > (1 + STEADY) * then] = np.nan
            fresh, work = np.zeros(len(gain), bool), 0
            while True:
                is_spent = max(work / TRIAL_WORK, fresh.sum() / MOST_TRIALS) > 1 / (1 + len(picks))
                is_spent &= fresh.sum() >= FEWEST_TRIALS and (gain[fresh] > least).any()
                guess = np.where(np.isnan(then), MARGIN * (not is_spent), gain / then) * blame
                wanted = rule(np.where(guess > least, guess, 0), self.cost, money, len(picks))
                if not len(wanted):
                    return picks, saved
                unsure = wanted[np.isnan(then[wanted])]
                if not len(unsure) and fresh[wanted[0]]:
                    break
                for option in unsure if len(unsure) else wanted[:1]:
                    gain[option], effort = self._try(systems, picks, option)
                    then[option], fresh[option], work = blame[option], True, work + effort
            picks.append(pick := int(wanted[0]))
            saved, money = saved + gain[pick], money - self.cost[pick]
            then[self.target == self.target[pick]] = np.nan
            for system, at in zip(systems, self.guarded, strict=True):
                before, after = system.take(self.measures[pick])
                blame = blame + (system.blame(after) - system.blame(before))[at]

    def _try(self, systems: list[_Hardening], picks: list[int], option: int) -> tuple[float, int]:
        effort = 0
        if (key := (*picks, option)) not in self.trials:
            held = [s for s, at in zip(systems, self.guarded, strict=True) if at[option] >= 0]
            savings = [system.saving(self.measures[option]) for system in held]
            self.trials[key], effort = np.sum(savings, axis=0)
        return self.trials[key], effort
