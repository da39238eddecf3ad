"""A trace from `pm.sample`: which of its variables are ours, and whether it fits its model."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.basic import Constant

from ici_pymc.distributions.expressions import at_draws, free_inputs
from ici_pymc.distributions.hsbm import HSBMRV
from ici_pymc.distributions.noisy_records import NoisyRecordsRV
from ici_pymc.distributions.si_cascades import SICascadesRV
from ici_pymc.distributions.terms import Terms, is_a, network_of
from ici_pymc.errors import InputError

ADDED = ("edge_count", "edges_per_layer", "log_posterior")  # a result's trace has these too


def observed_terms(model: pm.Model) -> Terms:
    """The one network and its first log. `others` are its further logs."""
    networks = [variable for variable in model.free_RVs if is_a(variable, HSBMRV)]
    if len(networks) != 1:
        names = ", ".join(repr(network.name) for network in networks) or "none"
        raise InputError(
            f"A result describes one network, so the model needs one free ici.HSBM; it has {names}."
        )
    [edges], logs = networks, []
    for variable in model.observed_RVs:
        steps = variable.owner.inputs[2] if is_a(variable, NoisyRecordsRV) else variable
        if is_a(steps, SICascadesRV) and network_of(steps) is edges:
            logs.append((steps, variable))
    if not logs:
        raise InputError(
            f"The model observes no log of {edges.name!r}. Give that variable itself to "
            "ici.SICascades(..., observed=cascades), or observe its steps with ici.NoisyRecords."
        )
    steps, log = logs[0]
    logged = steps.owner.op.context.model_at(_observed_value(model, log))
    return Terms(edges, steps, None if log is steps else log, [v for _, v in logs[1:]], logged)


def posterior_of(trace: Any) -> xr.Dataset:
    if not isinstance(trace, xr.DataTree) or "posterior" not in trace.children:
        raise InputError("from_trace takes what pm.sample returns: a trace with a posterior group.")
    posterior = trace["posterior"].to_dataset()
    for dim in ("draw", "chain"):
        if dim in posterior.coords and not posterior[dim].ndim:  # one was selected
            posterior = posterior.expand_dims(dim)
        if not posterior.sizes.get(dim):
            raise InputError(f"The trace's posterior has no {dim}s.")
        if dim not in posterior.indexes or not posterior.indexes[dim].is_unique:
            posterior = posterior.assign_coords({dim: np.arange(posterior.sizes[dim])})
    return posterior.transpose("chain", "draw", ...)


def check_belongs(
    trace: xr.DataTree, posterior: xr.Dataset, model: pm.Model, edges: Any, needed: list[Any]
) -> None:
    """Refuse a trace that lacks what the `needed` tensors depend on,
    or shows that another model drew it."""
    for variable in free_inputs(model, needed):
        if variable.name not in posterior:
            raise _mismatch(f"it has no draws of {variable.name!r}")
    drawn = {variable.name for variable in (*model.free_RVs, *model.deterministics)}
    for name in posterior.data_vars:
        if name not in {*drawn, *ADDED, *(value.name for value in model.value_vars)}:
            raise _mismatch(f"it holds {name!r}, which the model does not sample")
        if name in drawn:
            _check_layout(posterior[name], model)
    for variable in model.observed_RVs:
        if "observed_data" in trace.children and variable.name in trace["observed_data"]:
            theirs, ours = trace["observed_data"][variable.name], _observed_value(model, variable)
            if theirs.ndim == ours.ndim and not np.array_equal(theirs, ours):
                raise _mismatch(f"it observed other data as {variable.name!r}")
    for data in model.data_vars:
        if "constant_data" in trace.children and data.name in trace["constant_data"]:
            then = trace["constant_data"][data.name].to_numpy().ravel()
            if not np.array_equal(then, _array_of(data).ravel(), equal_nan=True):
                raise _mismatch(f"it was drawn with other data as {data.name!r}")
    if not edges.owner.op.context.system.is_valid(posterior[edges.name].to_numpy()[0, -1]):
        raise _mismatch("its networks break the system's rules or known links")
    derived = [
        variable
        for variable in model.deterministics
        if all(v.name in posterior for v in (variable, *free_inputs(model, [variable])))
    ]
    for variable, value in zip(derived, at_draws(model, derived, posterior)(0, -1), strict=True):
        stored = posterior[variable.name].to_numpy()[0, -1]
        if stored.shape != value.shape or not np.allclose(stored, value, 1e-4, equal_nan=True):
            raise _mismatch(f"the model computes another {variable.name!r} from the same draw")


def _check_layout(draws: xr.DataArray, model: pm.Model) -> None:
    shape, found = model[draws.name].type.shape, draws.shape[2:]
    if len(shape) != len(found) or any(
        n not in (None, m) for n, m in zip(shape, found, strict=True)
    ):
        raise _mismatch(f"its {draws.name!r} has shape {found}, and the model's has {shape}")
    for dim, ours in zip(
        draws.dims[2:], model.named_vars_to_dims.get(draws.name, ()), strict=False
    ):
        labels = model.coords.get(ours)
        if labels is not None and list(draws.indexes.get(dim, labels)) != list(labels):
            raise _mismatch(f"its {draws.name!r} has other labels along {dim!r}")


def _observed_value(model: pm.Model, variable: Any) -> np.ndarray:
    return _array_of(model.rvs_to_values[variable])


def _array_of(data: Any) -> np.ndarray:
    return np.asarray(data.data if isinstance(data, Constant) else data.eval(mode="FAST_COMPILE"))


def _mismatch(reason: str) -> InputError:
    return InputError(f"This trace does not belong to this model: {reason}.")
