"""From the draws of `pm.sample` to a `Posterior`, laid out as the run loop lays out its own."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from ici_pymc.distributions.expressions import stored_rates
from ici_pymc.distributions.given_trace import check_belongs
from ici_pymc.distributions.origin import is_as_built
from ici_pymc.distributions.terms import Terms, rate_tensors
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.evidence import build_evidence
from ici_pymc.families.cascades.model.mechanisms.likelihood import log_likelihood
from ici_pymc.families.cascades.model.written import WrittenCascadeModel, described
from ici_pymc.logs.dynamics import probability_of
from ici_pymc.model.model import Model
from ici_pymc.sampling.posterior import RATES, Draw, Posterior
from ici_pymc.sampling.run.budget import TRACE_MEGABYTES
from ici_pymc.sampling.run.chains import BATCHES
from ici_pymc.sampling.run.trace import labelled, link_summaries

CARRIED = ("sample_stats", "prior", "log_prior")  # the groups that a result cannot make itself
MOST_REPORTED = 12  # entries of a vector that is reported, and judged, as so many scalars


def adopt(trace: xr.DataTree, draws: xr.Dataset, graph: pm.Model, terms: Terms) -> Posterior:
    """`draws` is the trace's posterior. The trace stays as it is."""
    needed = [terms.edges, terms.likelihood, *rate_tensors(terms).values()]
    check_belongs(trace, draws, graph, terms.edges, needed)
    model, groups = terms.edges.owner.op.context.built_in, {}
    if not is_as_built(terms.edges, graph):
        rates = stored_rates(graph, terms, draws, TRACE_MEGABYTES)
        model = _written(terms, rates)
        groups[RATES] = rates.assign(cell_of_link=("link", model.cell_of_link))
    elif missing := [prior.name for prior in model.parameters if prior.name not in draws]:
        raise InputError(f"The trace has no draws of {missing}. Sample without var_names.")
    ours = {"edges": terms.edges, **dict.fromkeys(model.records.latent, terms.likelihood)}
    arrays = {name: draws[variable.name].to_numpy() for name, variable in ours.items()}
    fit = assemble(trace, draws, graph, model, ours, arrays, groups)
    if model.parts.mechanism.spread.varies:
        fit.trace["links"]["spread"] = xr.DataArray(_spreads(fit), dims="link")
    if model.has_priors:
        readable = labelled_draws(model, draws, _readable(fit))
        fit.trace["posterior"] = fit.trace["posterior"].to_dataset().assign(readable)
    return Posterior(fit.model, fit.trace)


def assemble(
    trace: xr.DataTree,
    draws: xr.Dataset,
    graph: pm.Model,
    model: Model,
    ours: dict[str, Any],
    arrays: dict[str, np.ndarray],
    groups: dict[str, xr.Dataset],
) -> Posterior:
    """The user's draws with our `arrays`, which take the place of the variables in `ours`."""
    arrays = arrays | _counts(model, arrays["edges"])
    own = draws.drop_vars([variable.name for variable in ours.values()])
    own = own.drop_vars([n for n in arrays if n in own and _same(own[n].to_numpy(), arrays[n])])
    names = _free_names(own, model, arrays)
    posterior = _plain(own, names).assign(labelled_draws(model, draws, arrays))
    if isinstance(model, WrittenCascadeModel):
        reported = tuple(names.get(name, name) for name in _reported(graph, own))
        model = replace(model, own_variables=reported)
    for name in set(CARRIED) & set(trace.children):
        groups[name] = _plain(trace[name].to_dataset(), {ours["edges"].name: "edges"} | names)
    groups["links"] = _links(model, arrays["edges"])
    return Posterior(model, xr.DataTree.from_dict({"posterior": posterior} | groups))


def _same(theirs: np.ndarray, ours: np.ndarray) -> bool:
    comparable = theirs.shape == ours.shape and theirs.dtype != object
    return comparable and np.allclose(theirs, ours, 1e-9, 0)


def _written(terms: Terms, rates: xr.Dataset) -> WrittenCascadeModel:
    prior, one = terms.edges.owner.op.context, rates.isel(chain=0, draw=0)
    dims = {str(name): array.dims for name, array in rates.items()}
    spec = described(prior.system.spec, dims, {name: one[name].to_numpy() for name in dims})
    system = replace(prior.system, spec=spec)
    return WrittenCascadeModel(system, terms.model.cascades, cell_of_link=prior.cell_of_link)


def _counts(model: Model, edges: np.ndarray) -> dict[str, np.ndarray]:
    layers = range(len(model.system.block_pairs.layers))
    per_layer = np.stack([edges[..., model.system.layer == i].sum(axis=2) for i in layers], axis=2)
    return {"edges_per_layer": per_layer, "edge_count": per_layer.sum(axis=2)}


def _free_names(own: xr.Dataset, model: Model, arrays: dict[str, Any]) -> dict[Any, str]:
    """New names for the user's variables and dimensions that would be taken for ours."""
    dims = {dim for name in arrays for dim in model.dims.get(name, ())}
    taken = [name for name in own.data_vars if name in arrays or name in dims]
    taken += [
        dim
        for dim in own.dims
        if dim in arrays
        or (
            dim in dims
            and list(own[dim].to_numpy()) != list(model.coords.get(str(dim), own[dim].to_numpy()))
        )
    ]
    return {name: f"own_{name}" for name in taken}


def _plain(group: xr.Dataset, names: dict[Any, str]) -> xr.Dataset:
    """A copy with these names, and with nothing that a file could not hold."""
    group = group.drop_vars([name for name, values in group.items() if values.dtype == object])
    used = {dim for values in group.values() for dim in values.dims} | {"chain", "draw"}
    group = group.drop_dims(set(group.dims) - used)
    group = group.rename({old: new for old, new in names.items() if old in group.variables})
    texts = {
        dim: np.array([str(label) for label in index], object)
        for dim, index in group.indexes.items()
        if dim in group.dims and index.dtype.kind == "O"
    }
    return group.reset_coords(drop=True).assign_coords(texts)


def labelled_draws(model: Model, draws: xr.Dataset, arrays: dict[str, np.ndarray]) -> xr.Dataset:
    variables = {n: (("chain", "draw", *model.dims.get(n, ())), a) for n, a in arrays.items()}
    return labelled(model, variables).assign_coords(chain=draws["chain"], draw=draws["draw"])


def _reported(graph: pm.Model, own: xr.Dataset) -> list[str]:
    """The user's scalars, and their short vectors of free parameters."""
    most = {variable.name: MOST_REPORTED for variable in graph.free_RVs}
    most |= {variable.name: 1 for variable in graph.deterministics}
    return [
        name
        for name, entries in most.items()
        if name in own
        and own[name].ndim <= 3
        and own[name][0, 0].size <= entries
        and np.isfinite(own[name]).all()
    ]


def _links(model: Model, edges: np.ndarray) -> xr.Dataset:
    n_draws = edges.shape[1]
    starts = np.arange(0, n_draws, math.ceil(n_draws / BATCHES))
    batches = np.split(edges, starts[1:], axis=1)
    present = np.stack([batch.sum(axis=1, dtype=np.int32) for batch in batches], axis=1)
    return link_summaries(model, present, np.diff(starts, append=n_draws))


def _spreads(fit: Posterior) -> np.ndarray:
    total, count = np.zeros((2, len(fit.system.candidates)))
    for draw in fit.draws():
        total += draw.edges * probability_of(fit.model.parts.mechanism.strength(draw.values))
        count += draw.edges
    return total / np.where(count, count, np.nan)


def _readable(fit: Posterior) -> dict[str, np.ndarray]:
    """What the run loop records beside the parameters of a built-in model."""
    rows = [fit.model.readable(d.values) | {"log_posterior": _log_density(d)} for d in fit.draws()]
    shape = fit.stored.sizes["chain"], fit.stored.sizes["draw"]
    return {
        name: np.reshape([row[name] for row in rows], (*shape, *np.shape(value)))
        for name, value in rows[0].items()
    }


def _log_density(draw: Draw) -> float:
    model, values = draw.model, draw.values
    evidence = model.evidence
    if model.records.latent:
        evidence = build_evidence(
            draw.model.true_cascades(draw.values), model.system.candidates, model.clock
        )
    total = log_likelihood(evidence, model.clock, draw.edges, draw.model.rates(draw.values)).sum()
    total += model.parts.links.log_prior(values, draw.edges)
    total += sum(prior.log_density(values[prior.name], values) for prior in model.parameters)
    return float(total + model.records.log_density(values, values.get("true_steps")))
