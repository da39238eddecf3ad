"""The base of our random variables."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.distributions.shape_utils import convert_shape, convert_size, find_size
from pymc.logprob.abstract import _logprob
from pytensor.compile import optdb
from pytensor.graph.rewriting.basic import dfs_rewriter, node_rewriter
from pytensor.tensor.random.op import RandomVariable

from ici_pymc.distributions.python_ops import PythonDraw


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

    def support_point(self, *parameters: Any) -> Any:
        """Where PyMC starts, given the starts of the parameters."""
        return pt.as_tensor_variable(self.starting_value())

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
def _starting_value(op: ContextRV, variable: Any, rng: Any, size: Any, *parameters: Any) -> Any:
    return op.support_point(*parameters)


@node_rewriter([ContextRV])
def _draw_in_python(fgraph: Any, node: Any) -> Any:
    return PythonDraw(node.op).make_node(*node.inputs).outputs


# Before position 49.5, from which on PyTensor lets nodes overwrite their inputs.
optdb.register("ici_draw_in_python", dfs_rewriter(_draw_in_python), "numba", position=49.4)
