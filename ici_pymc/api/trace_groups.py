"""The trace's groups that are made on request."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit

from ici_pymc.analysis.held_out import pointwise_log_likelihood
from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.families.cascades.analysis.replay import bounded_replay
from ici_pymc.logs.grid import occurrence, to_grid
from ici_pymc.model.model import Model
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.segments import LARGE_DIMS
from ici_pymc.sampling.run.trace import labelled
from ici_pymc.system.networks import draw_network

MAX_CELLS = 250_000_000
HIGH_PARETO_K = 0.7


def prior_group(model: Model, n_draws: int, rng: np.random.Generator) -> xr.Dataset:
    model.require_priors("Drawing from the prior")
    system, rows = model.system, []
    check_size(n_draws * len(system.candidates), "prior")
    for _ in range(n_draws):
        values = model.draw_values(rng)
        edges = draw_network(system, expit(model.link_logits(values)), rng)
        rows.append(values | {"edges": edges})
    return prior_dataset(model, rows)


def prior_dataset(model: Model, draws: list[dict[str, Any]]) -> xr.Dataset:
    """Each draw holds the values, and `edges`."""
    layer, n_layers, rows = model.system.layer + 1, len(model.system.block_pairs.layers), []
    for values in draws:
        per_layer = np.bincount(layer[values["edges"] > 0], None, n_layers + 1)[1:]
        counts = {"edges_per_layer": per_layer, "edge_count": per_layer.sum()}
        rows.append(model.readable(values) | values | counts)
    dims = {name: ("chain", "draw", *model.dims.get(name, ())) for name in rows[0]}
    return labelled(model, {n: (dims[n], np.array([[row[n] for row in rows]])) for n in dims})


def log_prior_group(fit: Posterior) -> xr.Dataset:
    """The log density of each top-level prior. Power-scaling the levels below them as well would
    change what the hierarchy means, and not how strong the prior is."""
    fit.model.require_priors("The log prior")
    posterior, found = fit.trace["posterior"].to_dataset(), {}
    for prior in fit.model.parameters:
        if prior.dim not in LARGE_DIMS and str not in (type(prior.mean), type(prior.sd)):
            chains = posterior[prior.name].to_numpy()
            logs = [[prior.log_density(value, {}) for value in chain] for chain in chains]
            found[prior.name] = ("chain", "draw"), np.array(logs)
    if not found:
        raise InputError("This model fixes all its parameters, so it has no log prior to scale.")
    return with_draws_of(posterior, labelled(fit.model, found))


def posterior_predictive_group(
    fit: Posterior, min_steps: int, rng: np.random.Generator
) -> xr.Dataset:
    """One replay per stored draw, as failure times by cascade and node (-1: stayed up)."""
    cascades, draws = fit.cascades, fit.draws()
    depth = 2 * int(occurrence(cascades).max()) + 8 if fit.model.clock.repeats else None
    check_size(
        len(draws) * len(cascades) * len(cascades.nodes) * (depth or 1), "posterior_predictive"
    )
    grids, runaways = [], 0
    for draw in draws:
        replayed, ran_away = bounded_replay(draw, rng, min_steps)
        grids.append(to_grid(replayed, depth))
        runaways += ran_away
    if runaways:
        warnings.warn(
            f"{runaways:,} of the {len(draws):,} replays in posterior_predictive ran away and were "
            "cut short, so they hold too few failures. See result.checks.",
            ICIWarning,
            stacklevel=3,
        )
    by_chain = np.reshape(grids, (fit.stored.sizes["chain"], -1, *grids[0].shape))
    return _per_draw(fit, ("cascade", "node", "repeat"), by_chain)


def log_likelihood_group(fit: Posterior) -> xr.Dataset:
    values = pointwise_log_likelihood(fit)
    varying = np.moveaxis(values[..., np.ptp(values, axis=(0, 1)) > 0], 2, 0)
    with warnings.catch_warnings(action="ignore"):
        shapes = [_pareto_k(cascade) for cascade in varying]
    if high := sum(not shape <= HIGH_PARETO_K for shape in shapes):
        warnings.warn(
            f"Pareto k is high for {high} of {values.shape[2]} cascades, as one cascade is often a "
            "link's only evidence. az.loo is then too hopeful: use result.cross_validate().",
            ICIWarning,
            stacklevel=3,
        )
    return _per_draw(fit, ("cascade",), values)


def _pareto_k(log_likelihood: np.ndarray) -> float:
    from arviz_stats.base import array_stats

    try:
        return float(array_stats.psislw(log_likelihood.ravel(), axis=-1)[1])
    except ValueError:  # too few distinct values in the tail to fit, so no heavy tail either
        return 0.0


def _per_draw(fit: Posterior, dims: tuple[str, ...], values: np.ndarray) -> xr.Dataset:
    dataset = labelled(fit.model, {"cascades": (("chain", "draw", *dims)[: values.ndim], values)})
    return with_draws_of(fit.stored, dataset)


def with_draws_of(draws: xr.Dataset, dataset: xr.Dataset) -> xr.Dataset:
    return dataset.assign_coords(chain=draws["chain"], draw=draws["draw"])


def check_size(cells: int, group: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"The {group} group would hold {cells:,} values. Use result.checks, or store fewer "
            "draws (trace_megabytes)."
        )
