"""Finding which kernels some work needs without compiling any, so that processes can share them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
import numpy as np

from ici_pymc.runtime.compiling.kernel import Kernel, before_compiling

Call = tuple[Kernel, tuple]  # a kernel, and the types of its arguments


@contextmanager
def at_first_compile(action: Callable[[], None]) -> Iterator[None]:
    before_compiling.append(once := cache(action))
    try:
        yield
    finally:
        before_compiling.remove(once)


@contextmanager
def interpreted() -> Iterator[list[Call]]:
    """Runs kernels as plain Python, in every thread, and lists those that Python itself calls."""
    calls: list[Call] = []
    running: list[Kernel] = []

    def interpret(kernel: Kernel, *arguments: Any, **keywords: Any) -> Any:
        if not running:
            call = kernel, tuple(map(numba.typeof, arguments))
            if call not in calls and not keywords:
                calls.append(call)
        running.append(kernel)
        try:
            return kernel.function(*arguments, **keywords)
        finally:
            running.pop()

    compiled = Kernel.__call__
    Kernel.__call__ = interpret  # type: ignore[assignment,method-assign]
    try:
        with np.errstate(all="ignore"):
            yield calls
    finally:
        Kernel.__call__ = compiled  # type: ignore[method-assign]


def compile_backwards(calls: list[Call]) -> None:
    """Whoever does the real work compiles them from the front. Theirs are passed over."""
    for kernel, types in reversed(calls):
        kernel.compile(types, unless_taken=True)
