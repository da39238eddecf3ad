"""Nodes of a PyTensor graph that call our compiled kernels through Python."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify


class PythonOp(Op):
    def do_constant_folding(self, fgraph: Any, node: Any) -> bool:
        return False


@numba_funcify.register(PythonOp)
def _through_python(op: PythonOp, node: Any, **kwargs: Any) -> Any:
    """PyTensor would warn that Python is slow, but here it only passes the call on."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return generate_fallback_impl(op, node, **kwargs)


class BlackBox(PythonOp):
    """A function of arrays, with no gradient. It remembers its last answer, as a step on other
    variables asks the same again and again."""

    def __init__(self, function: Callable[..., Any], shape: tuple[int, ...] = ()) -> None:
        self.function, self.shape = function, shape
        self.last: tuple[list[np.ndarray], Any] | None = None

    def __str__(self) -> str:
        return "black_box"

    def make_node(self, *inputs: Any) -> Any:
        output = pt.tensor(dtype="float64", shape=self.shape)
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], [output])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        if self.last is None or not all(map(np.array_equal, inputs, self.last[0])):
            arrays = [np.array(value) for value in inputs]
            self.last = arrays, self.function(*arrays)
        outputs[0][0] = np.array(self.last[1], float)


class PythonDraw(PythonOp):
    """Takes a random variable's place in a graph that Numba is to compile."""

    def __init__(self, random_op: Op) -> None:
        self.random_op = random_op

    def __str__(self) -> str:
        return str(self.random_op)

    def make_node(self, *inputs: Any) -> Any:
        outputs = self.random_op.make_node(*inputs).outputs
        return Apply(self, inputs, [output.type() for output in outputs])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        self.random_op.perform(node, inputs, outputs)
