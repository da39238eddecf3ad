"""What a law of delay provides, and how kernels call it.

A law is a NamedTuple, named as its file is, that holds the horizon. Numba picks its methods when
a kernel is compiled, so the choice costs nothing in the loop. `delay` is (scale, shape).
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, Protocol

import numpy as np
from numba.extending import overload

from ici_pymc.runtime.compiled import PART_OPTIONS


class DelayLaw(Protocol):
    @property
    def horizon(self) -> float: ...

    @property
    def meanings(self) -> tuple[str, ...]:
        """What the scale is, and the shape if it has one. Both are learned."""

    def cdf(self, delay: np.ndarray, lag: float) -> float: ...

    def log_pdf(self, delay: np.ndarray, lag: float) -> float: ...

    def graph(self, scale: Any, shape: Any, lag: Any, pt: Any) -> tuple[Any, Any]:
        """The log density and the cdf, in PyTensor."""


def law_named(name: str) -> Callable[[float], DelayLaw]:
    # Numba tells tuples apart by their class's name, so no two laws may share one.
    return getattr(
        import_module(f"ici_pymc.families.cascades.model.delays.{name}"), name.capitalize()
    )


def _dispatched(default: Callable[..., float]) -> Callable[..., float]:
    """A function of a law, in Python and in kernels: its method of that name, or else `default`."""

    def call(law: Any, delay: np.ndarray, at: float) -> float:
        return getattr(type(law), default.__name__, default)(law, delay, at)

    @overload(call, strict=False, jit_options=PART_OPTIONS)
    def _compiled(law: Any, delay: Any, at: Any) -> Any:
        return getattr(law.instance_class, default.__name__, default)

    return call


@_dispatched
def cdf(law: Any, delay: np.ndarray, lag: float) -> float:
    raise NotImplementedError


@_dispatched
def log_pdf(law: Any, delay: np.ndarray, lag: float) -> float:
    raise NotImplementedError


@_dispatched
def kept(law: Any, delay: np.ndarray, horizon: float) -> float:
    """The share of the delay that lies within the horizon. Scaling that to 1 keeps the meaning of
    spread: density(t) = pdf(t) / kept, and mass(t) = cdf(t) / kept."""
    return max(cdf(law, delay, horizon), 1e-300)


@_dispatched
def mass_until(law: Any, delay: np.ndarray, lag: float) -> float:
    """How much of a cause has acted by this lag."""
    return cdf(law, delay, min(lag, law.horizon)) / kept(law, delay, law.horizon) if lag else 0.0


@_dispatched
def lag_at(law: Any, delay: np.ndarray, mass: float) -> float:
    """The inverse of `mass_until`."""
    wanted, low, high = mass * cdf(law, delay, law.horizon), 0.0, law.horizon
    for _ in range(44):
        middle = 0.5 * (low + high)
        if cdf(law, delay, middle) < wanted:
            low = middle
        else:
            high = middle
    return high
