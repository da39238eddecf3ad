"""The PyMC variables of a model file of outages, and what the user gives in their place."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant

from ici_pymc.distributions.graphs import add_coords
from ici_pymc.distributions.hsbm import built_in_network
from ici_pymc.distributions.outages.support import is_valid
from ici_pymc.distributions.outages.variables import (
    ChangesRV,
    HolesRV,
    NeedsRV,
    OutagesRV,
    ServiceRV,
    StormsRV,
    TimesRV,
    UnloggedRV,
    of_values,
)
from ici_pymc.distributions.prior_variables import parameter_variables
from ici_pymc.errors import InputError
from ici_pymc.families.outages.model import storms
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.model.parameters import Normal


def role_of(variable: Any) -> str | None:
    """What `ici.Outages` made a variable for. None for any other."""
    return getattr(variable.tag, "of_outages", None)


def add_outages(
    model: OutageModel, name: str = "outages", edges: Any = None, own: Mapping[str, Any] = {}
) -> Any:
    """Add all but the network, and that too if `edges` is None, to the current PyMC model."""
    if not model.cascades.continuous:
        raise InputError("Outages needs a log that was read for its system: ici.read_cascades.")
    graph, parts = pm.modelcontext(None), model.parts
    links, mechanism, damage = parts.links, parts.mechanism, parts.background
    given = _own_tensors(model, own)
    made = [prior for prior in model.parameters if prior.name not in given]
    dims = [prior.dim for prior in made if prior.dim] + [vector.dim for vector in model.derived]
    add_coords(**{dim: model.coords[dim] for dim in dims + ["link", "layer"] * (edges is None)})
    values = parameter_variables(model, given)
    for prior in made:
        graph[prior.name].tag.of_outages = prior.name
    admitted = edges is not None or "density_logit" in given or links.admits(values, pt)
    if edges is None:
        edges = built_in_network(model, values)

    of_needs = {prior.name for prior in mechanism.of_needs}
    of_storms = {prior.name for prior in damage.of_storms}
    of_changes = {prior.name for prior in mechanism.changes.parameters}
    of_service = {prior.name for prior in parts.records.service.parameters}
    elsewhere = (
        of_needs | of_storms | of_changes | of_service | {prior.name for prior in links.parameters}
    )
    of_rows = {prior.name for prior in model.parameters} - elsewhere

    def tensors(names: set[str]) -> dict[str, Any]:
        return {key: value for key, value in values.items() if key in names}

    latent = {
        "needs": _latent(NeedsRV.of(model, {"edges": edges} | tensors(of_needs))),
        "storms": _latent(StormsRV.of(model, tensors(of_storms)))
        if damage.room
        else pt.as_tensor_variable(np.zeros((0, len(storms.FIELDS)))),
    }
    if parts.records.fills_in:
        latent |= {kind.name: _latent(kind.of(model, {})) for kind in (TimesRV, UnloggedRV)}
    if of_changes:
        latent["changes"] = _latent(
            ChangesRV.of(model, {"needs": latent["needs"]} | tensors(of_changes))
        )
    if of_service:
        latent["service"] = _latent(ServiceRV.of(model, tensors(of_service)))
        latent["holes"] = _latent(HolesRV.of(model, {}))
    of_stamps = tensors({prior.name for prior in parts.records.of_rows})
    fitting = of_values(partial(is_valid, model), latent | of_stamps, undefined=False)
    valid = (fitting if admitted is True else fitting * admitted).astype("int8")
    pm.Deterministic("valid", valid).tag.is_check = True  # 1 in every posterior draw
    outages = OutagesRV.of(model, {"valid": valid} | latent | tensors(of_rows))
    return _register(outages, name, outages.owner.op.context.rows)


def _latent(variable: Any) -> Any:
    variable = _register(variable, variable.owner.op.name)
    variable.tag.of_outages = variable.owner.op.name
    return variable


def _register(variable: Any, name: str, observed: np.ndarray | None = None) -> Any:
    op = variable.owner.op
    labels = op.context.model.coords
    sizes = zip(op.dims, op.support_shape(), strict=True)
    add_coords(**{dim: labels.get(dim, range(size)) for dim, size in sizes})
    return pm.modelcontext(None).register_rv(variable, name, observed=observed, dims=op.dims)


def _own_tensors(model: OutageModel, own: Mapping[str, Any]) -> dict[str, Any]:
    """On the scale of each parameter. One that only pooled a replaced vector becomes a constant."""
    priors = {prior.name: prior for prior in model.parameters}
    priors |= {prior.shown.name: prior for prior in model.parameters if prior.shown}
    given: dict[str, Any] = {}
    for name, value in own.items():
        if name not in priors:
            raise InputError(f"This model has no parameter {name!r}. It has {', '.join(priors)}.")
        if priors[name].name in given:
            raise InputError(f"{name} and another argument set the same parameter.")
        given[priors[name].name] = _as_parameter(priors[name], name, value)
    for prior in model.parameters:
        for parent in (prior.mean, prior.sd):
            if prior.name in given and isinstance(parent, str):
                given.setdefault(parent, pt.as_tensor_variable(np.float64(priors[parent].mean)))
    return given


def _as_parameter(prior: Normal, name: str, value: Any) -> Any:
    try:
        tensor = pt.as_tensor_variable(value)
    except (TypeError, ValueError, NotImplementedError):
        raise InputError(f"{name} takes a number, an array or a tensor, not {value!r}.") from None
    shape = (prior.size,) if prior.dim else ()
    if tensor.type.shape not in ((), shape, (None,) * len(shape)):
        each = f" or {prior.size} (per {prior.dim})" if prior.dim else ""
        raise InputError(f"{name} takes one value{each}, not {tensor.type.shape}.")
    undo = prior.shown.scale.undo if prior.shown and name != prior.name else lambda raw, xp: raw
    if isinstance(tensor, Constant):
        with np.errstate(all="ignore"):
            raw = np.full(shape, undo(tensor.data.astype(float), np))
        if not np.isfinite(raw).all():
            raise InputError(f"{name} is outside its range, or on its edge.")
        return pt.as_tensor_variable(raw)
    raw = undo(tensor.astype("float64"), pt)
    return pt.broadcast_to(raw, shape) if shape else raw
