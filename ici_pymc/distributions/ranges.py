"""The values that the distributions' parameters may take."""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pytensor.graph.basic import Constant

from ici_pymc.errors import InputError


class Range(NamedTuple):
    """From 0 to `high`."""

    high: float
    with_zero: bool = True
    with_high: bool = False

    def holds(self, value: Any) -> Any:
        """For an array or a tensor. NaN is outside every range."""
        above = value >= 0 if self.with_zero else value > 0
        return above & (value <= self.high if self.with_high else value < self.high)

    def __str__(self) -> str:
        upper = f"{'at most' if self.with_high else 'below'} {self.high:g}"
        upper = "finite" if self.high == np.inf else upper
        return f"{'at least' if self.with_zero else 'above'} 0 and {upper}"


CHANCE = Range(1, with_high=True)
RANGES = {
    "density": CHANCE,
    "link_density": CHANCE,
    "spread": CHANCE,
    "leak": Range(1),
    "shock": Range(np.inf),
    "frailty": CHANCE,
    "storm": Range(np.inf),
    "delay": Range(np.inf, with_zero=False),
    "first": Range(1, with_zero=False),
    "missed": CHANCE,
    "late": Range(1),
}


def checked_tensor(name: str, value: Any) -> Any:
    """The parameter as a tensor. A number that is out of range is refused as it is written."""
    tensor = pt.as_tensor_variable(value)
    if isinstance(tensor, Constant):
        _check(name, tensor.data, RANGES[name])
    return tensor.astype("float64")


def within_ranges(logp: Any, **tensors: Any) -> Any:
    """The log-probability, which samplers see as -inf where a parameter is out of range."""
    for name, tensor in tensors.items():
        logp = check_parameters(logp, RANGES[name].holds(tensor), msg=f"{name} {RANGES[name]}")
    return logp


def check_computed(**values: Any) -> None:
    """Refuse what an expression gave. Rounding may take a chance to 1, so that passes."""
    for name, value in values.items():
        if name == "logit":
            if np.isnan(value).any():
                raise InputError(f"density must be {CHANCE}, and the model gave another value.")
        else:
            allowed = RANGES[name]
            _check(name, value, allowed._replace(with_high=allowed.high == 1))


def _check(name: str, value: Any, allowed: Range) -> None:
    value = np.asarray(value)
    if not (inside := allowed.holds(value)).all():
        raise InputError(f"{name} must be {allowed}, not {value[~inside].flat[0]:g}.")
