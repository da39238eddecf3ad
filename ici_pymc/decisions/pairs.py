"""Two failures that together bring down what neither does alone."""

from collections import Counter, defaultdict
from itertools import combinations

import numpy as np
import pandas as pd

from ici_pymc.decisions.intervals import per_draw, summarised
from ici_pymc.decisions.runs import cost_of_a_run, share_out
from ici_pymc.families.protocol.budget import new_seed
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.scenarios import Damage, Failures, Scenario

MOST_DRAWS = 100
MOST_PAIRS = 1_000
MOST_RUNS = 4_000  # per pair
SEARCH_RUNS = 4  # of each lone failure, in each draw
MOST_FAILURES = 3_000_000
SELDOM = 0.05  # pairs that are less likely to do harm are left out


def harmful_pairs(
    forecaster: Forecaster, weight: np.ndarray, scenario: Scenario, rng: np.random.Generator
) -> pd.DataFrame:
    """`expected_loss` is that of the assets which only the two together bring down. The pairs
    for which it most exceeds what they bring down alone come first."""
    nodes = forecaster.fit.system.nodes
    names, n_nodes = np.array(nodes.names, object), len(weight)
    pairs = _suspects(forecaster, scenario, rng)
    draws, half = _share_out(forecaster, pairs.ravel(), scenario, MOST_FAILURES, rng)
    node, victims = np.repeat(pairs, 2 * half, axis=0).ravel(), Counter[int]()
    chance, extra, alone = np.zeros((3, len(draws), len(pairs) * 2))

    def loss_of(failures: Failures) -> np.ndarray:
        losses = failures.loss * weight[failures.node]
        return np.bincount(failures.run // half, losses, 2 * len(pairs)) / half

    for i, draw in enumerate(draws):
        rows, seed = np.arange(len(node)), new_seed(rng)
        damage = Damage(len(node) // 2, rows // 2, node, rng.random(len(node)))
        both, *each = (
            forecaster.forward(draw, one, scenario, seed)
            for one in (damage, damage.where(rows % 2 == 0), damage.where(rows % 2 == 1))
        )
        apart = np.concatenate([one.cells(n_nodes) for one in each])
        new = both.where(~np.isin(both.cells(n_nodes), apart) & ~nodes.is_supplier[both.node])
        new = new.where(np.lexsort((new.start, new.run)))
        extra[i], alone[i] = loss_of(new), sum(loss_of(one.knock_on()) for one in each)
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


def _share_out(
    forecaster: Forecaster,
    nodes: np.ndarray,
    scenario: Scenario,
    failures: float,
    rng: np.random.Generator,
) -> tuple[list[int], int]:
    """So that failing each of `nodes` alone in every run costs about so many failures."""
    cost = cost_of_a_run(forecaster, Damage.each_alone(nodes, 2, rng), scenario, rng)
    return share_out(forecaster, min(MOST_RUNS, failures / (cost * max(len(nodes), 1))), MOST_DRAWS)


def _suspects(forecaster: Forecaster, scenario: Scenario, rng: np.random.Generator) -> np.ndarray:
    """(pair, 2): those that in most draws take out all of some redundant set between them."""
    found, every = Counter[tuple[int, int]](), np.arange(len(forecaster.fit.system.nodes))
    draws, _ = _share_out(forecaster, every, scenario, MOST_FAILURES * 10 / SEARCH_RUNS, rng)
    for draw in draws:
        damage = Damage.each_alone(every, SEARCH_RUNS, rng)
        failures = forecaster.forward(draw, damage, scenario, new_seed(rng))
        found.update(_covering(forecaster.redundant_sets(draw), failures))
    often = [pair for pair, count in found.most_common(MOST_PAIRS) if count >= SELDOM * len(draws)]
    return np.array(sorted(often), np.int64).reshape(-1, 2)


def _covering(redundant_sets: list[np.ndarray], failures: Failures) -> set[tuple[int, int]]:
    threats, pairs = defaultdict(set), set[tuple[int, int]]()
    for failed, node in zip(
        (failures.run // SEARCH_RUNS).tolist(), failures.node.tolist(), strict=True
    ):
        threats[node].add(failed)
    for members in redundant_sets:
        providers = [threats[k] for k in members.tolist()]
        by_reach = defaultdict(list)
        for failed in set.union(*providers) - set.intersection(*providers):
            by_reach[frozenset(i for i, own in enumerate(providers) if failed in own)].append(
                failed
            )
        for one, other in combinations(by_reach, 2):
            if len(one | other) == len(providers):
                pairs |= {(min(a, b), max(a, b)) for a in by_reach[one] for b in by_reach[other]}
    return pairs
