"""What goes down if some assets fail now, when, and when it is back."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ici_pymc.decisions.intervals import per_draw, summarised
from ici_pymc.decisions.naming import node_columns
from ici_pymc.decisions.whatif import WhatIf, check_question, size_tables, time_columns
from ici_pymc.families.outages.decisions.damage import Threat
from ici_pymc.families.outages.decisions.forward import (
    Damages,
    Downs,
    Plant,
    blows_of,
    joined,
    run_forward,
)
from ici_pymc.families.outages.decisions.outlook import Outlook, ancestors, new_seed
from ici_pymc.families.outages.decisions.together import together
from ici_pymc.families.outages.model.needs import FOLLOWS, KIND, MOST_NEEDS
from ici_pymc.logs.cascades import Cascades

MOST_DRAWS = 200
MOST_RUNS = 20_000
WORK = 600_000  # outages
NOTABLE = 0.01  # assets that are less likely to be brought down are listed by `together`


@dataclass(frozen=True, eq=False)
class Opening:
    """The outages that a what-if starts from, in ticks."""

    node: np.ndarray
    start: np.ndarray
    end: np.ndarray  # inf: still down
    named: np.ndarray  # whether the user failed it, and it is not from the log so far

    @property
    def now(self) -> float:
        return float(self.start.max())


def opening_of(outlook: Outlook, failing: np.ndarray, so_far: Cascades | None) -> Opening:
    node, start, end = np.empty(0, np.int64), np.empty(0), np.empty(0)
    if so_far is not None:
        times = (
            np.rint((t - so_far.origin) / outlook.line.tick) for t in (so_far.time, so_far.restored)
        )
        node, (start, end) = so_far.node.astype(np.int64), times
        for row in np.flatnonzero(np.isinf(end)):  # one that failed again was back by then
            again = start[(node == node[row]) & (start > start[row])]
            if len(again):
                end[row] = min(again.min() - 1, start[row] + outlook.line.presumed)
    now = start.max(initial=0.0)
    new = np.setdiff1d(failing, node[end > now]).astype(np.int64)
    return Opening(
        np.append(node, new), np.append(start, np.full(len(new), now)),
        np.append(end, np.full(len(new), np.inf)), np.append(np.isin(node, failing), new >= 0),
    )  # fmt: skip


def what_if(
    outlook: Outlook,
    failing: np.ndarray,
    rng: np.random.Generator,
    *,
    so_far: Cascades | None,
    protected: tuple[np.ndarray, np.ndarray],
    duration: float | None,
    window: float,
    leak: bool,
) -> WhatIf:
    """`duration` and `window` are in ticks."""
    nodes, line = outlook.fit.system.nodes, outlook.line
    check_question(outlook.fit, failing, so_far, protected)
    opening, (own, leaks, seen) = opening_of(outlook, failing, so_far), rng.spawn(3)
    protected = protected[0] & ~np.isin(np.arange(len(nodes)), opening.node), protected[1]
    draws, half = outlook.share_out(opening.node, duration, WORK, MOST_DRAWS, MOST_RUNS)
    chances, sizes, spells, n_sectors = [], [], [], len(nodes.sectors)
    for draw in draws:
        plant = outlook.protecting(outlook.plant(draw), *protected)
        plant, blows = _begun(outlook, plant, opening, 2 * half, duration, window, own)
        downs = run_forward(plant, blows, seed := new_seed(own))
        if leak:
            downs = _with_leak(outlook.threat(draw), plant, blows, downs, seed, leaks)
        run, node, start, end = _spells(downs, len(nodes))
        cell = (run >= half) * len(nodes) + node
        chances.append(np.bincount(cell, minlength=2 * len(nodes)).reshape(2, -1) / half)
        cell = run * n_sectors + nodes.sector[node]
        sizes.append(np.bincount(cell, minlength=2 * half * n_sectors).reshape(-1, n_sectors))
        spells.append((node, start, end))

    node, start, end = map(np.concatenate, zip(*spells, strict=True))
    if not outlook.timed:  # then only the user can have said when something is back
        end = np.where(np.isin(node, failing) & (duration is not None), end, np.nan)
    start, end = (float(line.in_steps) + ticks * line.tick for ticks in (start, end))
    named = node_columns(nodes, np.arange(len(nodes)))
    shared = np.full(len(nodes), np.nan)
    if so_far is None:
        shared = together(outlook, opening.node, protected, duration, window, seen)
    table = pd.DataFrame(
        {
            "node": named["node"],
            **summarised("probability", per_draw(np.array(chances))),
            **time_columns("time", node, start, len(nodes)),
            **time_columns("restored", node, np.where(np.isinf(end), np.nan, end), len(nodes)),
            "together": shared,
            "sector": named["sector"],
        }
    )
    chance = np.mean(chances, axis=(0, 1))
    keys = -chance, -shared, np.where(chance < NOTABLE, np.inf, table["time"])
    order = np.lexsort((*keys, -np.where(chance < NOTABLE, 0, chance)))
    return WhatIf(
        table.iloc[order].reset_index(drop=True),
        *size_tables(nodes, np.concatenate(sizes)),
        window=None if math.isinf(window) else window * line.tick,
        simulations=2 * half * len(draws),
    )


def _begun(
    outlook: Outlook,
    plant: Plant,
    opening: Opening,
    runs: int,
    duration: float | None,
    window: float,
    rng: np.random.Generator,
) -> tuple[Plant, Damages]:
    """An asset that the log so far shows down for want of supply waits for that, not a repair."""
    now, down = opening.now, np.isinf(opening.end)
    since = np.full(len(plant.protected), np.inf)
    since[opening.node[opening.end >= now]] = opening.start[opening.end >= now]
    ends, spent = np.tile(opening.end, (runs, 1)), plant.spent.copy()
    for row in np.flatnonzero(down):
        node, start = opening.node[row], opening.start[row]
        own = slice(node * MOST_NEEDS, (node + 1) * MOST_NEEDS)
        for need in range(own.start, own.stop) if not opening.named[row] else ():
            began = since[plant.needs[need, : plant.size[need]].astype(int)]
            lost = len(began) and began.max() <= start + plant.laws.reach
            spent[need] = lost and FOLLOWS[int(plant.needs[need, KIND])]
        if spent[own].any():
            ends[:, row] = now
            continue
        given = duration if opening.named[row] or not opening.named.any() else None
        ends[:, row] = start + outlook.durations(
            plant, np.full(runs, node), rng.random(runs), given, int(now - start)
        )
    run = np.repeat(np.arange(runs), len(down))
    blows = blows_of(run, np.tile(opening.node, runs), np.tile(opening.start, runs), ends.ravel())
    return plant._replace(spent=spent, now=now, stop=now + window), blows


def _with_leak(
    threat: Threat,
    plant: Plant,
    blows: Damages,
    downs: Downs,
    seed: int,
    rng: np.random.Generator,
) -> Downs:
    """Also what the failure brings down with the help of other damage, such as to a second feed.
    That damage is as in a stretch of the log's span, picked at random."""
    runs = int(blows.run[-1]) + 1
    lasts = np.zeros(runs)
    np.maximum.at(lasts, downs.run, np.minimum(downs.end, plant.stop) - plant.now)
    first, stop = threat.record_at(rng.uniform(threat.borders[0], threat.borders[-1], runs))
    moment = first + np.floor(rng.random(runs) * np.maximum(stop - first - lasts, 0))
    run, place = threat.between(moment + 1, np.minimum(moment + 1 + lasts, stop))
    others = threat.blows(run, place, moment[run] - plant.now)
    others = others.where(_can_help(plant, downs)[others.node] & ~np.isin(others.node, blows.node))
    if not len(others.run):
        return downs
    helped = run_forward(plant, joined(blows.where(np.isin(blows.run, others.run)), others), seed)
    n_nodes = len(plant.protected)
    new = ~np.isin(helped.run * n_nodes + helped.node, downs.run * n_nodes + downs.node)
    added = helped.where(helped.marked & new)
    return Downs(*map(np.concatenate, zip(downs, added, strict=True)))


def _can_help(plant: Plant, downs: Downs) -> np.ndarray:
    """A mask of the assets whose damage could matter: those behind a shared need downstream."""
    reached, nodes = np.zeros(len(plant.protected), bool), np.unique(downs.node)
    provider = np.repeat(np.arange(len(reached)), np.diff(plant.first_served))
    while len(nodes):
        reached[nodes] = True
        nodes = plant.served[reached[provider]] // MOST_NEEDS
        nodes = nodes[~reached[nodes]]
    shared = plant.served[reached[provider] & (plant.size[plant.served] > 1)]
    return ancestors(plant, provider[np.isin(plant.served, shared)])


def _spells(downs: Downs, n_nodes: int) -> tuple[np.ndarray, ...]:
    """Per run and asset that went down in it: those two, its first failure and its last return."""
    cells, first, which = np.unique(
        downs.run * n_nodes + downs.node, return_index=True, return_inverse=True
    )
    end = np.zeros(len(cells))
    np.maximum.at(end, which, downs.end)
    return *np.divmod(cells, n_nodes), downs.start[first], end
