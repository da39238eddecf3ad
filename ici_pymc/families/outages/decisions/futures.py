"""The years to come: damage at one draw's rates and in storms like its own, run forward."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ici_pymc.families.outages.decisions.damage import DamageProcess, DrawnHits
from ici_pymc.families.outages.decisions.forward import (
    Hits,
    SimulatedOutages,
    SupplyNetwork,
    hits_of,
    run_forward,
)
from ici_pymc.families.outages.decisions.measures import hardened
from ici_pymc.families.outages.decisions.simulator import Simulator
from ici_pymc.families.outages.model.storms import CENTRE, SIZE, START
from ici_pymc.families.protocol.budget import new_seed, spaced
from ici_pymc.families.protocol.scenarios import PROTECT_NODE, YEAR, Measure

USUAL_SPANS, MOST_SPANS = 4, 20  # in one future
STAYING = np.linspace(0.025, 0.975, 20)  # chances that a storm comes back to the same place


@dataclass(frozen=True, eq=False)
class Future:
    """One draw's network, and the damage that it meets in several spans as long as the log's.

    The damage is cut into episodes at quiet times. Each is one run of the simulator.
    """

    simulator: Simulator
    network: SupplyNetwork
    hits: Hits  # a run is an episode
    span: np.ndarray  # per episode
    stops: np.ndarray  # per episode, when the count of its losses ends
    periods: float  # such as years: see `period_of`
    seed: int

    @cached_property
    def downs(self) -> SimulatedOutages:
        return run_forward(self.network, self.hits, self.seed)

    @cached_property
    def losses(self) -> np.ndarray:
        """Per outage."""
        return self.simulator.losses(self.downs, self.stops[self.downs.run])

    def only(self, nodes: np.ndarray, episodes: np.ndarray) -> "Future":
        """Just the same for masks of episodes, and of assets with all their providers."""
        kept = np.flatnonzero(nodes[self.hits.node] & episodes[self.hits.run])
        network = self.network._replace(protected=~nodes)
        return replace(self, network=network, hits=self.hits.where(kept))

    def with_measure(self, measure: Measure) -> "Future":
        """A hardened asset is never damaged, but still goes down when its supply does."""
        if measure.kind == PROTECT_NODE:
            return replace(self, hits=self.hits.where(self.hits.node != measure.target))
        return replace(self, network=hardened(self.network, measure))


def period_of(simulator: Simulator) -> tuple[str, float]:
    """What a loss is counted over, and how many of those the log's span holds."""
    line = simulator.line
    if line.kind == "clock":
        return "year", (line.n_ticks - line.lead_in) * line.tick / YEAR
    if len(line.origins) == 1:
        return "whole log", 1
    return "cascade" if simulator.model.cascades.site is None else "site", len(line.origins)


def shared_out(simulator: Simulator, work: float, fewest: int, most: int) -> tuple[list[int], int]:
    """From `fewest` to `most` draws, and the spans for each, that make about `work` outages."""
    size = max(len(simulator.line.outages.start), 1)
    draws = spaced(simulator.fit, int(np.clip(work // (size * USUAL_SPANS), fewest, most)))
    return draws, int(np.clip(work // (size * len(draws)), 1, MOST_SPANS))


def futures(
    simulator: Simulator, draw: int, count: int, spans: int, window: float, rng: np.random.Generator
) -> list[Future]:
    """So many that differ by chance alone: they share the draw, and its doubt about storms.

    A log holds few storms, so how often each one's like comes again is drawn (a Bayesian
    bootstrap), and so is the chance that it strikes the same place, not any other.
    """
    process = simulator.damage_process(draw)
    often, staying = rng.exponential(size=len(process.storms)), _staying(process, rng)
    network, periods = process.network._replace(stop=np.inf), spans * period_of(simulator)[1]
    found = []
    for _ in range(count):
        storms = process.storms.repeat((spans * often + rng.random(len(often))).astype(int), axis=0)
        storms[:, START] = rng.integers(process.borders[0], process.borders[-1], len(storms))
        moved = rng.random(len(storms)) > staying
        storms[moved, CENTRE] = rng.integers(len(process.rates), size=moved.sum())
        when = rng.integers(spans, size=len(storms))
        drawn = [_damage(replace(process, storms=storms[when == s]), rng) for s in range(spans)]
        found.append(
            Future(simulator, network, *_episodes(process, drawn, window), periods, new_seed(rng))
        )
    return found


def _staying(process: DamageProcess, rng: np.random.Generator) -> float:
    """From its posterior, which goes by how near each storm's centre lies to the other storms."""
    if not len(process.storm_prior.points) or len(process.storms) < 2:
        return 1.0
    largest = np.argsort(-process.storms[:, SIZE])[: len(STAYING) * 5]
    centre, size = process.storms[largest, CENTRE].astype(int), process.storms[largest, SIZE]
    near = len(process.rates) * process.nearness(largest)[:, centre]
    np.fill_diagonal(near, 0)
    ratio = size @ near / (size.sum() - size)  # of its chance there, to that anywhere
    fits = np.log1p(STAYING[:, None] * (ratio - 1)) @ (size * size.sum() / (size @ size))
    return float(STAYING[np.argmax(fits + rng.gumbel(size=len(fits)))])


def _damage(process: DamageProcess, rng: np.random.Generator) -> DrawnHits:
    """One span's, in order of time. As in the fit, an asset under repair is not damaged again."""
    drawn, _ = process.draw(np.arange(len(process.rates)), None, rng)
    order = np.lexsort((drawn.time, drawn.node))
    lane, stop = drawn.node[order] * (process.borders[-1] + 1.0), process.record_at(drawn.time)[1]
    busy = np.maximum.accumulate(lane + np.minimum(drawn.end, stop)[order])
    order = order[lane + drawn.time[order] >= np.append(0, busy)[:-1]]
    order = order[np.argsort(drawn.time[order])]
    return DrawnHits(*(column[order] for column in drawn))


def _episodes(
    process: DamageProcess, spans: list[DrawnHits], window: float
) -> tuple[Hits, np.ndarray, np.ndarray]:
    """A `Future`'s hits, and each episode's span and stop."""
    span = np.repeat(np.arange(len(spans)), [len(drawn.node) for drawn in spans])
    node, time, end, _ = map(np.concatenate, zip(*spans, strict=True))
    stop, lane = process.record_at(time)[1], span * process.borders[-1]
    quiet = np.maximum.accumulate(lane + np.minimum(end + process.network.laws.horizon / 3, stop))
    opens = lane + time >= np.append(0, quiet)[:-1]
    stops = np.minimum(stop, np.floor(time) + window)[opens]  # from its first hit
    return hits_of(opens.cumsum() - 1, node, time, end), span[opens], stops
