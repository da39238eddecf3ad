"""Model files (TOML) in."""

import dataclasses
import json
import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from functools import cache
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from ici_pymc.errors import InputError, suggestion
from ici_pymc.readers.formats.source import name_of, path_of, read_pieces, to_utf8, without_fence
from ici_pymc.runtime.folders import shipped_folder
from ici_pymc.system.spec import ModelSpec

ModelSource = str | PathLike[str] | Mapping[str, Any] | ModelSpec

SHIPPED = shipped_folder("models")

MAX_MODEL_BYTES = 2**20

_EXPECTED = {
    "bool_type": "true or false",
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "tuple_type": "a list",
    "dict_type": "a table",
    "dataclass_type": "a table",
    "missing": "a list of pairs",
    "too_long": "a list of pairs",
}


def shipped_models() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def read_model(model: ModelSource) -> ModelSpec:
    """A shipped model by its name, a model file by its path, or such a file's tables as a dict."""
    try:
        return model if isinstance(model, ModelSpec) else _read_model(model)
    except RecursionError:
        source = name_of(model) if isinstance(model, str | PathLike) else "The model"
        raise InputError(f"{source} is nested too deeply.") from None


def _read_model(model: ModelSource) -> ModelSpec:
    if isinstance(model, Mapping):
        source = "the model"
        tables = _extended({"name": "custom"} | _as_in_toml(model), source, Path(), extended_by=())
    elif isinstance(model, str | PathLike):
        path = _locate(fspath(model), Path())
        source, tables = str(path), _read_tables(path, extended_by=())
    else:
        raise InputError(f"A model is a name, a path or a dict, not {type(model).__name__}.")
    try:
        return spec_from_dict(tables)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def spec_from_dict(tables: dict[str, Any]) -> ModelSpec:
    """The model that these tables describe; the inverse of `dataclasses.asdict`."""
    _check_keys(tables, ModelSpec(), prefix="")
    try:
        # Strict JSON takes lists for tuples, but neither "0.5" nor true for a number.
        return _adapter().validate_json(json.dumps(tables, default=str), strict=True)
    except ValidationError as error:
        raise InputError(_explain(error, tables)) from None


@cache
def _adapter() -> TypeAdapter[ModelSpec]:
    return TypeAdapter(ModelSpec)


def _locate(model: str, folder: Path) -> Path:
    shipped = shipped_models()
    if model.strip().casefold() in shipped:
        return SHIPPED / f"{model.strip().casefold()}.toml"
    path = folder / path_of(model)
    if not model or not os.path.exists(path):  # which is False for a name that no file can have
        hint = "" if path.suffix else suggestion(model, shipped)
        raise InputError(
            f"No model {model!r:.200}: give one of {', '.join(shipped)}, or the path of a model "
            f"file.{hint}"
        )
    return path


def read_toml(path: Path) -> dict[str, Any]:
    data = b""
    for piece in read_pieces(path):
        if len(data := data + piece) > MAX_MODEL_BYTES:
            raise InputError(
                f"{path} is larger than the limit of 1 MiB for a model file or settings."
            )
    data = to_utf8(data, str(path))
    text = re.sub(r"\r\n?", "\n", without_fence(data).decode()).replace("\N{NO-BREAK SPACE}", " ")
    try:
        tables = tomllib.loads(unicodedata.normalize("NFC", text))
        repr(tables)  # raises for a number with thousands of digits, which no message could show
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    return tables


def _read_tables(path: Path, extended_by: tuple[Path, ...]) -> dict[str, Any]:
    if path.resolve() in extended_by:
        raise InputError(f"{path} extends itself, directly or through other files.")
    if not (tables := read_toml(path)):
        raise InputError(f"{path} holds no settings.")
    tables.setdefault("name", name_of(path.stem))
    return _extended(tables, str(path), path.parent, (*extended_by, path.resolve()))


def _as_in_toml(value: Any) -> Any:
    """A copy in Python's plain types."""
    if isinstance(value, Mapping):
        return {str(key): _as_in_toml(inner) for key, inner in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_as_in_toml(inner) for inner in value]
    return fspath(value) if isinstance(value, PathLike) else value


def _extended(
    tables: dict[str, Any], source: str, folder: Path, extended_by: tuple[Path, ...]
) -> dict[str, Any]:
    if (base := tables.pop("extends", None)) is None:
        return tables
    if not isinstance(base, str):
        raise InputError(f"{source}: extends must be a model's name or path, not {base!r}.")
    try:
        base_path = _locate(base, folder)
    except InputError as error:
        raise InputError(f"{source}, extends: {error}") from None
    return _merged(_read_tables(base_path, extended_by), tables)


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def _check_keys(table: dict[str, Any], defaults: Any, prefix: str) -> None:
    valid = [field.name for field in dataclasses.fields(defaults)]
    for key, value in table.items():
        if key not in valid:
            raise InputError(f"Unknown key '{prefix}{key}'.{_key_hint(str(key), valid, prefix)}")
        if dataclasses.is_dataclass(inner := getattr(defaults, key)):
            if not isinstance(value, dict):
                raise InputError(f"{key} must be a table, [{key}], not {value!r}.")
            _check_keys(value, inner, f"{key}.")


def _key_hint(key: str, valid: list[str], prefix: str) -> str:
    tables = dataclasses.asdict(ModelSpec())
    homes = [f"[{name}]" for name, keys in tables.items() if isinstance(keys, dict) and key in keys]
    if key == "extends" or key in tables:
        return " It belongs at the top level of the file."
    if homes:
        return f" It belongs under {' or '.join(homes)}."
    valid = valid if prefix else [*valid, "extends"]
    return suggestion(key, valid) or f" The keys are {', '.join(valid)}."


def _explain(error: ValidationError, tables: dict[str, Any]) -> str:
    first, *_ = problems = error.errors()
    if first["type"] == "value_error":
        return str(first["ctx"]["error"])
    if first["type"] == "json_invalid":
        return "a value is nested too deeply, or is not valid text."
    place = first["loc"][:2]
    value: Any = tables
    for key in place:
        value = value[key]
    # A union reports once for each of its members.
    expected = dict.fromkeys(
        "a list of pairs"
        if problem["type"] == "tuple_type" and isinstance(value, list)
        else _EXPECTED.get(problem["type"], problem["msg"].removeprefix("Input should be "))
        for problem in problems
        if problem["loc"][:2] == place
    )
    return f"{'.'.join(map(str, place))} must be {' or '.join(expected)}, not {value!r:.60}."
