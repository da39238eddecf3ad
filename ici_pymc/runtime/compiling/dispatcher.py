"""Numba's dispatcher, with this package's cache."""

import gc
import itertools
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from numba.core import config, sigutils
from numba.core.bytecode import FunctionIdentity
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral

from ici_pymc.runtime.compiling.cache import KernelCache
from ici_pymc.runtime.compiling.library import WholeCompiler


class _Part(CPUDispatcher):
    """A kernel as other kernels call it: with no entry for Python, and kept only within them."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba would compile it again for each constant that it is given."""
        return super().get_call_template(tuple(map(unliteral, arguments)), keywords)


class Kernel(CPUDispatcher):
    def __init__(self, function: Callable, locals: Any = None, targetoptions: Any = None) -> None:
        super().__init__(function, locals or {}, targetoptions, WholeCompiler)
        self.cache = self._cache = KernelCache(self)

    @cached_property
    def _part(self) -> _Part:
        return _Part(self.py_func, targetoptions=self.targetoptions | {"no_cpython_wrapper": True})

    @property
    def _numba_type_(self) -> Any:
        return self._part._numba_type_

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock:
            arguments = tuple(sigutils.normalize_signature(signature)[0])
            if arguments in self.overloads or self.cache.holds(signature):
                return super().compile(signature)
            # Symbols are numbered from 1 in every process, and their names do not tell one law
            # of delay from another. Code of two processes would be confused when a third loads it.
            FunctionIdentity._unique_ids = itertools.count(secrets.randbits(62))
            with self.cache.turn(signature), _collector_paused():
                return super().compile(signature)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Compiling makes millions of objects, and walking them would take a tenth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def cached(**options: Any) -> Callable[[Callable], Any]:
    """As `numba.njit(cache=True, **options)`."""

    def decorate(function: Callable) -> Any:
        if config.DISABLE_JIT:
            return function
        return Kernel(function, targetoptions={"nopython": True, "boundscheck": None, **options})

    return decorate
