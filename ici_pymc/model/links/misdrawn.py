"""Records that were drawn from the wrong neighbour: a map shows A -> X, and means B -> X.

The map as it was meant is a noisy record of the network. Each of its records is then misdrawn with
a learned chance m, from a neighbour A of B's sector that is picked with the chance

    share of A's block x w(A) / the sum of w over that block, but for B,
    w(A) = 1 / (1 + (rank(A) / reach)^3).

The rank is that of A's nearness to X within its block, and `reach` is learned. Without coordinates
w is 1. So a misdrawn map looks much like a true one, and it is the log that tells them apart.
Maps in which two records would fall on one pair are left out, so the chances add up to under 1.

A parameter for each record picks the pair that it means, its *origin*. Given those, the map as it
was meant is known, and so links stay independent.
"""

from collections import Counter
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit, ndtri

from ici_pymc.model.links.cells import Cells
from ici_pymc.model.links.covariates import EXACT_RANKS, Ranks, in_neighbour_units
from ici_pymc.model.parameters import LOGIT, Normal, Shown, Values, softplus
from ici_pymc.system.candidates import offsets
from ici_pymc.system.maps import Map
from ici_pymc.system.system import System

RATE_PRIOR = float(logit(0.05)), 1.75  # of its logit
REACH_PRIOR = 1.0, 1.25  # of its log
DECAY = 3.0
SAME_BLOCK = 0.9  # the share of B's own block, where its sector has others
NEAREST, NEAREST_UNLIKE = EXACT_RANKS, 3  # B is among so many of A's block, or of another
STEPS = 2.5, 0.6, 0.15
AS_DRAWN = -1.0  # an origin that takes a record as it stands


class StandIns(NamedTuple):
    """Each pair of a record A -> X and a link B -> X that it may stand in for."""

    record: np.ndarray
    link: np.ndarray
    share: np.ndarray  # the chance that the link, if it is misdrawn, starts in A's block
    is_alike: np.ndarray  # whether B is of that block
    size: np.ndarray  # of that block, without X
    rank: np.ndarray  # of A; 0 without coordinates
    rank_meant: np.ndarray  # of B

    def where(self, kept: np.ndarray) -> "StandIns":
        return StandIns(*(column[kept] for column in self))


def stand_ins(system: System, map_: Map, links: np.ndarray) -> StandIns:
    """Among these candidates. Without directions, either end of a record may be the wrong one."""
    nodes, candidates = system.nodes, system.candidates
    drawn, target = map_.pairs
    meant, into = candidates.source[links], candidates.target[links]
    records = pd.DataFrame({"drawn": drawn, "target": target, "sector": nodes.sector[drawn]})
    omitted = pd.DataFrame({"link": links, "target": into, "sector": nodes.sector[meant]})
    pairs = records.reset_index().merge(omitted[~map_.shows(meant, into) & (meant != into)])
    record, drawn, target, link = pairs[["index", "drawn", "target", "link"]].to_numpy(np.int64).T
    meant, block = candidates.source[link], nodes.block[drawn]
    alike, size = block == nodes.block[meant], nodes.block_sizes[block]
    by_sector = np.count_nonzero(nodes.block_sizes.reshape(len(nodes.sectors), -1), axis=1)
    others = by_sector[nodes.sector[drawn]] - 1
    share = np.where(alike, 1 - (1 - SAME_BLOCK) * (others > 0), (1 - SAME_BLOCK) / others.clip(1))
    ranks = [np.zeros(len(link))] * 2
    if (points := in_neighbour_units(nodes.points)) is not None:
        nearness = Ranks(points, nodes.block)
        ranks = [nearness.of(source, target) for source in (drawn, meant)]
    size = size - (nodes.block[target] == block)
    return StandIns(record % max(len(map_), 1), link, share, alike, size, *ranks)


def log_chances(found: StandIns, log_reach: Any, xp: Any = np) -> Any:
    """That each link, if it is misdrawn, gives its record."""

    def weight(rank: np.ndarray) -> Any:
        return 1 / (1 + rank**DECAY * xp.exp(-DECAY * log_reach))

    every = np.arange(1.0, found.size.max(initial=1) + 1) * found.rank.any()
    total = xp.cumsum(weight(every))[found.size - 1] - weight(found.rank_meant) * found.is_alike
    own = weight(found.rank)
    return xp.log(own / xp.maximum(total, own) * found.share)  # ranks may tie


class Options(NamedTuple):
    """What each record may mean: the pair that it shows, or one of the `others`."""

    record: np.ndarray
    link: np.ndarray
    back: np.ndarray  # without directions, the opposite link; otherwise -1
    others: StandIns

    @property
    def links(self) -> np.ndarray:
        return np.concatenate((self.link, self.back[self.back >= 0], self.others.link))


def options_of(system: System, map_: Map) -> Options:
    """What the user stated of a link overrules a map, so such a link is no option. Nor has a record
    any if its own pair is settled in that way, or is no candidate."""
    is_free = np.append(np.isnan(system.stated) & (system.block_pair >= 0), False)
    own = system.candidates.find(*map_.pairs).reshape(2 - map_.directed, -1)
    is_stated = (np.append(system.stated, 0)[own] > 0).any(axis=0)
    own = np.sort(np.where(is_free[own] & ~is_stated, own, -1), axis=0)
    link, back = own[-1], own[0] if len(own) > 1 else np.full(len(map_), -1)
    found = stand_ins(system, map_, np.flatnonzero(is_free))
    is_near = found.rank_meant <= np.where(found.is_alike, NEAREST, NEAREST_UNLIKE)
    found, record = found.where(is_near & (link[found.record] >= 0)), np.flatnonzero(link >= 0)
    order = np.argsort(found.record, kind="stable")
    return Options(record, link[record], back[record], found.where(order))


class Meant(NamedTuple):
    """Per learned cell, given the origins."""

    moved: Any  # 1 where the map shows a pair and means another, otherwise 0
    claims: Any  # the records that mean this pair and show another
    log_chance: Any  # of the records' being drawn as they are


class CellLogits(NamedTuple):
    """Per learned cell."""

    unmapped: np.ndarray  # of its being a link, before this map is seen
    false: np.ndarray  # of its being on the map as that was meant, if it is no link,
    true: np.ndarray  # if it is one,
    recorded: np.ndarray  # and as it is now


class Exchanges(NamedTuple):
    """For a move that takes the link which a record means, and puts another of its options in its
    place. Alone, neither a link nor an origin could get there: each holds the other in place.

    A record's options all lead into one asset, or else have no weight.
    """

    start: np.ndarray  # record r owns options start[r]:start[r + 1]
    link: np.ndarray
    score: np.ndarray  # the log odds, before the log is seen, that it is both a link and the origin
    weight: np.ndarray  # in proposals
    now: np.ndarray  # per record, its option. The move changes this in place


class Origins:
    """The origins of one map. Each pair that is an option must have a cell of its own.

    An origin has a standard normal prior. Its negative half takes the record as it stands, and the
    rest is cut into equal shares. Each option's chance is divided by its share.
    """

    def __init__(self, name: str, prefix: str, options: Options, cells: Cells) -> None:
        label = f"Share of the links of {name} that start at the wrong neighbour"
        shown = Shown(f"{prefix}_misdrawn_rate", label, LOGIT)
        self.parameters = [
            Normal(f"{prefix}_misdrawn_logit", *RATE_PRIOR, shown=shown),
            Normal(f"{prefix}_misdrawn_reach_log", *REACH_PRIOR),
        ]
        cell_of_link, n_cells = cells.of_link, len(cells.pruned)
        self.others, self.back_link = options.others, options.back
        # The options lie by record, and the first of each is the pair that it shows.
        before = np.searchsorted(self.others.record, options.record)
        self.record = np.insert(self.others.record, before, options.record)
        self.link = np.insert(self.others.link, before, options.link)
        self.cell, self.first = cell_of_link[self.link], before + np.arange(len(before))
        self.is_other = np.diff(self.record, prepend=-1) == 0
        self.back = np.append(cell_of_link, -1)[self.back_link]
        self.owner = np.cumsum(~self.is_other) - 1  # among the records that have options
        others = (np.bincount(self.owner) - 1)[self.owner]
        place = np.arange(len(self.record)) - self.first[self.owner]
        self.mass = np.where(self.is_other, 0.5 / others.clip(1), np.where(others, 0.5, 1.0))
        self.below = np.where(self.is_other, 0.5 + (place - 1) * self.mass, 0.0)
        self.low = ndtri(self.below)
        self.high = np.where(place == others, np.inf, np.roll(self.low, -1))
        self.by_cell = np.argsort(self.cell, kind="stable")
        self.start = offsets(self.cell, n_cells)
        # Per cell, the option that takes its record as it stands, and a last place for none.
        self.own = np.full(n_cells + 1, len(self.record))
        self.own[self.back] = self.own[self.cell[self.first]] = self.first

    def picked(self, origins: Any) -> Any:
        """Per option, 1 or 0."""
        return (origins[self.record] > self.low) * 1 * (origins[self.record] <= self.high)

    def log_chances(self, values: Values, xp: Any = np) -> Any:
        """Per option, that the record is drawn as it is, if that is what it means."""
        rate, reach = (values[prior.name] for prior in self.parameters)
        misdrawn = xp.concatenate([np.zeros(1), rate + log_chances(self.others, reach, xp)])
        return misdrawn[np.cumsum(self.is_other) * self.is_other] - softplus(rate, xp)

    def meant(self, values: Values, origins: Any, xp: Any = np) -> Meant:
        picked = self.picked(origins)

        def by_cell(per_option: Any, zero: np.ndarray) -> Any:
            totals = xp.concatenate([zero, xp.cumsum(per_option[self.by_cell])])
            return totals[self.start[1:]] - totals[self.start[:-1]]

        log_chance = self.log_chances(values, xp) - np.log(self.mass)
        return Meant(
            1 - xp.concatenate([picked, np.ones(1, int)])[self.own[:-1]],
            by_cell(picked * self.is_other, np.zeros(1, int)),
            by_cell(picked * log_chance, np.zeros(1)),
        )

    def redraw(
        self, values: Values, origins: np.ndarray, recorded: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """`recorded` is per cell the logit of its being on the map as that was meant.

        Each record in turn proposes from its own conditional, and is refused a pair that another
        holds. Directions are summed out, so they must be redrawn next.
        """
        score = recorded[self.cell]
        either = softplus(np.append(recorded, -np.inf)[[self.cell[self.first], self.back]], np)
        with np.errstate(divide="ignore"):
            score[self.first] = np.log(np.expm1(either.sum(axis=0)))
        score += self.log_chances(values) + rng.gumbel(size=len(score))
        wanted = np.lexsort((-score, self.owner))[self.first]
        now = np.flatnonzero(self.picked(origins))
        held = Counter(self.cell[now].tolist())
        for record in np.flatnonzero(wanted != now).tolist():
            if not held[cell := int(self.cell[wanted[record]])]:
                held[int(self.cell[now[record]])] -= 1
                held[cell], now[record] = 1, wanted[record]
        return self.picking(now, len(origins), rng)

    def picking(self, options: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
        """Origins that pick these options."""
        origins, within = rng.normal(size=size), rng.random(len(options))
        origins[self.record[options]] = ndtri(self.below[options] + self.mass[options] * within)
        return origins

    def exchanges(
        self, values: Values, origins: np.ndarray, cells: CellLogits, target: np.ndarray,
        rng: np.random.Generator,
    ) -> Exchanges:  # fmt: skip
        """`target` is per candidate. Without directions, a record keeps one end, picked at random,
        and its direction is summed out."""
        turned = (self.back >= 0) & (rng.random(len(self.back)) < 0.5)
        link, cell, opposite = self.link.copy(), self.cell.copy(), np.full(len(self.cell), -1)
        opposite[self.first] = np.where(turned, cell[self.first], self.back)
        link[self.first[turned]] = self.back_link[turned]
        cell[self.first[turned]] = self.back[turned]
        shown = np.logaddexp(
            -softplus(-cells.true[cell], np), np.append(cells.recorded, -np.inf)[opposite]
        )
        score = cells.unmapped[cell] + shown + softplus(cells.false[cell], np)
        score += self.log_chances(values)
        is_open = np.isfinite(score) & (target[link] == target[link[self.first]][self.owner])
        weight = np.where(is_open, np.exp(score.clip(-50, 50) / 2), 0.0)
        start, now = np.append(self.first, len(link)), np.flatnonzero(self.picked(origins))
        return Exchanges(start, link, score, weight, now)

    def redraw_rates(
        self, values: dict[str, Any], origins: np.ndarray, rng: np.random.Generator
    ) -> None:
        """By a random walk, with steps for a few misdrawn records and for many."""
        misdrawn = self.others.where(self.picked(origins)[self.is_other] > 0)

        def log_density() -> float:
            rate, reach = (values[prior.name] for prior in self.parameters)
            total = sum(prior.log_density(values[prior.name], values) for prior in self.parameters)
            total += (rate + log_chances(misdrawn, reach)).sum()
            return float(total - len(self.first) * softplus(rate, np))

        before = log_density()
        for prior, step in product(self.parameters, STEPS):
            old = values[prior.name]
            values[prior.name] = np.float64(old + step * rng.normal())
            if (after := log_density()) - before > -rng.exponential():
                before = after
            else:
                values[prior.name] = old
