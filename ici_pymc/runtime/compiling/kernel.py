"""A kernel: one function, which Numba compiles for Python to call and for other kernels to call.

Numba's cache numbers a function's signatures in an index, and two processes that add to it at once
can each end up with the other's code. So a compilation is stopped as it starts, and begun again
under a lock. By then another process may have done the work.
"""

import gc
import os
import pickle
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core import event
from numba.extending import typeof_impl

from ici_pymc.runtime.compiling.cache import folders_of, kept_in, remove, remove_old

PATIENCE_SECONDS = 120  # with another process, which may have been suspended
# From a file that is damaged, or that names a type of argument which this program does not have.
UNREADABLE = (EOFError, pickle.UnpicklingError, ImportError, AttributeError)

before_compiling: list[Callable[[], None]] = []  # each is called when a kernel is not in the cache
_has_turn = ContextVar("has_turn", default=False)


class _NotCached(Exception):
    """Its argument is the types of the kernel's arguments."""


class Kernel:
    """As `numba.njit(cache=True, **options)(function)`, but declared on first use."""

    def __init__(self, function: Callable, **options: Any) -> None:
        update_wrapper(self, function)
        self.function, self.options = function, options

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return self.entry(*arguments, **keywords)
        except _NotCached:
            pass
        except UNREADABLE:
            remove(Path(self.entry.stats.cache_path))
            self.entry = self._declared(folders_of(self.function)[-1])
        return self._first_call(arguments, keywords)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    @cached_property
    def entry(self) -> Any:
        """For Python to call. It holds its own copy of all the kernels that it calls."""
        folders = folders_of(self.function)
        return self._declared(next(filter(os.path.isdir, reversed(folders)), folders[-1]))

    @cached_property
    def part(self) -> Any:
        """For other kernels to call. With no wrapper for Python, it compiles much sooner."""
        return numba.njit(no_cpython_wrapper=True, **self.options)(self._copy())

    def compile(self, types: tuple, *, unless_taken: bool = False) -> None:
        """Waits while another process compiles this kernel, or else leaves it to that process."""
        from filelock import FileLock, Timeout

        folder = folders_of(self.function)[-1]
        if Path(self.entry.stats.cache_path) != folder:  # it is read-only, or a file was edited
            self.entry = self._declared(folder)
        with ExitStack() as stack:
            try:
                patience = 0 if unless_taken else PATIENCE_SECONDS
                stack.enter_context(FileLock(folder / "lock", timeout=patience))
            except (OSError, NotImplementedError) as error:
                if unless_taken and isinstance(error, Timeout):
                    return
            stack.callback(_has_turn.reset, _has_turn.set(True))
            # A full disk costs the next run time, and this one nothing.
            with suppress(OSError), _collector_paused():
                self.entry.compile(types)
                remove_old(folder)

    def _first_call(self, arguments: tuple, keywords: dict[str, Any]) -> Any:
        try:
            return self.entry(*arguments, **keywords)
        except _NotCached as missing:
            (types,) = missing.args
        for action in before_compiling:
            action()
        self.compile(types)
        return self.entry(*arguments, **keywords)

    def _declared(self, folder: Path) -> Any:
        with kept_in(folder):
            return numba.njit(cache=True, **self.options)(self._copy())

    def _copy(self) -> Callable:
        """One for each dispatcher, since `_Watcher` renames it."""
        _watch()
        old = self.function
        new = FunctionType(old.__code__, old.__globals__, None, old.__defaults__, old.__closure__)
        new.__dict__["is_kernel"] = True
        return new


@typeof_impl.register(Kernel)
def _type_of(kernel: Kernel, _: Any) -> Any:
    return numba.typeof(kernel.part)


class _Watcher(event.Listener):
    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        function = dispatcher.py_func
        if not hasattr(function, "is_kernel"):
            return
        if dispatcher.stats.cache_path and not _has_turn.get():
            raise _NotCached(tuple(started.data["args"]))
        # Symbols are numbered from 1 in every process, and their names do not tell one law of
        # delay from another. Code of two processes would be confused when a third loads it.
        function.__qualname__ = f"{function.__name__}_{uuid.uuid4().hex[:12]}"

    def on_end(self, ended: Any) -> None:
        pass


@cache
def _watch() -> None:
    event.register("numba:compile", _Watcher())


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
