"""The rates that a user's expressions give at the draws of a trace."""

import math
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from ici_pymc.distributions.graphs import at_draws
from ici_pymc.distributions.ranges import check_computed
from ici_pymc.logs.dynamics import hazard_of

AXES = {
    "logit": "cell", "strength": "link", "leak": "node", "shock": "cascade", "delay": "of_delay",
    "frailty": "node", "storm": "cascade", "missed": "node",
}  # fmt: skip
NEVER_ONE = ("logit", "delay")  # these keep their axis, even where all its values are the same


def stored_rates(
    graph: pm.Model, tensors: dict[str, Any], posterior: xr.Dataset, megabytes: float
) -> xr.Dataset:
    """The kernels' inputs, at as many evenly spaced draws as fit. A rate has no axis along which
    it is constant."""
    evaluate = at_draws(graph, list(tensors.values()), posterior)

    def rates_at(chain: int, draw: int) -> dict[str, np.ndarray]:
        found = dict(zip(tensors, evaluate(chain, draw), strict=True))
        check_computed(**found)
        return _compact(found)

    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    first, last = rates_at(0, 0), rates_at(chains - 1, draws - 1)
    draw_bytes = sum(v.nbytes for name, v in last.items() if not np.array_equal(v, first[name]))
    every = max(math.ceil(chains * draws * draw_bytes / (megabytes * 1e6)), 1)
    rows: dict[str, list[np.ndarray]] = {name: [] for name in first}
    for chain in range(chains):
        for draw in range(0, draws, every):
            for name, value in rates_at(chain, draw).items():
                rows[name].append(first[name] if np.array_equal(value, first[name]) else value)
    variables = {}
    for name, values in rows.items():
        array, dims = first[name], list[str]()
        if any(value is not array for value in values):
            shape = max(value.shape for value in values)
            array = np.array([np.broadcast_to(value, shape) for value in values])
            array, dims = array.reshape(chains, -1, *shape), ["chain", "draw"]
        variables[name] = [*dims, AXES[name]] if array.ndim > len(dims) else dims, array
    coords = {"chain": posterior["chain"].to_numpy(), "draw": posterior["draw"].to_numpy()[::every]}
    return xr.Dataset(variables, coords)


def _compact(found: dict[str, Any]) -> dict[str, np.ndarray]:
    """Chances of failing become hazards, and what all units share becomes one number."""
    found["strength"] = hazard_of(found.pop("spread"))
    for hazard, factor in (("leak", "shock"), ("frailty", "storm")):
        if hazard in found:
            found[hazard] = hazard_of(found[hazard])
            if not np.ptp(found[factor]):
                found[hazard], found[factor] = found[hazard] * found[factor][0], 1.0
    arrays = {name: np.array(value, float) for name, value in found.items()}
    return {
        name: array if name in NEVER_ONE or np.ptp(array) else np.array(array.flat[0])
        for name, array in arrays.items()
    }
