"""What the models for real failures gain, on simulated logs.

`python -m benchmarks.real_failures [NODES.csv EDGES.csv]`: with a real network, such as Shelby
County's, it also recovers that from fresh simulated cascades.
"""

import sys
from dataclasses import asdict
from typing import Any

import numpy as np

import ici_pymc as ici
from benchmarks.common import changed, on_every_core, paper_case, quick_fit, show
from ici_pymc.analysis.links import link_table
from ici_pymc.analysis.scores import align, score
from ici_pymc.families.cascades.model.scenarios import logged_noisily, simulate_log
from ici_pymc.readers.model_file import read_model
from ici_pymc.system.spec import Leak, Records
from ici_pymc.system.system import System

SYSTEMS = 20


def noise(rate: float, noisy: bool, seed: int) -> dict[str, Any]:
    system, edges, cascades = paper_case(30, 40, seed)
    log = logged_noisily(cascades, system.nodes, rate, np.random.default_rng(seed))
    system = changed(system, records=Records("learn", "learn")) if noisy else system
    found = score(quick_fit(system, log, seed, tune=300).probability, edges)
    return {"noise": rate, "--noisy": noisy} | asdict(found)


def storms(background: str, seed: int) -> dict[str, Any]:
    """In a third of the cascades a storm fails 15% of the standing nodes at every step."""
    paper, edges, _ = paper_case(30, 1, seed)
    shock = np.where(np.arange(60) % 3 == 0, 160.0, 1.0)
    log = simulate_log(
        paper, edges, 60, np.random.default_rng(seed), leak=0.001, shock=shock, first=0.1
    )
    system = System(paper.nodes, read_model("utility"))
    if background != "utility":
        system = changed(system, leak=Leak(shocks=background == "shocks"))
    truth = np.isin(system.link_names, paper.link_names[edges > 0])
    probability = quick_fit(system, log, seed, tune=300).probability
    false = int(((probability >= 0.5) & ~truth).sum())
    return {"background": background, "false links": false} | asdict(score(probability, truth))


def real_network(nodes: str, edges: str, n_cascades: int, seed: int) -> dict[str, Any]:
    made = ici.simulate(nodes, edges, model="utility", cascades=n_cascades, first=0.1, seed=seed)
    fit = quick_fit(made.system, made.cascades, seed, draws=300, tune=300)
    return {"cascades": n_cascades} | asdict(score(*align(link_table(fit), made.edges)))


if __name__ == "__main__":
    seeds = range(SYSTEMS)
    runs = on_every_core(storms, [(b, s) for b in ("one leak", "shocks", "utility") for s in seeds])
    show("Storms, under utility", runs.groupby("background")[["false links", "f1"]].mean())
    runs = on_every_core(
        noise, [(r, noisy, s) for r in (0, 0.18) for noisy in (False, True) for s in seeds]
    )
    show("Imperfect records", runs.groupby(["noise", "--noisy"])[["f1", "brier"]].mean())
    if len(sys.argv) == 3:
        runs = on_every_core(
            real_network, [(*sys.argv[1:], n, s) for n in (15, 40) for s in range(8)]
        )
        show("A real network", runs.groupby("cascades")[["f1", "max_f1"]].mean())
