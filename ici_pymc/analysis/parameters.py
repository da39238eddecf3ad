"""The parameters that a result reports. The verdict judges the same ones."""

import numpy as np

from ici_pymc.sampling.fit import Fit


def reported_draws(fit: Fit) -> dict[str, np.ndarray]:
    """(chain, draw) by name: the edge count, each learned scalar, and each covariate's effect."""
    problem, posterior = fit.problem, fit.trace["posterior"]
    values = problem.draw_values(np.random.default_rng(0))
    scalars = [name for name in problem.readable(values) if name not in problem.dims]
    effects = [part.effect.name for part in (problem.shock, problem.leak) if part.effect]
    draws = {name: posterior[name].to_numpy() for name in ("edge_count", *scalars, *effects)}
    for i, name in enumerate(problem.covariates.names):
        draws[f"effect of {name}"] = posterior["density_effect"].isel(covariate=i).to_numpy()
    return draws
