"""The measures that save the most time out of service, picked one after another.

Each is tried on the same damage and the same random numbers. That damage is the model's over the
log's span, cut into episodes at quiet times, so a trial runs only the episodes that it can change.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ici_pymc.families.outages.decisions.forward import (
    Hits,
    SimulatedOutages,
    SupplyNetwork,
    hits_of,
    run_forward,
)
from ici_pymc.families.outages.decisions.measures import hardened, need_of
from ici_pymc.families.outages.decisions.simulator import Simulator, new_seed
from ici_pymc.families.protocol.budget import FEWEST_DRAWS, spaced
from ici_pymc.families.protocol.scenarios import PROTECT_NODE, Measure, Plan

YEAR = 365.25 * 86_400
MOST_DRAWS = 100
CHOOSING_DRAWS = 24
WORK = 200_000  # outages in the futures that choose; those that measure get four times as many
MOST_SPANS = 20  # in one future
TRIAL_WORK = 3_000_000  # outages, for each pick
FEWEST_TRIALS, MOST_TRIALS = 5, 150
MARGIN = 1.2  # a measure can save a little more than is blamed on what it guards


@dataclass(frozen=True, eq=False)
class _Future:
    """One draw's network, and the damage that it will meet."""

    simulator: Simulator
    network: SupplyNetwork
    hits: Hits  # a run is an episode
    stops: np.ndarray  # per episode, when its record ends
    weight: np.ndarray  # per asset, for one period
    seed: int

    def with_measure(self, measure: Measure) -> "_Future":
        network = hardened(self.network, [measure])
        return _Future(self.simulator, network, self.hits, self.stops, self.weight, self.seed)

    @cached_property
    def downs(self) -> SimulatedOutages:
        return run_forward(self.network, self.hits, self.seed)

    @cached_property
    def losses(self) -> np.ndarray:
        return self._losses(self.downs)

    def _losses(self, downs: SimulatedOutages) -> np.ndarray:
        return self.weight[downs.node] * self.simulator.losses(downs, self.stops[downs.run])

    def blame(self) -> np.ndarray:
        """Per asset, the loss in its outages and in all that they had a part in."""
        downs, blame = self.downs, np.zeros(len(self.weight))
        outage, share = np.arange(len(downs.run)), self.losses
        while len(outage):
            blame += np.bincount(downs.node[outage], share, len(blame))
            child, place = np.nonzero(downs.parents[outage] >= 0)
            outage, parent = np.unique(downs.parents[outage[child], place], return_inverse=True)
            share = np.bincount(parent, share[child], len(outage))
        return blame

    def saving(self, measure: Measure) -> tuple[float, int]:
        """And the outages that it took to find out."""
        if measure.kind != PROTECT_NODE and need_of(self.network, measure) < 0:
            return 0.0, 0
        touched = np.zeros(len(self.stops), bool)
        touched[self.downs.run[self.downs.node == measure.target]] = True
        hits = self.hits.where(touched[self.hits.run])
        downs = run_forward(hardened(self.network, [measure]), hits, self.seed)
        return self.losses[touched[self.downs.run]].sum() - self._losses(downs).sum(), len(
            downs.run
        )


def harden(
    simulator: Simulator,
    budget: int,
    weight: np.ndarray,
    measures: list[Measure],
    window: float,
    rng: np.random.Generator,
) -> Plan:
    """Greedy picks, fewer than `budget` if nothing more can be saved.

    Gains are measured on fresh damage: on that which chose the picks they would be flattered.
    """
    size = max(len(simulator.line.outages.start), 1)
    draws = spaced(simulator.fit, int(np.clip(WORK // size, 4, CHOOSING_DRAWS)))
    spans = int(np.clip(WORK // (size * len(draws)), 1, MOST_SPANS))
    picks = _pick(
        [_future(simulator, d, spans, weight, window, rng) for d in draws], measures, budget
    )

    draws = spaced(simulator.fit, int(np.clip(2 * WORK // size, FEWEST_DRAWS, MOST_DRAWS)))
    spans = int(np.clip(2 * WORK // (size * len(draws)), 1, MOST_SPANS))
    losses = np.empty((len(draws), 2, len(picks) + 1))
    for i, j in np.ndindex(len(draws), 2):
        future = _future(simulator, draws[i], spans, weight, window, rng)
        losses[i, j, 0] = future.losses.sum()
        for turn, pick in enumerate(picks):
            future = future.with_measure(pick)
            losses[i, j, turn + 1] = future.losses.sum()
    return Plan(picks, losses)


def period_of(simulator: Simulator) -> tuple[str, float]:
    """What a loss is counted over, and how many of those the log's span holds."""
    line = simulator.line
    if line.kind == "clock":
        return "year", (line.n_ticks - line.lead_in) * line.tick / YEAR
    if len(line.origins) == 1:
        return "whole log", 1
    return "cascade" if simulator.model.cascades.site is None else "site", len(line.origins)


def _future(
    simulator: Simulator,
    draw: int,
    spans: int,
    weight: np.ndarray,
    window: float,
    rng: np.random.Generator,
) -> _Future:
    process, parts, stops = simulator.damage_process(draw), [], list[np.ndarray]()
    for _ in range(spans):
        drawn, _ = process.draw(np.arange(len(weight)), None, rng)
        node, time, end, _ = (column[np.argsort(drawn.time)] for column in drawn)
        stop = process.record_at(time)[1]
        quiet = np.maximum.accumulate(np.minimum(end + process.network.laws.horizon / 3, stop))
        opens = time >= np.append(0, quiet[:-1])
        parts.append((sum(map(len, stops)) + opens.cumsum() - 1, node, time, end))
        stops.append(np.minimum(stop, np.floor(time) + window)[opens])  # from its first hit
    hits, weight = hits_of(*map(np.concatenate, zip(*parts, strict=True))), weight / spans
    weight = weight / period_of(simulator)[1]
    network = process.network._replace(stop=np.inf)
    return _Future(simulator, network, hits, np.concatenate(stops), weight, new_seed(rng))


def _pick(futures: list[_Future], measures: list[Measure], budget: int) -> list[Measure]:
    """Gains can grow as other measures are taken, so none is carried over to the next pick. But
    they are tried in order of promise, and only while that could beat the best."""
    picks, left = list[Measure](), list(measures)
    promise = np.ones(len(left))  # the share of its blame that each saved when it was last tried
    while len(picks) < budget and left:
        blame = sum(future.blame() for future in futures)
        bound = np.array([blame[measure.target] for measure in left])  # type: ignore[index]
        best, most, work, trials = -1, 1e-9 * bound.max(), 0, 0
        for option in np.argsort(-bound * promise, kind="stable"):
            if (
                trials >= FEWEST_TRIALS
                and best >= 0
                and (work > TRIAL_WORK or trials > MOST_TRIALS)
            ):
                break
            if MARGIN * bound[option] > most:
                gain, cost = np.sum([future.saving(left[option]) for future in futures], axis=0)
                promise[option], work, trials = gain / bound[option], work + cost, trials + 1
                if gain > most:
                    best, most = option, gain
        if best < 0:
            break
        picks.append(left.pop(best))
        futures, promise = [f.with_measure(picks[-1]) for f in futures], np.delete(promise, best)
    return picks
