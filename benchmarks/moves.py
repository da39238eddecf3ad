"""Effective samples per second of mixes of moves, which is how the default was chosen.

Shown for the median and for the slowest twentieth of the uncertain links, relative to the best
mix. The slowest links decide how long a run takes to converge.
"""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from benchmarks.common import paper_case, show
from benchmarks.speed import uncertain_links
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.sampling.builtin import BuiltInParameters
from ici_pymc.families.cascades.sampling.moves.edges import MOVES_IF_FIXED, MOVES_IF_LEARNED
from ici_pymc.families.cascades.sampling.sampler import Sampler

MIXES = (
    {"tnt": 1},
    {"flip": 1},
    {"scan": 1},
    MOVES_IF_FIXED,
    {"scan": 2, "swap": 0.3},
    MOVES_IF_LEARNED,
)
CASES = {(30, 5): 3000, (30, 40): 3000, (120, 40): 800, (120, 200): 600}


def rates(model: CascadeModel, draws: int) -> pd.DataFrame:
    runs = {}
    for moves in MIXES:
        sampler = Sampler(model, BuiltInParameters(model), moves, latent=False)
        state, edges = sampler.start(np.random.default_rng(0), tune=200), []
        for _ in range(200):
            sampler.draw(state)
        began = time.process_time()
        for _ in range(draws):
            sampler.draw(state)
            edges.append(state.edges.copy())
        runs[str(moves)] = np.array([edges], float), time.process_time() - began
    uncertain, rows = uncertain_links(np.concatenate([edges for edges, _ in runs.values()])), {}
    for name, (edges, seconds) in runs.items():
        edges = edges[..., uncertain]
        ess = array_stats.ess(edges, chain_axis=0, draw_axis=1, method="mean")
        ess = np.where(np.ptp(edges, axis=(0, 1)) > 0, ess, 1)
        rows[name] = np.quantile(ess, [0.5, 0.05]) / seconds
    table = pd.DataFrame(rows, index=["median", "slowest"]).T
    return table / table.max()


if __name__ == "__main__":
    tables = {}
    for (n_nodes, n_cascades), n_draws in CASES.items():
        system, _, cascades = paper_case(n_nodes, n_cascades, seed=0)
        for label, fixed in (("fixed", (0.5, 0.4, 0.0)), ("learned", ())):
            model = CascadeModel(replace(system, spec=system.spec.fixing(*fixed)), cascades)
            tables[n_nodes, n_cascades, label] = rates(model, n_draws)
    show("By nodes, cascades and parameters", pd.concat(tables))
    logs = np.log(pd.concat(tables))
    show("Geometric mean", np.exp(logs.groupby(level=[2, 3], sort=False).mean()))
