"""Finding which kernels some work needs without compiling any, so that processes can share them."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np
from numba.core import event

from ici_pymc.runtime.compiling.dispatcher import Kernel

Call = tuple[Kernel, tuple]  # a kernel, and the types of its arguments


class _FirstCompile(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self._actions = [action]

    def on_start(self, started: Any) -> None:
        if self._actions and isinstance(started.data["dispatcher"], Kernel):
            self._actions.pop()()

    def on_end(self, ended: Any) -> None:
        pass


def at_first_compile(action: Callable[[], None]) -> AbstractContextManager:
    return event.install_listener("numba:compile", _FirstCompile(action))


@contextmanager
def interpreted() -> Iterator[list[Call]]:
    """Runs kernels as plain Python, in every thread, and lists those that Python itself calls."""
    calls: list[Call] = []
    running: list[Kernel] = []

    def interpret(kernel: Kernel, *arguments: Any, **keywords: Any) -> Any:
        if not running:
            call = kernel, tuple(map(kernel.typeof_pyval, arguments))
            if call not in calls and not keywords:
                calls.append(call)
        running.append(kernel)
        try:
            return kernel.py_func(*arguments, **keywords)
        finally:
            running.pop()

    Kernel.__call__ = interpret  # type: ignore[method-assign]
    try:
        with np.errstate(all="ignore"):
            yield calls
    finally:
        del Kernel.__call__


def compile_backwards(calls: list[Call]) -> None:
    """Whoever does the real work compiles them from the front. Theirs are passed over."""
    for kernel, signature in reversed(calls):
        if not kernel.cache.is_spoken_for(signature):
            kernel.compile(signature)
