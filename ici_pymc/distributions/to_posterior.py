"""From the draws of `pm.sample` to a `Posterior`, laid out as the run loop lays out its own."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from ici_pymc.distributions.forms import form_in
from ici_pymc.distributions.graphs import over_draws
from ici_pymc.distributions.origin import is_as_built, origin_of
from ici_pymc.distributions.protocol import Terms
from ici_pymc.distributions.trace_checks import check_belongs, posterior_of
from ici_pymc.errors import InputError
from ici_pymc.families.registry import Pruned
from ici_pymc.model.model import Model
from ici_pymc.model.written import WrittenModel
from ici_pymc.sampling.posterior import RATES, Posterior
from ici_pymc.sampling.run.budget import TRACE_MEGABYTES
from ici_pymc.sampling.run.chains import BATCHES
from ici_pymc.sampling.run.trace import labelled_like, latent_apart, link_summaries

CARRIED = ("sample_stats", "prior", "log_prior")  # the groups that a result cannot make itself
MOST_REPORTED = 12  # entries of a vector that is reported, and judged, as so many scalars


class Converted(NamedTuple):
    fit: Posterior
    graph: pm.Model
    tune: int
    pruning: Pruned | None
    remarks: list[str]  # what the result must tell its reader


def to_posterior(trace: Any, graph: pm.Model | None, seed: int) -> Converted:
    """`graph` is by default the model of the `with` block. The trace stays as it is."""
    if graph is None:
        graph = pm.Model.get_context(error_if_none=False)
    if not isinstance(graph, pm.model.core.BaseModel):
        raise InputError("from_trace takes a trace, and then the pm.Model that it was drawn from.")
    terms, draws = form_in(graph).observed_terms(graph), posterior_of(trace)
    check_belongs(trace, draws, terms)
    model, groups = terms.model, {}
    if is_as_built(terms.edges, graph):
        if missing := [prior.name for prior in model.parameters if prior.name not in draws]:
            raise InputError(f"The trace has no draws of {missing}. Sample without var_names.")
        parameters = {prior.name: draws[prior.name].to_numpy() for prior in model.parameters}
    else:
        model, parameters, rates = terms.stored_form(draws, TRACE_MEGABYTES)
        groups[RATES] = rates.assign(cell_of_link=("link", model.cell_of_link))
    arrays = _recorded(terms, model, draws, parameters | terms.latent_draws(draws))
    own = _users_own(terms, draws, arrays)
    reported = terms.reported_draws(draws, np.random.default_rng(seed))
    arrays |= reported | _counts(model, reported["edges"])
    fit = _assembled(trace, own, terms, model, arrays, groups)
    for name, column in terms.link_columns(fit).items():
        fit.trace["links"][name] = xr.DataArray(column, dims="link")
    origin, tune = origin_of(terms.edges), int(draws.attrs.get("tuning_steps", 0))
    remarks = terms.remarks + _divergences(trace)
    return Converted(fit, graph, tune, origin.pruning if origin else None, remarks)


def _recorded(
    terms: Terms, model: Model, draws: xr.Dataset, sampled: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The `sampled` arrays, and what the run loop records beside them."""

    def row_at(at: tuple[int, ...]) -> dict[str, Any]:
        values = {name: array[at] for name, array in sampled.items()}
        density = {"log_posterior": terms.log_posterior(values)} if model.has_priors else {}
        return model.readable(values) | density

    return over_draws(draws, row_at) | _counts(model, sampled["edges"]) | sampled


def _users_own(terms: Terms, draws: xr.Dataset, arrays: dict[str, np.ndarray]) -> xr.Dataset:
    """The draws but for those that our `arrays` replace."""
    ours = [variable.name for variable in terms.latent.values()]
    ours += [v.name for v in terms.graph.deterministics if hasattr(v.tag, "is_check")]
    for name in arrays.keys() & draws.data_vars.keys():
        if name not in terms.graph.named_vars or _same(draws[name].to_numpy(), arrays[name]):
            ours.append(name)
    return draws.drop_vars(ours, errors="ignore")


def _assembled(
    trace: xr.DataTree,
    own: xr.Dataset,
    terms: Terms,
    model: Model,
    arrays: dict[str, np.ndarray],
    groups: dict[str, xr.Dataset],
) -> Posterior:
    names = _free_names(own, model, arrays)
    posterior = _plain(own, names).assign(labelled_like(own, model, arrays))
    if isinstance(model, WrittenModel):
        reported = tuple(names.get(name, name) for name in _reported(terms.graph, own))
        model = replace(model, own_variables=reported)
    for name in set(CARRIED) & set(trace.children):
        groups[name] = _plain(trace[name].to_dataset(), {terms.edges.name: "edges"} | names)
    groups = {"posterior": posterior} | groups | {"links": _links(model, arrays["edges"])}
    return Posterior(model, xr.DataTree.from_dict(latent_apart(model, groups, "posterior")))


def _same(theirs: np.ndarray, ours: np.ndarray) -> bool:
    comparable = theirs.shape == ours.shape and theirs.dtype != object
    return comparable and np.allclose(theirs, ours, 1e-9, 0)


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


def _divergences(trace: xr.DataTree) -> list[str]:
    stats = trace.children.get("sample_stats", xr.DataTree())
    if "diverging" not in stats or not (count := int(stats["diverging"].sum())):
        return []
    return [
        f"NUTS diverged in {count:,} draw(s), so it may have missed part of the posterior. "
        "Raise target_accept, or write the priors another way."
    ]
