"""How long each asset's own damage takes to repair, learned after the fit from its draws.

    log(ticks) = shifts of its sector, kind and self + (in a storm) delay + Normal(mean[c], sd[c])
    c ~ asset's shares ~ Dirichlet(a x kind's shares),  kind's shares ~ Dirichlet(b x common shares)

Class c = 0 takes no time at all. The other classes give the law its shape, which need not be
log-normal. A kind is a block of the node table. How far assets and kinds differ is learned, so an
asset with few repairs has its kind's law, and the doubt that goes with that.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, log_ndtr, ndtr, ndtri_exp

from ici_pymc.families.outages.decisions.own_damage import OwnDamage, Repairs
from ici_pymc.runtime.compiled import kernel, kernel_part
from ici_pymc.system.candidates import ranges
from ici_pymc.system.nodes import Nodes

CLASSES = 4  # beside the one that takes no time
WARM_UP, SWEEPS_PER_LAW = 60, 2
FEWEST_ROWS = 5  # fewer say nothing of how much repairs vary
MOST_STRETCH = 3.0  # a repair may take up to so many times as long as any logged outage
UNSEEN = 10  # a log may not have met its long repairs yet, so its total is raised by so many more
CONCENTRATIONS = np.geomspace(2, 2_000, 7)  # a and b, each as likely as the next
SHIFT_SDS = 2 * np.linspace(0.05, 1, 12) ** 2  # likewise, in sds of all log durations
CHECKED_LAWS, CHECKED_REPAIRS = 40, 200_000  # at most, against the log's total
ODD_SHARE, ODD_WIDTH = 0.05, 3.0  # a few assets or kinds differ so much more than the rest
KNOTS = np.linspace(-4.5, 4.5, 37)  # in sds of a class; quantiles are interpolated between them


@dataclass(frozen=True, eq=False)
class RepairLaw:
    """One draw of every asset's law. Without `in_storm`, damage is of either sort, as often as the
    asset meets each."""

    shares: np.ndarray  # (asset, class)
    shift: np.ndarray  # per asset, with its kind's and its sector's
    mean: np.ndarray  # per class that takes time
    sd: np.ndarray
    storm_delay: float
    storm_share: np.ndarray  # per asset, of its damage
    longest: np.ndarray  # per asset; such a law may have no useful mean, so it is cut off

    def outlasts(
        self, nodes: np.ndarray, ticks: np.ndarray | float, in_storm: np.ndarray | None = None
    ) -> np.ndarray:
        """For each of these assets, the chance that a repair takes longer than `ticks`."""
        ticks = np.broadcast_to(ticks, len(nodes))
        mean, sd = self._classes
        beyond = mean + (self.shift[nodes] - np.log(np.maximum(ticks, 0) + 0.5))[:, None]
        chance = (self._weights(nodes, in_storm) * ndtr(beyond / sd)).sum(axis=1)
        return np.where(ticks < 0, 1.0, chance * (ticks < self.longest[nodes]))

    def ticks(
        self,
        nodes: np.ndarray,
        levels: np.ndarray,
        lasted: np.ndarray | int = 0,
        in_storm: np.ndarray | None = None,
    ) -> np.ndarray:
        """The quantiles at `levels` of repairs that take at least as long as they have `lasted`."""
        if not len(nodes):
            return np.empty(0)
        if np.any(lasted):
            levels = 1 - (1 - levels) * self.outlasts(nodes, lasted - 1, in_storm)
        stormy = self.storm_share[nodes] if in_storm is None else in_storm.astype(float)
        logs = _log_quantiles(*self._table, self.shares, nodes.astype(np.int64), stormy, 1 - levels)
        at_once = levels < self.shares[nodes, 0]
        ticks = np.minimum(np.rint(np.exp(logs + self.shift[nodes])), self.longest[nodes])
        return np.maximum(ticks * ~at_once, lasted)

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        """Log durations before any shift, and (duration, class) the chances of a longer one."""
        mean, sd = self._classes
        knots = np.sort((mean + sd * KNOTS[:, None]).ravel())
        return knots, ndtr((mean - knots[:, None]) / sd)

    @property
    def _classes(self) -> tuple[np.ndarray, np.ndarray]:
        """Those that take time: on an ordinary day, and then in a storm."""
        return np.append(self.mean, self.mean + self.storm_delay), np.tile(self.sd, 2)

    def _weights(self, nodes: np.ndarray, in_storm: np.ndarray | None) -> np.ndarray:
        stormy = (self.storm_share[nodes] if in_storm is None else in_storm)[:, None]
        return np.hstack((self.shares[nodes, 1:] * (1.0 - stormy), self.shares[nodes, 1:] * stormy))


@kernel_part
def _tail_at(tails: np.ndarray, knot: int, shares: np.ndarray, node: int, stormy: float) -> float:
    calm = rough = 0.0
    for group in range(CLASSES):
        calm += shares[node, 1 + group] * tails[knot, group]
        rough += shares[node, 1 + group] * tails[knot, CLASSES + group]
    return calm * (1 - stormy) + rough * stormy


@kernel
def _log_quantiles(
    knots: np.ndarray,
    tails: np.ndarray,
    shares: np.ndarray,
    nodes: np.ndarray,
    stormy: np.ndarray,
    chances: np.ndarray,
) -> np.ndarray:
    """The log durations that repairs outlast with these chances, between the nearest knots."""
    logs = np.empty(len(nodes))
    for at in range(len(nodes)):
        low, high = 0, len(knots) - 1
        while high - low > 1:
            middle = (low + high) // 2
            if _tail_at(tails, middle, shares, nodes[at], stormy[at]) >= chances[at]:
                low = middle
            else:
                high = middle
        above = _tail_at(tails, low, shares, nodes[at], stormy[at])
        fall = max(above - _tail_at(tails, high, shares, nodes[at], stormy[at]), 1e-300)
        part = min(max((above - chances[at]) / fall, 0.0), 1.0)
        logs[at] = knots[low] + part * (knots[high] - knots[low])
    return logs


class _State(NamedTuple):
    """Of the Gibbs sampler. Log durations are standardised, which puts the priors on any scale."""

    common_shares: np.ndarray
    kind_shares: np.ndarray
    shares: np.ndarray
    shifts: list[np.ndarray]  # per asset, kind and sector, each with those above it; and last a 0
    mean: np.ndarray
    variance: np.ndarray
    storm_delay: float


def learn_repairs(
    seen: OwnDamage, nodes: Nodes, count: int, rng: np.random.Generator
) -> list[RepairLaw]:
    """So many draws from the posterior. Each sweep decides anew which rows were own damage."""
    logs = np.log(seen.durations[seen.durations > 0])
    centre, spread = (logs.mean(), max(logs.std(), 1e-6)) if len(logs) else (0.0, 1.0)
    spread = spread if len(logs) >= FEWEST_ROWS else max(spread, 1.0)
    longest = np.rint(seen.durations.max(initial=0) * min(np.exp(spread), MOST_STRETCH))
    prior = np.append(max((seen.durations == 0).any(), 1e-12), np.ones(CLASSES)) / CLASSES
    blocks, kind = np.unique(nodes.block, return_inverse=True)
    sectors, sector = np.unique(blocks // len(nodes.levels), return_inverse=True)
    parents, even = [kind, sector, np.zeros(len(sectors), int)], prior / prior.sum()
    state = _State(
        even, np.tile(even, (len(blocks), 1)), np.tile(even, (len(kind), 1)),
        [*(np.zeros(len(level)) for level in parents), np.zeros(1)],
        np.linspace(-1, 1, CLASSES), np.full(CLASSES, 0.5), 0.0,
    )  # fmt: skip
    laws = []
    for sweep, rows in zip(range(-WARM_UP, SWEEPS_PER_LAW * count), cycle(seen.rows)):
        repairs = rows.drawn(rng)
        value = (np.log(np.clip(repairs.ticks, 1, max(longest, 1))) - centre) / spread
        state = _sweep(state, repairs, value, parents, prior, rng)
        if sweep >= 0 and sweep % SWEEPS_PER_LAW == 0:
            law = RepairLaw(
                state.shares, centre + spread * state.shifts[0], spread * state.mean,
                spread * np.sqrt(state.variance), spread * state.storm_delay, seen.storm_share,
                np.full(len(nodes), longest),
            )  # fmt: skip
            laws.append(law)
    limit = _limits(laws, seen, rng)
    return [replace(law, longest=limit) for law in laws]


def _limits(laws: list[RepairLaw], seen: OwnDamage, rng: np.random.Generator) -> np.ndarray:
    """Per asset, the longest repair to allow.

    Most of the hours lie in the laws' far tail, whose shape the bulk of the rows decides. If the
    laws would give the log's own repairs more time than those took, the tail is cut off where the
    totals agree, though never below a repair that the asset itself has had.
    """
    count = np.clip(CHECKED_REPAIRS // max(len(seen.rows[0].node), 1), 1, CHECKED_LAWS)
    replayed, logged, own = [], [], np.zeros(len(laws[0].shift))
    for law, rows in zip(laws[:: len(laws) // count + 1], cycle(seen.rows)):
        node, ticks, side, in_storm = rows.drawn(rng)
        level, done = rng.random(len(node)), 1 - law.outlasts(node, ticks, in_storm)
        bounded = np.where(side > 0, done + level * (1 - done), level * done)
        replayed.append(law.ticks(node, level, in_storm=in_storm))
        logged.append(np.where(side == 0, ticks, law.ticks(node, bounded, in_storm=in_storm)))
        np.maximum.at(own, node[side == 0], ticks[side == 0])
    allowed = np.concatenate(logged).sum() * (1 + UNSEEN / max(len(logged[0]), 1))
    lengths = np.sort(np.concatenate(replayed))
    if lengths.sum() <= allowed:
        return laws[0].longest
    if_cut_there = lengths.cumsum() + lengths * np.arange(len(lengths))[::-1]
    return np.maximum(own, np.rint(np.interp(allowed, if_cut_there, lengths)))


def _sweep(
    state: _State,
    repairs: Repairs,
    value: np.ndarray,
    parents: list[np.ndarray],
    prior: np.ndarray,
    rng: np.random.Generator,
) -> _State:
    """`parents` has each asset's kind, each kind's sector, and for each sector a 0."""
    group, value = _classes_and_values(state, repairs, value, rng)
    counts = np.zeros(state.shares.shape)
    np.add.at(counts, (repairs.node, group), 1)
    shares = _shares(state, counts, parents[0], prior, rng)

    node, in_storm, value = (a[group > 0] for a in (repairs.node, repairs.in_storm, value))
    group = group[group > 0] - 1
    precision, rest = 1 / state.variance[group], value - state.mean[group]
    sums = precision * (rest - state.storm_delay * in_storm), precision
    total, weight = (np.bincount(node, part, len(counts)) for part in sums)
    shift, *above = _shifts(total, weight, parents, state.shifts[1:], rng)
    delay = _normal((precision * (rest - shift[node])) @ in_storm, precision @ in_storm, 1.0, rng)

    rest, size = value - shift[node] - delay * in_storm, np.bincount(group, minlength=CLASSES)
    mean = _normal(
        np.bincount(group, rest, CLASSES) / state.variance, size / state.variance, 1, rng
    )
    # variance ~ InverseGamma(2, usual), usual ~ Exponential(mean 0.5)
    usual = rng.gamma(1 + 2 * CLASSES) / (2 + (1 / state.variance).sum()) + 1e-4
    squares = np.bincount(group, np.square(rest - mean[group]), CLASSES)
    variance = (usual + squares / 2) / rng.gamma(2 + size / 2)
    return _State(*shares, [shift, *above], mean, variance, float(delay))


def _classes_and_values(
    state: _State, repairs: Repairs, value: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each repair's class, and its log duration, which is drawn where the log only bounds it."""
    sd, bound = np.sqrt(state.variance), np.flatnonzero(repairs.side)
    usual = state.shifts[0][repairs.node] + state.storm_delay * repairs.in_storm
    score = ((value - usual)[:, None] - state.mean) / sd
    fits = -np.square(score) / 2 - np.log(sd)
    fits[bound] = log_ndtr(-repairs.side[bound, None] * score[bound])
    fits[repairs.ticks == 0] = -np.inf
    at_once = np.where((repairs.ticks == 0) | (repairs.side < 0), 0.0, -np.inf)
    group = _choice(np.column_stack((at_once, fits)) + np.log(state.shares)[repairs.node], rng)

    bound = bound[group[bound] > 0]
    own, value = group[bound] - 1, value.copy()
    drawn = -repairs.side[bound] * ndtri_exp(fits[bound, own] - rng.exponential(size=len(own)))
    value[bound] = usual[bound] + state.mean[own] + sd[own] * drawn
    return group, value


def _shares(
    state: _State, counts: np.ndarray, kind: np.ndarray, prior: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The common shares, the kinds' and the assets'."""
    of_assets, passed = _passed_up(counts, state.kind_shares[kind], rng)
    kind_counts = np.zeros(state.kind_shares.shape)
    np.add.at(kind_counts, kind, passed)
    of_kinds, passed = _passed_up(
        kind_counts, np.tile(state.common_shares, (kind.max() + 1, 1)), rng
    )
    common = _dirichlet(prior + passed.sum(axis=0), rng)
    kinds = _dirichlet(of_kinds * common + kind_counts, rng)
    return common, kinds, _dirichlet(of_assets * kinds[kind] + counts, rng)


def _passed_up(
    counts: np.ndarray, above: np.ndarray, rng: np.random.Generator
) -> tuple[float, np.ndarray]:
    """A concentration, and how many of the counts were fresh draws from the shares `above`."""
    cells, grid = np.flatnonzero(counts), CONCENTRATIONS[:, None]
    count, share = counts.flat[cells].astype(int), above.flat[cells]
    fits = (gammaln(grid * share + count) - gammaln(grid * share)).sum(axis=1)
    fits += (gammaln(grid) - gammaln(grid + counts.sum(axis=1))).sum(axis=1)
    concentration = CONCENTRATIONS[_choice(fits, rng)]
    earlier = ranges(0, count)
    weight = np.repeat(concentration * share, count)
    fresh = rng.random(len(weight)) * (weight + earlier) < weight
    return concentration, np.bincount(np.repeat(cells, count), fresh, counts.size).reshape(
        counts.shape
    )


def _shifts(
    total: np.ndarray,
    precision: np.ndarray,
    parents: list[np.ndarray],
    above: list[np.ndarray],
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """New shifts for one level and for all `above` it. `total` is a mean times its `precision`."""
    if not parents:
        return [np.zeros(1)]
    parent = parents[0]
    variance = _shift_variances(total - precision * above[0][parent], precision, rng)
    told = [np.bincount(parent, part / (1 + precision * variance)) for part in (total, precision)]
    above = _shifts(told[0], told[1], parents[1:], above[1:], rng)
    usual = above[0][parent]
    return [usual + _normal(total - precision * usual, precision, variance, rng), *above]


def _shift_variances(
    total: np.ndarray, precision: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each shift's prior variance, with the shifts summed out: given them, it would stick at 0."""
    variance = np.square(SHIFT_SDS[:, None, None] * np.array([1, ODD_WIDTH]))
    gained = 1 + precision[:, None] * variance
    fits = (np.square(total)[:, None] * variance / gained - np.log(gained)) / 2
    fits += np.log([1 - ODD_SHARE, ODD_SHARE])
    usual = _choice(np.logaddexp(fits[..., 0], fits[..., 1]).sum(axis=1), rng)
    return variance[usual, 0, _choice(fits[usual], rng)]


def _normal(
    total: np.ndarray, precision: np.ndarray, variance: np.ndarray | float, rng: np.random.Generator
) -> np.ndarray:
    """A mean, whose prior is Normal(0, variance)."""
    precision = precision + 1 / variance
    return (total + np.sqrt(precision) * rng.standard_normal(np.shape(total))) / precision


def _dirichlet(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    drawn = rng.gamma(weights) + 1e-100
    return drawn / drawn.sum(axis=-1, keepdims=True)


def _choice(log_weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.argmax(log_weights + rng.gumbel(size=log_weights.shape), axis=-1)
