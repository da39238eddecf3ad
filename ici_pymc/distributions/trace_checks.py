"""Whether a trace from `pm.sample` has draws, and belongs to the model that it came with."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from ici_pymc.distributions.graphs import array_of, at_draws, free_inputs, observed_value
from ici_pymc.distributions.protocol import Terms
from ici_pymc.errors import InputError
from ici_pymc.sampling.posterior import LATENT

ADDED = ("edge_count", "edges_per_layer", "log_posterior")  # a result's trace has these too


def posterior_of(trace: Any) -> xr.Dataset:
    if not isinstance(trace, xr.DataTree) or "posterior" not in trace.children:
        raise InputError("from_trace takes what pm.sample returns: a trace with a posterior group.")
    posterior = trace["posterior"].to_dataset()
    if LATENT in trace.children:  # it is a result's trace
        latent = trace[LATENT].to_dataset()
        posterior = xr.merge([posterior, latent], join="inner", compat="override")
    for dim in ("draw", "chain"):
        if dim in posterior.coords and not posterior[dim].ndim:  # one was selected
            posterior = posterior.expand_dims(dim)
        if not posterior.sizes.get(dim):
            raise InputError(f"The trace's posterior has no {dim}s.")
        if dim not in posterior.indexes or not posterior.indexes[dim].is_unique:
            posterior = posterior.assign_coords({dim: np.arange(posterior.sizes[dim])})
    return posterior.transpose("chain", "draw", ...)


def check_belongs(trace: xr.DataTree, posterior: xr.Dataset, terms: Terms) -> None:
    """Refuse a trace that lacks what the terms depend on, or shows that another model drew it."""
    graph, edges = terms.graph, terms.edges
    needed = [*terms.latent.values(), *terms.tensors.values()]
    for variable in free_inputs(graph, needed):
        if variable.name not in posterior:
            raise _mismatch(f"it has no draws of {variable.name!r}")
    drawn = {variable.name for variable in (*graph.free_RVs, *graph.deterministics)}
    for name in posterior.data_vars:
        if name not in {*drawn, *ADDED, *(value.name for value in graph.value_vars)}:
            raise _mismatch(f"it holds {name!r}, which the model does not sample")
        if name in drawn:
            _check_layout(posterior[name], graph)
    for variable in graph.observed_RVs:
        if "observed_data" in trace.children and variable.name in trace["observed_data"]:
            theirs, ours = trace["observed_data"][variable.name], observed_value(graph, variable)
            if theirs.ndim == ours.ndim and not np.array_equal(theirs, ours):
                raise _mismatch(f"it observed other data as {variable.name!r}")
    for data in graph.data_vars:
        if "constant_data" in trace.children and data.name in trace["constant_data"]:
            then = trace["constant_data"][data.name].to_numpy().ravel()
            if not np.array_equal(then, array_of(data).ravel(), equal_nan=True):
                raise _mismatch(f"it was drawn with other data as {data.name!r}")
    if not edges.owner.op.context.system.is_valid(posterior[edges.name].to_numpy()[0, -1]):
        raise _mismatch("its networks break the system's rules or known links")
    derived = [
        variable
        for variable in graph.deterministics
        if all(v.name in posterior for v in (variable, *free_inputs(graph, [variable])))
    ]
    for variable, value in zip(derived, at_draws(graph, derived, posterior)(0, -1), strict=True):
        stored = posterior[variable.name].to_numpy()[0, -1]
        if stored.shape != value.shape or not np.allclose(stored, value, 1e-4, equal_nan=True):
            raise _mismatch(f"the model computes another {variable.name!r} from the same draw")


def _check_layout(draws: xr.DataArray, graph: pm.Model) -> None:
    shape, found = graph[draws.name].type.shape, draws.shape[2:]
    if len(shape) != len(found) or any(
        n not in (None, m) for n, m in zip(shape, found, strict=True)
    ):
        raise _mismatch(f"its {draws.name!r} has shape {found}, and the model's has {shape}")
    for dim, ours in zip(
        draws.dims[2:], graph.named_vars_to_dims.get(draws.name, ()), strict=False
    ):
        labels = graph.coords.get(ours)
        if labels is not None and list(draws.indexes.get(dim, labels)) != list(labels):
            raise _mismatch(f"its {draws.name!r} has other labels along {dim!r}")


def _mismatch(reason: str) -> InputError:
    return InputError(f"This trace does not belong to this model: {reason}.")
