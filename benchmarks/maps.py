"""What a map on file is worth, what blank levels cost, and what learned blocks and senders gain.

`python -m benchmarks.maps FOLDER [LOGS]`: the folder holds a real network's `nodes.csv` and
`edges.csv`, such as Shelby County's. Without one, only the simulated systems are run.
"""

import sys
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import ici_pymc as ici
from benchmarks.common import on_every_core, quick_fit, show
from ici_pymc.analysis.links import link_table
from ici_pymc.analysis.map_errors import disagreements, map_errors
from ici_pymc.analysis.placement import block_table
from ici_pymc.analysis.scores import align, score
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.nodes import Nodes

LOGS, CASCADES, FIFTH = 8, (3, 15), 0.2
NEIGHBOURS = 8  # a false link joins a node to one of its nearest
CASES = {  # the share of the map that is wrong
    "no map": None, "right map": 0, "noisy map": FIFTH, "noisy, no directions": FIFTH,
    "half wrong": 0.5, "wrong map": 1, "wrong neighbours": 1, "blank levels": None,
}  # fmt: skip
ENDS = ["source", "target"]


def false_links(nodes: Nodes, edges: pd.DataFrame, count: int, rng: Any) -> pd.DataFrame:
    nearest = KDTree(nodes.points).query(nodes.points, k=NEIGHBOURS + 1)[1]
    real = set(edges[ENDS].itertuples(index=False, name=None))
    near = [
        (nodes.names[k], nodes.names[j]) for j, row in enumerate(nearest) for k in row if k != j
    ]
    return pd.DataFrame([p for p in near if p not in real], columns=ENDS).sample(
        count, random_state=rng
    )


def from_wrong_neighbours(nodes: Nodes, edges: pd.DataFrame, rng: Any) -> pd.DataFrame:
    """Each link starts at one of the three nearest other nodes of its source's block instead."""
    taken, drawn = {(nodes.index[a], nodes.index[b]) for a, b in edges[ENDS].to_numpy()}, []
    for source, target in sorted(taken):
        by_distance = np.argsort(((nodes.points - nodes.points[target]) ** 2).sum(axis=1))
        alike = by_distance[nodes.block[by_distance] == nodes.block[source]]
        if free := [k for k in alike if k != target and (k, target) not in taken][:3]:
            taken.add((other := rng.choice(free), target))
            drawn.append((nodes.names[other], nodes.names[target]))
    return pd.DataFrame(drawn, columns=ENDS)


def figures(fit: Posterior, edges: pd.DataFrame) -> dict[str, float]:
    links = link_table(fit)
    found, supported = score(*align(links, edges)), links.query("status == 'supported'")
    false = len(supported) - len(supported[ENDS].merge(edges[ENDS]))
    counts = {"supported": len(supported), "of them false": false}
    return {"f1": found.f1, "max_f1": found.max_f1, "brier x 1000": 1000 * found.brier} | counts


def real_network(folder: Path, cascades: int, case: str, seed: int) -> dict[str, Any]:
    table, edges = (pd.read_csv(folder / f"{name}.csv") for name in ("nodes", "edges"))
    made = ici.simulate(table, edges, model="utility", cascades=cascades, first=0.1, seed=seed)
    rng, links = np.random.default_rng([seed, 1]), None
    if (share := CASES[case]) is not None:
        wrong = round(share * len(edges))
        kept = edges[ENDS].sample(len(edges) - wrong, random_state=rng)
        links = pd.concat((kept, false_links(made.system.nodes, edges, wrong, rng)))
    if case == "wrong neighbours":
        links = from_wrong_neighbours(made.system.nodes, edges, rng)
    truth = table.set_index("node")["level"].copy()
    if case == "blank levels":
        table.loc[table.sample(frac=FIFTH, random_state=rng).index, "level"] = ""
    map_ = None if links is None else {"links": links, "directed": "no directions" not in case}
    system = ici.read_system(table, "utility", map=map_)
    fit = quick_fit(system, made.cascades, seed, draws=300, tune=300)
    found: dict[str, Any] = {"cascades": cascades, "case": case} | figures(fit, made.edges)
    if links is not None:
        errors = map_errors(fit).iloc[0]
        found["warned"] = float(any("look false" in text for text in disagreements(fit)))
        for rate in ("miss", "false") if system.maps[0].directed else ():
            found[rate] = errors[f"{rate}_rate"]
            low, high = errors[f"{rate}_low"], errors[f"{rate}_high"]
            found[f"{rate} covered"] = (
                float(low <= wrong / len(edges) <= high) if 0 < wrong < len(edges) else np.nan
            )
    if case == "blank levels":
        best = block_table(fit).drop_duplicates("node")
        found["levels right"] = (truth[best["node"]].to_numpy() == best["level"]).mean()
    return found


def simulated(kind: str, learned: bool, seed: int) -> dict[str, Any]:
    """60 nodes and no node table: three blocks that feed each other in a ring, or a few hubs."""
    rng, names = np.random.default_rng([seed, 2]), np.array([f"n{i}" for i in range(60)])
    block = np.arange(60) % 3
    if kind == "blocks":
        chance, setting = np.where((block[:, None] + 1) % 3 == block, 0.15, 0.003), {"blocks": 4}
    else:
        chance, setting = np.where(np.arange(60) < 5, 0.4, 0.02)[:, None], {"senders": True}
    source, target = np.nonzero((rng.random((60, 60)) < chance) & ~np.eye(60, dtype=bool))
    nodes = pd.DataFrame({"node": names})
    edges = pd.DataFrame({"source": names[source], "target": names[target]})
    made = ici.simulate(nodes, edges, model="utility", cascades=25, first=0.05, seed=seed)
    model = {"extends": "utility", "density": setting if learned else {}}
    fit = quick_fit(ici.read_system(nodes, model), made.cascades, seed, draws=300, tune=300)
    return {"system": kind, "learned": learned} | figures(fit, made.edges)


if __name__ == "__main__":
    seeds = range(int(sys.argv[2]) if len(sys.argv) > 2 else LOGS)
    jobs = [(kind, on, s) for kind in ("blocks", "hubs") for on in (False, True) for s in seeds]
    show("No node table", on_every_core(simulated, jobs).groupby(["system", "learned"]).mean())
    if len(sys.argv) > 1:
        runs = on_every_core(real_network, product([Path(sys.argv[1])], CASCADES, CASES, seeds))
        show("A real network", runs.groupby(["cascades", "case"], sort=False).mean())
