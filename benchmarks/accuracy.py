"""Accuracy under the paper's model with nothing fixed, on simulated systems."""

from dataclasses import asdict
from typing import Any

from benchmarks.common import on_every_core, paper_case, quick_fit, show
from ici_pymc.analysis.scores import score

SYSTEMS = {(30, 5): 40, (30, 15): 40, (30, 40): 40, (120, 40): 4, (120, 1000): 2}


def one_system(n_nodes: int, n_cascades: int, seed: int) -> dict[str, Any]:
    system, edges, cascades = paper_case(n_nodes, n_cascades, seed)
    fit = quick_fit(system, cascades, seed, draws=200 if n_cascades > 100 else 600)
    return {"nodes": n_nodes, "cascades": n_cascades} | asdict(score(fit.probability, edges))


if __name__ == "__main__":
    jobs = [(*size, seed) for size, count in SYSTEMS.items() for seed in range(count)]
    means = on_every_core(one_system, jobs).groupby(["nodes", "cascades"]).mean()
    means["expected / true links"] = means["expected_links"] / means["true_links"]
    show("Means", means[["f1", "max_f1", "baseline_f1", "brier", "expected / true links"]])
