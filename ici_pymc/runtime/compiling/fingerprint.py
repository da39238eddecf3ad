"""What a kernel's machine code depends on, as a digest.

It is taken from the code that is loaded, not from files: the kernel, the functions that it can
reach, and the constants and tuples that they name. So a comment, a move to another line, or an edit
to anything else in the same file changes nothing.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.types.containers import BaseTuple


def digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


class Fingerprint:
    """Describes values in plain data. Functions are followed only within one top-level package."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._seen: dict[Any, int] = {}
        self._names: set[str] = set()

    def of_value(self, value: Any) -> Any:
        if isinstance(value, Dispatcher):
            return sorted(map(_option, value.targetoptions.items())), self._function(value.py_func)
        if isinstance(value, FunctionType) and self._is_ours(value.__module__):
            # It is compiled through an `overload`, which it does not name but its file holds.
            return self._function(value), source_of(sys.modules[value.__module__])
        if isinstance(value, CodeType):
            return self._code(value)
        if isinstance(value, tuple):
            return self.of_value(type(value)), [self.of_value(item) for item in value]
        if isinstance(value, frozenset):
            return sorted(map(repr, value))
        if isinstance(value, np.ndarray):
            return value.dtype.str, value.shape, value.tobytes()
        if isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
            return repr(value)
        if isinstance(value, type) and hasattr(value, "_fields"):
            defaults = tuple(getattr(value, "_field_defaults", {}).values())
            return value.__module__, value.__qualname__, value._fields, self.of_value(defaults)
        return getattr(value, "__name__", type(value).__name__)

    def of_type(self, kind: Any) -> Any:
        """Call it after `of_value` of the kernel: a tuple's methods count if that names them."""
        if not isinstance(kind, BaseTuple):
            return str(kind)
        owner = getattr(kind, "instance_class", tuple)
        methods = [
            self.of_value(method)
            for name, method in inspect.getmembers_static(owner, inspect.isfunction)
            if name in self._names
        ]
        return self.of_value(owner), methods, [self.of_type(member) for member in kind]

    def _is_ours(self, module: str | None) -> bool:
        return (module or "").partition(".")[0] == self._package

    def _function(self, function: FunctionType) -> Any:
        if function in self._seen:
            return self._seen[function]
        self._seen[function] = len(self._seen)
        names = sorted(set(_names_in(function.__code__)))
        self._names.update(names, [function.__name__])
        named = [function.__globals__[name] for name in names if name in function.__globals__]
        for value in named:  # which grows, as in `package.module.kernel`
            if isinstance(value, ModuleType) and self._is_ours(value.__name__):
                members = (vars(value).get(name) for name in names)
                named.extend(one for one in members if not any(one is old for old in named))
        held = [cell.cell_contents for cell in function.__closure__ or ()]
        return (
            function.__module__,
            function.__qualname__,
            self._code(function.__code__, function.__doc__),
            [self.of_value(value) for value in (function.__defaults__, *held, *named)],
        )

    def _code(self, code: CodeType, docstring: str | None = None) -> Any:
        constants = [self.of_value(None if one is docstring else one) for one in code.co_consts]
        return code.co_code, code.co_argcount, code.co_names, code.co_varnames, constants


def source_of(module: ModuleType) -> str:
    try:
        return digest(inspect.getsource(module))
    except (OSError, TypeError):  # installed without its sources
        return module.__name__


def _option(item: tuple[str, Any]) -> str:
    name, value = item
    return f"{name}={sorted(value) if isinstance(value, set) else value}"


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
