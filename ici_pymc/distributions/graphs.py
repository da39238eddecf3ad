"""PyTensor plumbing shared by the distributions."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.distributions.shape_utils import convert_shape, convert_size, find_size
from pymc.logprob.abstract import _logprob
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.random.op import RandomVariable

from ici_pymc.errors import InputError

# Forward draws call the compiled simulator through Python, once per draw, and lose nothing by it.
warnings.filterwarnings(
    "ignore", "Numba will use object mode to run (hsbm|si_cascades|records|floored_normal)_rv"
)


class ContextRV(RandomVariable):
    """A random variable that carries the structure that it is defined on."""

    __props__ = (*RandomVariable.__props__, "context")

    def __init__(self, context: Any, **kwargs: Any) -> None:
        self.context = context
        super().__init__(**kwargs)

    def __str__(self) -> str:
        return f"{self.name}_rv"

    def support_shape(self) -> tuple[int, ...]:
        raise NotImplementedError

    def log_density(self, value: Any, *parameters: Any) -> Any:
        raise NotImplementedError

    def starting_value(self) -> np.ndarray:
        """A value whose log-probability is finite."""
        raise NotImplementedError

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> Any:
        return self.support_shape()

    def variable(self, *parameters: Any, shape: Any = None, size: Any = None, **others: Any) -> Any:
        """The unnamed variable, with PyMC's `shape` and `size` conventions."""
        size = find_size(convert_shape(shape), convert_size(size), self.ndim_supp)
        wants_rng = others.pop("return_next_rng", False)
        others.setdefault("rng", pt.random.shared_rng(seed=None))
        next_rng, variable = self(*parameters, size=size, return_next_rng=True, **others)
        return (next_rng, variable) if wants_rng else variable


@_logprob.register(ContextRV)
def _log_density(
    op: ContextRV, values: Any, rng: Any, size: Any, *parameters: Any, **_: Any
) -> Any:
    return op.log_density(values[0], *parameters)


@_support_point.register(ContextRV)
def _starting_value(op: ContextRV, variable: Any, *_: Any) -> Any:
    return pt.as_tensor_variable(op.starting_value())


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
