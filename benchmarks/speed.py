"""Effective samples per second on the edges, against PyMC's `BinaryGibbsMetropolis`.

Every sampler runs inside `pm.sample` on one thread, with the parameters fixed. The clock runs from
the end of warm-up, so compilation is left out. The samplers take turns for several rounds, and
each figure is the median, so that a busy spell favours none.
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
ROUNDS = 5
OUR_DRAWS = {30: 100_000, 120: 20_000}
STOCK_DRAWS = {30: 2000, 120: 100}


def timed_draws(
    model: pm.Model, step: Any, draws: int, tune: int, **others: Any
) -> tuple[np.ndarray, float]:
    began = [0.0, 0.0]

    def clock(trace: Any, draw: Any) -> None:
        if draw.draw_idx in (tune - 1, tune + draws - 1):
            began[not draw.tuning] = time.perf_counter()

    trace = pm.sample(
        draws, tune=tune, chains=1, cores=1, blas_cores=1, step=step, model=model, random_seed=1,
        quiet=True, var_names=["edges"], compute_convergence_checks=False, callback=clock, **others,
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


def one_round(n_nodes: int) -> pd.Series:
    system, _, cascades = paper_case(n_nodes, 40, seed=0)
    ours = ici.build_model(cascades, system, **FIXED)
    step = ici.EdgeMetropolis(model=ours)
    runs = {"EdgeMetropolis": timed_draws(ours, step, OUR_DRAWS[n_nodes], 200)}
    start = runs["EdgeMetropolis"][0][0, -1]  # already warm, which spares the slow ones the wait
    dense = dense_model(system, cascades, **FIXED)
    dense.set_initval(dense["edges"], start)
    for name, model in (("stock, dense likelihood", dense), ("stock, our log-probability", ours)):
        step = pm.BinaryGibbsMetropolis([model["edges"]], model=model)
        runs[name] = timed_draws(model, step, STOCK_DRAWS[n_nodes], 3, initvals={"edges": start})
    uncertain = uncertain_links(runs["EdgeMetropolis"][0])
    return pd.Series(
        {name: median_ess(x, uncertain) / seconds for name, (x, seconds) in runs.items()}
    )


def compare(n_nodes: int) -> pd.DataFrame:
    rate = pd.DataFrame([one_round(n_nodes) for _ in range(ROUNDS)]).median()
    return pd.DataFrame({"effective samples / s": rate, "ours is faster by": rate.iloc[0] / rate})


if __name__ == "__main__":
    for size in STOCK_DRAWS:
        show(f"{size} nodes, 40 cascades", compare(size))
