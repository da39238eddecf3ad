"""The trace's groups that are made on request."""

import warnings

import numpy as np
import xarray as xr

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.families.protocol.records import Variable
from ici_pymc.families.registry import family_of
from ici_pymc.model.model import Model
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.segments import LARGE_DIMS
from ici_pymc.sampling.run.trace import labelled

GROUPS = ("prior", "log_prior", "posterior_predictive", "log_likelihood")
PRIOR_DRAWS = 500
MAX_CELLS = 250_000_000
HIGH_PARETO_K = 0.7


def groups_for(
    fit: Posterior, name: str, min_steps: int, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """The group of that name. Replays come with the log in the same form, as ArviZ pairs them."""
    if name == "prior":
        return {name: prior_group(fit, rng)}
    if name == "log_prior":
        return {name: log_prior_group(fit)}
    if name == "posterior_predictive":
        replays = posterior_predictive_group(fit, min_steps, rng)
        return {name: replays, "observed_data": labelled(fit.model, _logged(fit.model))}
    if name == "log_likelihood":
        return {name: log_likelihood_group(fit)}
    raise InputError(f"Unknown group {name!r}: choose from {', '.join(GROUPS)}.")


def prior_group(fit: Posterior, rng: np.random.Generator) -> xr.Dataset:
    model, one = fit.model, fit.draws(1)[0]
    model.require_priors("Drawing from the prior")
    _check_size(PRIOR_DRAWS * sum(map(np.size, (one.edges, *one.values.values()))), "prior")
    layer, n_layers, rows = model.system.layer + 1, len(model.system.block_pairs.layers), []
    for _ in range(PRIOR_DRAWS):
        values = family_of(model.system).judging.draw_prior(model, rng)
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
    return _with_draws_of(posterior, labelled(fit.model, found))


def posterior_predictive_group(
    fit: Posterior, min_steps: int, rng: np.random.Generator
) -> xr.Dataset:
    """One replay per stored draw."""
    judging, draws, rows, runaways = family_of(fit.system).judging, fit.draws(), [], 0
    cells = sum(one.values.size for one in _logged(fit.model).values())
    _check_size(len(draws) * cells, "posterior_predictive")
    for draw in draws:
        replayed, ran_away = judging.replay(draw, rng, min_steps)
        rows.append(judging.arrays(fit.model, replayed))
        runaways += ran_away
    if runaways:
        _warn(
            f"{runaways:,} of the {len(draws):,} replays in posterior_predictive ran away, and may "
            "have been cut short. See result.checks."
        )
    return _per_draw(fit, rows)


def log_likelihood_group(fit: Posterior) -> xr.Dataset:
    judging = family_of(fit.system).judging
    group = _per_draw(fit, [judging.likelihood_terms(draw) for draw in fit.draws()])
    instead = "result.cross_validate()" if fit.model.has_priors else "result.predict(log)"
    if "node" in group.dims:
        _warn(
            "Each term is one asset's whole record, which alone shows what it depends on, so "
            f"az.loo does not apply: use {instead}."
        )
        return group
    (values,) = (terms.to_numpy() for terms in group.values())
    varying = np.moveaxis(values[..., np.ptp(values, axis=(0, 1)) > 0], 2, 0)
    with warnings.catch_warnings(action="ignore"):
        shapes = [_pareto_k(cascade) for cascade in varying]
    if high := sum(not shape <= HIGH_PARETO_K for shape in shapes):
        _warn(
            f"Pareto k is high for {high} of {values.shape[2]} cascades, as one cascade is often a "
            f"link's only evidence. az.loo is then too hopeful: use {instead}."
        )
    return group


def _warn(message: str) -> None:
    warnings.warn(message, ICIWarning, stacklevel=5)  # the caller of `extend_trace`


def _logged(model: Model) -> dict[str, Variable]:
    judging = family_of(model.system).judging
    return judging.arrays(model, judging.log_of(model))


def _pareto_k(log_likelihood: np.ndarray) -> float:
    from arviz_stats.base import array_stats

    try:
        return float(array_stats.psislw(log_likelihood.ravel(), axis=-1)[1])
    except ValueError:  # too few distinct values in the tail to fit, so no heavy tail either
        return 0.0


def _per_draw(fit: Posterior, rows: list[dict[str, Variable]]) -> xr.Dataset:
    shape, variables = fit.stored["edges"].shape[:2], {}
    for name, (dims, first) in rows[0].items():
        stacked = np.reshape([row[name].values for row in rows], (*shape, *first.shape))
        variables[name] = ("chain", "draw", *dims), stacked
    return _with_draws_of(fit.stored, labelled(fit.model, variables))


def _with_draws_of(draws: xr.Dataset, dataset: xr.Dataset) -> xr.Dataset:
    return dataset.assign_coords(chain=draws["chain"], draw=draws["draw"])


def _check_size(cells: int, group: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"The {group} group would hold {cells:,} values. Use result.checks, or store fewer "
            "draws (trace_megabytes)."
        )
