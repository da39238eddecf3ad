"""How kernels are compiled, and the random numbers that they draw.

A kernel's whole random state is one 64-bit word (SplitMix64). That makes a chain cheap to save,
resume and send to another machine, and the call overhead is far below a NumPy generator's.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ici_pymc.runtime.compiling.kernel import Kernel

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _decorator(**options: bool) -> Callable[[Callable], Any]:
    if numba.config.DISABLE_JIT:
        return lambda function: function
    return lambda function: Kernel(function, **_OPTIONS, **options)


kernel = _decorator(_nrt=True, forceinline=False)
# For kernels that allocate nothing. Without reference counts, passing tuples of arrays is free,
# and they compile in half the time. The option is `_nrt` in Numba's own documentation, and a Numba
# that lacked it would refuse to compile them.
hot_kernel = _decorator(_nrt=False, forceinline=True)
# The same, but called and not copied into each caller: for a large kernel that many use.
called_kernel = _decorator(_nrt=False, forceinline=False)
# For parts of a kernel, which Python does not call.
kernel_part = hot_kernel
# The same, for a part that Numba picks by type, through an `overload`.
PART_OPTIONS = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}


def random_state(rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**64, size=1, dtype=np.uint64)


@hot_kernel
def uniform(state: np.ndarray) -> float:
    """A draw from the open interval (0, 1)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@hot_kernel
def below(state: np.ndarray, count: int) -> int:
    return int(uniform(state) * count)


@hot_kernel
def exponential(state: np.ndarray) -> float:
    return -math.log(uniform(state))


@hot_kernel
def normal(state: np.ndarray) -> float:
    return math.sqrt(2 * exponential(state)) * math.cos(2 * math.pi * uniform(state))


@hot_kernel
def log1mexp(x: float) -> float:
    """log(1 - exp(x)) for x <= 0."""
    return math.log(-math.expm1(x)) if x > -0.693 else math.log1p(-math.exp(x))


@hot_kernel
def softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@hot_kernel
def total_of(values: np.ndarray) -> float:
    """`values.sum()`, which takes far longer to compile."""
    total = 0.0
    for value in values:
        total += value
    return total
