"""A number that compiled kernels compute, as a node of a PyTensor graph. It has no gradient."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

warnings.filterwarnings("ignore", "Numba will use object mode to run black_box")


class BlackBox(Op):
    """It remembers its last answer, as a step on other variables asks the same again and again."""

    def __init__(self, function: Callable[..., float]) -> None:
        self.function = function
        self.last: tuple[list[np.ndarray], float] | None = None

    def __str__(self) -> str:
        return "black_box"

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], [pt.dscalar()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        if self.last is None or not all(map(np.array_equal, inputs, self.last[0])):
            arrays = [np.array(value) for value in inputs]
            self.last = arrays, self.function(*arrays)
        outputs[0][0] = np.asarray(self.last[1], float)

    def do_constant_folding(self, fgraph: Any, node: Any) -> bool:
        return False
