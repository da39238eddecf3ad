"""Effective samples per second on the edges, against PyMC's `BinaryGibbsMetropolis`.

Every sampler runs inside `pm.sample` in one process with the parameters fixed. The clock is
processor time, and runs from the end of warm-up, so compilation is left out.
"""

import time
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from arviz_stats.base import array_stats

import ici_pymc as ici
from benchmarks.common import paper_case, show
from benchmarks.stock import dense_model

FIXED = {"density": 0.5, "spread": 0.4, "leak": 0.0}
OUR_DRAWS = 10_000
STOCK_DRAWS = {30: 2000, 120: 100}


def timed_draws(
    model: pm.Model, step: Any, draws: int, tune: int, **others: Any
) -> tuple[np.ndarray, float]:
    began = [0.0, 0.0]

    def clock(trace: Any, draw: Any) -> None:
        if draw.draw_idx in (tune - 1, tune + draws - 1):
            began[not draw.tuning] = time.process_time()

    trace = pm.sample(
        draws, tune=tune, chains=1, step=step, model=model, random_seed=1, quiet=True,
        var_names=["edges"], compute_convergence_checks=False, callback=clock, **others,
    )  # fmt: skip
    return trace["posterior"]["edges"].to_numpy(), began[1] - began[0]


def median_ess(edges: np.ndarray, uncertain: np.ndarray) -> float:
    """Over the uncertain links. One that never moved counts as a single draw."""
    edges = edges[..., uncertain].astype(float)
    ess = array_stats.ess(edges, chain_axis=0, draw_axis=1, method="mean")
    return float(np.median(np.where(np.ptp(edges, axis=(0, 1)) > 0, ess, 1)))


def uncertain_links(edges: np.ndarray) -> np.ndarray:
    probability = edges.mean(axis=(0, 1))
    return (probability > 0.05) & (probability < 0.95)


def compare(n_nodes: int) -> pd.DataFrame:
    system, _, cascades = paper_case(n_nodes, 40, seed=0)
    ours = ici.build_model(cascades, system, **FIXED)
    runs = {"EdgeMetropolis": timed_draws(ours, ici.EdgeMetropolis(model=ours), OUR_DRAWS, 200)}
    start = runs["EdgeMetropolis"][0][0, -1]  # already warm, which spares the slow ones the wait
    dense = dense_model(system, cascades, **FIXED)
    dense.set_initval(dense["edges"], start)
    for name, model in (("stock, dense likelihood", dense), ("stock, our log-probability", ours)):
        step = pm.BinaryGibbsMetropolis([model["edges"]], model=model)
        runs[name] = timed_draws(model, step, STOCK_DRAWS[n_nodes], 3, initvals={"edges": start})
    uncertain = uncertain_links(runs["EdgeMetropolis"][0])
    rate = pd.Series(
        {name: median_ess(x, uncertain) / seconds for name, (x, seconds) in runs.items()}
    )
    return pd.DataFrame({"effective samples / s": rate, "ours is faster by": rate.iloc[0] / rate})


if __name__ == "__main__":
    for size in STOCK_DRAWS:
        show(f"{size} nodes, 40 cascades", compare(size))
