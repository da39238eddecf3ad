"""Two failures that together bring down what neither does alone."""

from collections import Counter, defaultdict
from itertools import combinations

import numpy as np
import pandas as pd

from ici_pymc.decisions.intervals import per_draw, summarised
from ici_pymc.families.outages.decisions.forward import Downs, Plant, blows_of, joined, run_forward
from ici_pymc.families.outages.decisions.outlook import Outlook, first_outages, new_seed

MOST_DRAWS = 100
MOST_PAIRS = 1_000
MOST_RUNS = 4_000  # per pair
SEARCH_RUNS = 4  # of each lone failure, in each draw
WORK = 1_000_000  # outages
SELDOM = 0.05  # pairs that are less likely to do harm are left out


def harmful_pairs(
    outlook: Outlook,
    weight: np.ndarray,
    duration: float | None,
    window: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """`expected_loss` is that of the assets which only the two together bring down. The pairs
    for which it most exceeds what they bring down alone come first."""
    names, n_nodes = np.array(outlook.fit.system.nodes.names, object), len(weight)
    pairs = _suspects(outlook, duration, rng)
    draws, half = outlook.share_out(pairs.ravel(), duration, WORK, MOST_DRAWS, MOST_RUNS)
    runs, victims = np.arange(len(pairs) * 2 * half), Counter[int]()
    chance, extra, alone = np.zeros((3, len(draws), len(pairs) * 2))
    for i, draw in enumerate(draws):
        plant, seed = outlook.plant(draw)._replace(stop=window), new_seed(rng)
        blows = [
            blows_of(
                runs, node, 0.0, outlook.durations(plant, node, rng.random(len(runs)), duration)
            )
            for node in np.repeat(pairs, 2 * half, axis=0).T
        ]
        both, *each = (run_forward(plant, one, seed) for one in (joined(*blows), *blows))
        if not outlook.timed:
            both, *each = (first_outages(downs, n_nodes) for downs in (both, *each))
        apart = Downs(*map(np.concatenate, zip(*each, strict=True)))
        new = both.where(~np.isin(both.run * n_nodes + both.node, apart.run * n_nodes + apart.node))
        for total, downs in ((extra, new), (alone, apart.where(apart.need >= 0))):
            losses = outlook.losses(downs, weight, window)
            total[i] = np.bincount(downs.run // half, losses, 2 * len(pairs)) / half
        harmed, first = np.unique(new.run, return_index=True)
        chance[i] = np.bincount(harmed // half, minlength=2 * len(pairs)) / half
        victims.update((harmed // (2 * half) * n_nodes + new.node[first]).tolist())

    victim = np.zeros(len(pairs), int)
    for cell, _ in reversed(victims.most_common()):
        victim[cell // n_nodes] = cell % n_nodes
    chance, extra, alone = (
        values.reshape(len(draws), len(pairs), 2).transpose(0, 2, 1)
        for values in (chance, extra, alone)
    )
    table = pd.DataFrame(
        {
            "node": names[pairs[:, 0]],
            "other": names[pairs[:, 1]],
            **summarised("expected_loss", per_draw(extra)),
            "probability": chance.mean(axis=(0, 1)),
            "target": names[victim],
            "loss_alone": alone.mean(axis=(0, 1)),
        }
    )
    table = table[table["probability"] >= SELDOM]
    order = np.argsort((table["loss_alone"] - table["expected_loss"]).to_numpy(), kind="stable")
    return table.iloc[order].reset_index(drop=True)


def _suspects(outlook: Outlook, duration: float | None, rng: np.random.Generator) -> np.ndarray:
    """(pair, 2): those that in most draws take out all of some need's providers between them."""
    found, every = Counter[tuple[int, int]](), np.arange(outlook.line.n_nodes)
    draws, _ = outlook.share_out(every, duration, WORK * 10 / SEARCH_RUNS, MOST_DRAWS, MOST_RUNS)
    for plant in map(outlook.plant, draws):
        blows = outlook.lone_failures(plant, every, SEARCH_RUNS, duration, rng)
        found.update(_covering(plant, run_forward(plant, blows, new_seed(rng))))
    often = [pair for pair, count in found.most_common(MOST_PAIRS) if count >= SELDOM * len(draws)]
    return np.array(sorted(often), np.int64).reshape(-1, 2)


def _covering(plant: Plant, downs: Downs) -> set[tuple[int, int]]:
    threats, pairs = defaultdict(set), set[tuple[int, int]]()
    for failed, node in zip((downs.run // SEARCH_RUNS).tolist(), downs.node.tolist(), strict=True):
        threats[node].add(failed)
    for need in np.flatnonzero(plant.size > 1):
        providers = [threats[int(k)] for k in plant.needs[need, : plant.size[need]]]
        by_reach = defaultdict(list)
        for failed in set.union(*providers) - set.intersection(*providers):
            by_reach[frozenset(i for i, own in enumerate(providers) if failed in own)].append(
                failed
            )
        for one, other in combinations(by_reach, 2):
            if len(one | other) == len(providers):
                pairs |= {(min(a, b), max(a, b)) for a in by_reach[one] for b in by_reach[other]}
    return pairs
