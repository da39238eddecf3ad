"""Where and when damage strikes in one draw: at each asset's own rate, and in the draw's storms."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.decisions.forward import Hits, SupplyNetwork
from ici_pymc.families.outages.decisions.repairs import RepairLaw
from ici_pymc.families.outages.model.exposure import Course
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.storm_hits import assets_hit, hits_per_size
from ici_pymc.families.outages.model.storms import CENTRE, LENGTH, RADIUS, SIZE, START, StormPrior
from ici_pymc.model.parameters import Values
from ici_pymc.system.candidates import ranges

MOST_HITS = 1_000_000  # over the log's span; beyond this, they are thinned


class DrawnHits(NamedTuple):
    node: np.ndarray
    time: np.ndarray  # in ticks, with a fraction
    end: np.ndarray
    in_storm: np.ndarray


@dataclass(frozen=True, eq=False)
class DamageProcess:
    network: SupplyNetwork
    repairs: RepairLaw | None  # None where the log has no restorations
    borders: np.ndarray  # of the log's records
    rates: np.ndarray  # per asset, with its weather over the span
    stretches: np.ndarray  # the borders between which the cycles stay the same
    exposure: np.ndarray  # the cycles and all assets' weather, summed up to each of those
    course: Course  # the same for each asset
    storm_prior: StormPrior
    storms: np.ndarray
    span: DrawnHits  # one draw of all the damage in the log's span, in order of time

    @property
    def weight(self) -> int:
        """About how many numbers it holds."""
        return len(self.span.node) + self.course.summed.size // 2 + 5 * len(self.network.needs)

    def draw(
        self, nodes: np.ndarray, count: int | None, rng: np.random.Generator
    ) -> tuple[DrawnHits, float]:
        """So many hits to these assets, or as many as the log's span would see; and the number to
        expect in that span."""
        first = self.storms[:, START]
        lasts = np.minimum(self.storms[:, LENGTH], self.storm_prior.stop - first).clip(0)
        points, weakness = self.storm_prior.points, np.zeros(len(self.rates))
        weakness[nodes] = self.storm_prior.weakness[nodes]
        reached = hits_per_size(points, weakness, self.storms)
        expected = self.storms[:, SIZE] * lasts / self.storms[:, LENGTH] * reached
        expected = np.append(expected, self.rates[nodes].sum() * self.exposure[-1])
        total = float(expected.sum())
        count = int(rng.poisson(min(total, MOST_HITS))) if count is None else count
        source = _pick(expected, rng.random(count))
        in_storm, which, when = source < len(first), rng.random(count), rng.random(count)

        node, time = np.empty(count, np.int64), np.empty(count)
        node[~in_storm] = own = nodes[_pick(self.rates[nodes], which[~in_storm])]
        whole = self.course.summed[self.course.climate[own], -1]
        time[~in_storm] = self.course.ticks_at(own, when[~in_storm] * whole)
        storm = source[in_storm]
        node[in_storm] = assets_hit(points, weakness, self.storms, storm, which[in_storm])
        time[in_storm] = first[storm] + when[in_storm] * lasts[storm]

        takes = np.full(count, self.network.unlogged)
        if self.repairs is not None:
            takes = self.repairs.ticks(node, rng.random(count), in_storm=in_storm)
        return DrawnHits(node, time, np.floor(time) + takes, in_storm), total

    def reach(self, storms: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """(storm, asset): the hits to expect for each unit of its size."""
        points, weakness = self.storm_prior.points, self.storm_prior.weakness[nodes]
        if not len(points):
            return np.broadcast_to(weakness / len(self.rates), (len(storms), len(nodes)))
        return self.nearness(storms)[:, nodes] * weakness

    def nearness(self, storms: np.ndarray) -> np.ndarray:
        """(storm, asset), for storms that have a place. Each row sums to 1."""
        points = self.storm_prior.points
        centre, radius = self.storms[storms, CENTRE].astype(int), self.storms[storms, RADIUS]
        squared = np.square(points[:, None] - points[:, centre, None]).sum(axis=0)
        near = 1 / np.square(1 + squared / radius[:, None] ** 2)
        return near / near.sum(axis=1, keepdims=True)

    def record_at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first tick of each one's record, and the first after it."""
        record = np.searchsorted(self.borders[1:-1], times, "right")
        return self.borders[record], self.borders[record + 1]

    def between(self, first: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each run, the span's hits in its ticks first:stop: the runs, and their places."""
        return _ranges(*np.searchsorted(self.span.time, (first, np.maximum(first, stop))))

    def unrepaired(self, ticks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same for the hits that fell before each tick, and are not repaired by then."""
        order = np.argsort(ticks, kind="stable")
        low = np.searchsorted(ticks[order], self.span.time, "right")
        place, run = _ranges(low, np.searchsorted(ticks[order], self._last_ticks, "right"))
        return order[run], place

    @cached_property
    def _last_ticks(self) -> np.ndarray:
        return np.minimum(self.span.end, self.record_at(self.span.time)[1] - 1)

    def hits(self, run: np.ndarray, place: np.ndarray, shift: np.ndarray | int = 0) -> Hits:
        """Some of the span's, unmarked, and so much earlier."""
        node, time, end, _ = (column[place] for column in self.span)
        return Hits(run, node, time - shift, end - shift, np.zeros(len(run), bool))


def damage_process_of(
    model: OutageModel,
    values: Values,
    network: SupplyNetwork,
    repairs: RepairLaw | None,
    rng: np.random.Generator,
) -> DamageProcess:
    damage, storms = model.parts.background, np.asarray(values["storms"], float)
    (stretches, climate, factor, _), line = damage.course(values), model.timeline
    # The years before a log proper, with their few stray rows, are no guide to the future.
    course = Course.of(stretches, climate, factor * (stretches[1:] > line.lead_in))
    rates = damage.rates(values)
    exposure = np.average(course.summed, axis=0, weights=np.bincount(climate, rates))
    rates = rates * course.summed[climate, -1] / exposure[-1]
    storms = storms[(storms[:, LENGTH] > 0) & (storms[:, START] >= line.lead_in)]
    process = DamageProcess(
        network, repairs, np.maximum(line.borders, line.lead_in), rates, stretches, exposure,
        course, damage.storm_prior(values), storms, DrawnHits(*np.empty((4, 0))),
    )  # fmt: skip
    span, _ = process.draw(np.arange(model.timeline.n_nodes), None, rng)
    order = np.argsort(span.time)
    return replace(process, span=DrawnHits(*(column[order] for column in span)))


def _pick(weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    total = weights.cumsum()
    return np.searchsorted(total[:-1], levels * total[-1], "right")


def _ranges(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of i and a number in low[i]:high[i]."""
    count = np.maximum(high - low, 0)
    owner = np.repeat(np.arange(len(low)), count)
    return owner, ranges(low, count)
