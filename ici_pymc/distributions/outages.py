"""The model of outages in PyMC, with its own priors or the user's."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant

from ici_pymc.distributions.black_box import BlackBox
from ici_pymc.distributions.graphs import add_coords
from ici_pymc.distributions.hsbm import HSBMRV, built_in_network
from ici_pymc.distributions.outage_variables import (
    ROW_FIELDS,
    NeedsRV,
    OutagesRV,
    StormsRV,
    is_valid,
)
from ici_pymc.distributions.prior_variables import parameter_variables
from ici_pymc.errors import InputError
from ici_pymc.families.outages.model import storms
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.written import WrittenOutageModel
from ici_pymc.logs.cascades import Cascades
from ici_pymc.model.parameters import Normal
from ici_pymc.system.system import System


class Outages(pm.Distribution):
    """A log of outages under loss of supply. It adds to the model what it is not given: the model
    file's parameters, the variables `needs` and `storms`, and the observed indicator `valid`.

    The value holds rows of (asset, out, restored) in whole ticks of the log's clock.

    Parameters
    ----------
    edges
        An `ici.HSBM` variable; or the system, for the prior over links that its model file has.
        The system must have been read with `model="outages"`, or a model that extends it.
    observed
        The log, from `ici.read_cascades`.
    **own
        Numbers or tensors in place of parameters, by the names that a trace has for them, such as
        `spread`, `repair_time` or `rate_effect`.

    Examples
    --------
    >>> with pm.Model():
    ...     edges = ici.HSBM("edges", system, density=pm.Beta("density", 1, 30))
    ...     ici.Outages("outages", edges, spread=pm.Beta("spread", 20, 1), observed=log)
    """

    rv_type = OutagesRV

    def __new__(cls, name: str, edges: Any, *, observed: Cascades | None = None, **own: Any) -> Any:
        if not isinstance(observed, Cascades):
            raise InputError("Outages needs observed=log, from ici.read_cascades.")
        if isinstance(edges, System):
            return add_outages(name, OutageModel(_under_supply(edges), observed), None, own)
        if not (getattr(edges, "owner", None) and isinstance(edges.owner.op, HSBMRV)):
            raise InputError("Outages takes an ici.HSBM variable, or a system, after its name.")
        prior = edges.owner.op.context
        system, cells = _under_supply(prior.system), prior.cell_of_link
        return add_outages(
            name, WrittenOutageModel(system, observed, cell_of_link=cells), edges, own
        )

    @classmethod
    def dist(cls, *args: Any, **kwargs: Any) -> Any:
        raise InputError("Outages adds several variables, so it works only inside a pm.Model.")


def _under_supply(system: System) -> System:
    if system.spec.mechanism != "supply":
        raise InputError(
            f'Outages needs a system that was read with model="outages", not {system.spec.name!r}.'
        )
    return system


def add_outages(name: str, model: OutageModel, edges: Any, own: Mapping[str, Any]) -> Any:
    """Add all but the network, and that too if `edges` is None, to the current PyMC model."""
    if not model.cascades.continuous:
        raise InputError("Outages needs a log that was read for its system: ici.read_cascades.")
    graph, (links, mechanism, damage, _, _) = pm.modelcontext(None), model.parts
    given, before = _own_tensors(model, own), set(graph.free_RVs)
    made = [prior for prior in model.parameters if prior.name not in given]
    dims = [prior.dim for prior in made if prior.dim] + [vector.dim for vector in model.derived]
    add_coords(**{dim: model.coords[dim] for dim in dims + ["link", "layer"] * (edges is None)})
    values = parameter_variables(model, given)
    for prior in made:
        graph[prior.name].tag.of_outages = prior.name
    admitted = edges is not None or "density_logit" in given or links.admits(values, pt)
    if edges is None:
        edges = built_in_network(model, values)

    of_needs = {prior.name for prior in mechanism.of_traits + mechanism.of_groupings}
    of_storms = {prior.name for prior in damage.of_storms}
    elsewhere = of_needs | of_storms | {prior.name for prior in links.parameters}
    of_rows = {prior.name for prior in model.parameters} - elsewhere

    def tensors(names: set[str]) -> dict[str, Any]:
        return {key: value for key, value in values.items() if key in names}

    needs = _register(NeedsRV.of(model, {"edges": edges} | tensors(of_needs)), "needs")
    weather = pt.as_tensor_variable(np.zeros((0, len(storms.FIELDS))))
    if damage.room:
        weather = _register(StormsRV.of(model, tensors(of_storms)), "storms")
    for variable in {needs, weather} & (set(graph.free_RVs) - before):
        variable.tag.of_outages = variable.owner.op.name
    fitting = BlackBox(partial(is_valid, model))(needs, weather)
    valid = pm.Bernoulli("valid", fitting if admitted is True else fitting * admitted, observed=1)
    valid.tag.of_outages = "valid"
    outages = OutagesRV.of(model, {"needs": needs, "storms": weather} | tensors(of_rows))
    return _register(outages, name, outages.owner.op.context.rows)


def _register(variable: Any, name: str, observed: np.ndarray | None = None) -> Any:
    op = variable.owner.op
    labels = op.context.model.coords | {"outage_field": ROW_FIELDS}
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
