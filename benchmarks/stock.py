"""The paper's model as one would write it in stock PyMC, on a dense adjacency matrix."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grid import NEVER, to_grid
from ici_pymc.system.networks import fullest_network
from ici_pymc.system.system import System


def dense_model(
    system: System, cascades: Cascades, density: float, spread: float, leak: float = 0.0
) -> pm.Model:
    """One row per step of each cascade, multiplied by the adjacency matrix."""
    grid, n_nodes, constraints = to_grid(cascades), len(system.nodes), system.constraints
    step = np.concatenate([np.arange(1, last + 1) for last in cascades.last])[:, None]
    failed_at = grid[np.repeat(np.arange(len(grid)), cascades.last.astype(int))]
    active = (failed_at == step).astype(float)
    survives = ((failed_at == NEVER) | (failed_at > step + 1)).astype(float)
    with pm.Model() as model:
        start = fullest_network(system)
        edges = pm.Bernoulli("edges", density, shape=len(start), initval=start)
        ends = system.candidates.source, system.candidates.target
        log_up = active @ pt.zeros((n_nodes, n_nodes))[ends].set(edges) * np.log1p(-spread)
        log_up += np.log1p(-leak)
        falls = pt.log1mexp(log_up[np.nonzero(failed_at == step + 1)])
        pm.Potential("cascades", (survives * log_up).sum() + falls.sum())
        if constraints.n_rules:
            rules = np.stack((constraints.sends, constraints.receives))
            links = edges[np.nonzero(rules >= 0)[1]]
            met = pt.zeros(constraints.n_rules)[rules[rules >= 0]].inc(links)
            pm.Potential("rules", pt.switch(met.min() > 0, 0.0, -np.inf))
    return model
