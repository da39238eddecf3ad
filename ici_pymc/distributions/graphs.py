"""Building, reading and evaluating the graphs of a PyMC model."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.basic import Constant
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import DimShuffle

from ici_pymc.errors import InputError

Point = dict[str, np.ndarray]  # PyMC's values of all free variables, by name


def without_batch(parameter: Any, core_ndim: int) -> Any:
    """A parameter without the leading axes of length 1 that PyTensor gave it."""
    extra = parameter.ndim - core_ndim
    if extra == 0:
        return parameter
    if parameter.type.shape[:extra] != (1,) * extra:
        raise NotImplementedError("ici_pymc's log-probabilities take no batches of parameters.")
    node = parameter.owner
    if node and isinstance(node.op, DimShuffle) and node.inputs[0].ndim == core_ndim:
        return node.inputs[0]
    return parameter[(0,) * extra]


def segment_sum(values: Any, owner: np.ndarray, n_owners: int) -> Any:
    return pt.zeros(n_owners)[owner].inc(values) if len(owner) else pt.zeros(n_owners)


def add_coords(**coords: Any) -> None:
    """Give the current model these coordinates, unless it has them."""
    model = pm.modelcontext(None)
    for name, values in coords.items():
        if name not in model.coords:
            model.add_coord(name, values)
        elif model.coords[name] is not None and tuple(model.coords[name]) != tuple(values):
            raise InputError(f"The model's dimension {name!r} has other labels. Pass dims=...")


def is_a(variable: Any, op_type: type) -> bool:
    return variable.owner is not None and isinstance(variable.owner.op, op_type)


def dependents(graph: pm.Model, variables: list[Any]) -> list[Any]:
    """The model's random variables and potentials whose density involves any of `variables`."""
    wanted = set(variables)
    return [
        term
        for term in (*graph.basic_RVs, *graph.potentials)
        if wanted & inputs_of(graph, [term] if term in graph.potentials else term.owner.inputs)
    ]


def inputs_of(graph: pm.Model, tensors: Any) -> set[Any]:
    return set(ancestors(tensors, blockers=graph.basic_RVs))


def free_inputs(graph: pm.Model, tensors: list[Any]) -> list[Any]:
    """The free variables that decide these tensors."""
    found = inputs_of(graph, tensors)
    return [variable for variable in graph.free_RVs if variable in found]


def at_draws(
    graph: pm.Model, tensors: list[Any], posterior: xr.Dataset
) -> Callable[[int, int], list[np.ndarray]]:
    """The tensors as a function of a chain's and a draw's position."""
    free = free_inputs(graph, tensors)
    inputs = [variable.type() for variable in free]
    given = {rv: graph.rvs_to_values[rv] for rv in graph.observed_RVs}
    outputs = clone_replace(tensors, given | dict(zip(free, inputs, strict=True)))
    # These are a few array operations, so compiling them would cost more than it saves.
    function = pytensor.function(inputs, outputs, mode="FAST_COMPILE", on_unused_input="ignore")
    arrays = [posterior[rv.name].to_numpy().astype(rv.dtype, copy=False) for rv in free]
    return lambda chain, draw: function(*(array[chain, draw] for array in arrays))


def over_draws(
    draws: xr.Dataset, row_at: Callable[[tuple[int, ...]], Mapping[str, Any]]
) -> dict[str, np.ndarray]:
    """Arrays by (chain, draw), from a function of that position."""
    shape = draws.sizes["chain"], draws.sizes["draw"]
    rows = [{name: np.array(v) for name, v in row_at(at).items()} for at in np.ndindex(shape)]
    return {
        name: np.reshape([row[name] for row in rows], (*shape, *value.shape))
        for name, value in rows[0].items()
    }


class AtPoint:
    """Named tensors as a function of a point."""

    def __init__(self, graph: pm.Model, tensors: Mapping[str, Any], **compile_kwargs: Any) -> None:
        self.inputs, self.outputs = [value.name for value in graph.value_vars], list(tensors)
        self.function = graph.compile_fn(
            graph.replace_rvs_by_values(list(tensors.values())),
            inputs=graph.value_vars,
            on_unused_input="ignore",
            **compile_kwargs,
        )

    def __call__(self, point: Point) -> dict[str, np.ndarray]:
        arrays = self.function({name: point[name] for name in self.inputs})
        return {name: np.array(a, float) for name, a in zip(self.outputs, arrays, strict=True)}


def observed_value(graph: pm.Model, variable: Any) -> np.ndarray:
    return array_of(graph.rvs_to_values[variable])


def array_of(data: Any) -> np.ndarray:
    return np.asarray(data.data if isinstance(data, Constant) else data.eval(mode="FAST_COMPILE"))
