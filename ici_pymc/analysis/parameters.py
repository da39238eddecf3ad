"""The parameters that a result reports. The verdict judges the same ones."""

import numpy as np

from ici_pymc.sampling.posterior import Posterior


def reported_draws(fit: Posterior) -> dict[str, np.ndarray]:
    """(chain, draw) by name: the edge count, each learned scalar, and each covariate's effect."""
    model, posterior = fit.model, fit.trace["posterior"]
    values = model.draw_values(np.random.default_rng(0))
    scalars = [name for name in model.readable(values) if name not in model.dims]
    effects = [part.effect.name for part in (model.shock, model.leak) if part.effect]
    draws = {name: posterior[name].to_numpy() for name in ("edge_count", *scalars, *effects)}
    for i, name in enumerate(model.covariates.names):
        draws[f"effect of {name}"] = posterior["density_effect"].isel(covariate=i).to_numpy()
    return draws
