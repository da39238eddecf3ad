"""Nested records as JSON and a list of arrays. No field is named, so none can be forgotten."""

import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import partial
from typing import Any

import numpy as np

CONTAINERS: dict[str, Any] = {"list": list, "tuple": tuple, "dict": dict}


def flatten(value: Any, arrays: list[np.ndarray], without: Collection[str] = ()) -> Any:
    """What JSON can hold. Arrays are appended to `arrays`, and stand as their place there.

    Dataclasses and named tuples go field by field, but for those `without`, as "Class.field".
    """
    # A closure that called itself would be a cycle, and keep each checkpoint's arrays alive.
    walk = partial(flatten, arrays=arrays, without=without)
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.hasobject:
            return {"objects": walk(value.tolist())}
        arrays.append(np.asarray(value))
        return {"array" if isinstance(value, np.ndarray) else "scalar": len(arrays) - 1}
    if value is None or isinstance(value, str | int | float):
        return value
    if (names := _field_names(kind := type(value))) is not None:
        kept = (name for name in names if f"{kind.__name__}.{name}" not in without)
        found = {name: walk(getattr(value, name)) for name in kept}
        return {"record": [kind.__module__, kind.__name__, found]}
    if isinstance(value, Mapping):
        return {"dict": [walk(pair) for pair in value.items()]}
    if isinstance(value, list | tuple):
        return {"list" if isinstance(value, list) else "tuple": [walk(part) for part in value]}
    raise TypeError(f"A {kind.__name__} is not plain data.")


def restore(plain: Any, arrays: Sequence[np.ndarray]) -> Any:
    """The inverse of `flatten`. Unlike pickle, it builds nothing but this package's records."""
    if not isinstance(plain, dict):
        return plain
    ((form, content),) = plain.items()
    if form in CONTAINERS:
        return CONTAINERS[form](restore(part, arrays) for part in content)
    if form == "objects":
        return np.array(restore(content, arrays), object)
    if form != "record":
        return arrays[content] if form == "array" else arrays[content][()]
    module, name, found = content
    kind: Any = getattr(sys.modules[module], name, None)
    if _field_names(kind) is None or not kind.__module__.startswith("ici_pymc."):
        raise TypeError(f"{name} is not a record of this package.")
    return kind(**{field: restore(part, arrays) for field, part in found.items()})


def _field_names(kind: Any) -> Sequence[str] | None:
    return [f.name for f in fields(kind)] if is_dataclass(kind) else getattr(kind, "_fields", None)
