"""NumPy and xarray arrays, brought into one order of axes, with whatever labels they have."""

import sys
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.kinds import time_role
from ici_pymc.readers.columns.roles import EPISODE, NODE, STEP, role_among
from ici_pymc.readers.formats.graphs import names_of
from ici_pymc.readers.text import listing

if TYPE_CHECKING:
    import xarray as xr

type ArraySource = np.ndarray | list[Any] | tuple[Any, ...] | xr.DataArray | xr.Dataset

SOURCE = "the array"
SHAPES = "states as (cascade, step, node), or failure steps as (cascade, node)"


@dataclass(frozen=True, eq=False)
class Array:
    values: np.ndarray  # (cascade, step, node) or (cascade, node); NaN where masked
    cascades: list[str] | None = None
    nodes: list[str] | None = None
    moments: np.ndarray | None = None  # the rising labels of the steps, as numbers or times
    in_steps: bool = True  # false where that axis is called time
    per_cascade: dict[str, np.ndarray] = field(default_factory=dict)  # further coordinates


def is_array(source: object) -> bool:
    if isinstance(source, list | tuple):
        return not any(map(_is_table, source))
    return isinstance(source, np.ndarray) or _is_xarray(source)


def _is_table(item: object) -> bool:
    """One of several logs. A DataFrame of nothing but 0 and 1 is one cascade's states."""
    if isinstance(item, pd.DataFrame):
        head = item.head(100)
        return item.empty or not (head.isin([0, 1]) | head.isna()).all(axis=None)
    return isinstance(item, str | PathLike)


def _is_xarray(source: object) -> bool:
    """Whoever holds one has imported xarray, so no command needs to wait for it."""
    xr = sys.modules.get("xarray")
    return xr is not None and isinstance(source, xr.DataArray | xr.Dataset)


def read_array(source: Any) -> Array:
    return _labelled(source) if _is_xarray(source) else Array(_numbers(source))


def _numbers(source: Any) -> np.ndarray:
    if isinstance(source, list | tuple) or (source.dtype == object and source.ndim == 1):
        source = _stacked(source)
    if source.ndim not in (2, 3):
        raise InputError(f"{SOURCE} has the shape {source.shape}. Give {SHAPES}.")
    if not source.size:
        raise InputError(f"{SOURCE} holds no failures: its shape is {source.shape}.")
    if source.dtype.kind not in "biufO":
        raise InputError(f"{SOURCE} holds {source.dtype}, and not numbers. Give {SHAPES}.")
    if source.dtype != object and not np.ma.is_masked(source):
        return np.asarray(source)
    try:
        return np.ma.filled(source.astype(float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{SOURCE} must hold numbers ({error}). Give {SHAPES}.") from None


def _stacked(cascades: Any) -> np.ndarray:
    """Cascades of different lengths are padded with NaN."""
    try:
        parts = [np.ma.filled(np.ma.asarray(part, float), np.nan) for part in cascades]
    except (TypeError, ValueError):
        raise InputError(
            f"A log that is a list must hold an array of numbers per cascade: {SHAPES}. Give "
            "records as a DataFrame."
        ) from None
    for number, part in enumerate(parts):
        if part.ndim != parts[0].ndim or part.shape[-1:] != parts[0].shape[-1:]:
            raise InputError(
                f"{SOURCE}: item {number} has the shape {part.shape}, and item 0 "
                f"{parts[0].shape}. Every cascade needs the same nodes."
            )
    if not parts or parts[0].ndim != 2:
        return np.array(parts)
    stacked = np.full((len(parts), max(map(len, parts)), parts[0].shape[1]), np.nan)
    for whole, part in zip(stacked, parts, strict=True):
        whole[: len(part)] = part
    return stacked


def _labelled(array: Any) -> Array:
    if hasattr(array, "data_vars"):
        if len(names := list(array.data_vars)) != 1:
            raise InputError(
                f"The Dataset has the variables [{listing(names)}]. Give the one that is the log."
            )
        array = array[names[0]]
    dims = _dims_by_role(array)
    if "cascade" not in dims:
        array, dims = array.expand_dims("cascade"), {"cascade": "cascade"} | dims
    step, moments = dims.get("step"), None
    if step in array.coords and array[step].dtype.kind in "iufmM":
        index = array.get_index(step)
        if index.has_duplicates or index.hasnans:
            raise InputError(f"{SOURCE}: the labels of {step!r} must be distinct, and not blank.")
        array = array if index.is_monotonic_increasing else array.sortby(step)
        moments = array.get_index(step).to_numpy()

    def labels(dim: str) -> list[str] | None:
        place = f"{SOURCE}, dimension {dim!r}"
        return names_of(array.get_index(dim).tolist(), place) if dim in array.coords else None

    order = [dims[role] for role in ("cascade", "step", "node") if role in dims]
    values, cascade = _numbers(array.transpose(*order).to_numpy()), dims["cascade"]
    in_steps = moments is None or (moments.dtype.kind in "iuf" and not _is_time(str(step)))
    along = [name for name in array.coords if array[name].dims == (cascade,) and name != cascade]
    further = {str(name): array[name].to_numpy() for name in along}
    return Array(values, labels(cascade), labels(dims["node"]), moments, in_steps, further)


def _is_time(name: str) -> bool:
    return STEP.rank(name) is None and time_role(name) is not None


def _dims_by_role(array: "xr.DataArray") -> dict[str, Any]:
    if array.dims == tuple(f"dim_{axis}" for axis in range(array.ndim)) and array.ndim in (2, 3):
        usual = ("cascade", "step", "node") if array.ndim == 3 else ("cascade", "node")
        return dict(zip(usual, array.dims, strict=True))
    roles = [
        role_among(name, EPISODE, STEP, NODE) or ("step" if _is_time(name) else "")
        for name in map(str, array.dims)
    ]
    if sorted(roles) not in (["cascade", "node", "step"], ["cascade", "node"], ["node", "step"]):
        raise InputError(
            f"{SOURCE} has the dimensions {listing(list(map(str, array.dims)))}. Rename or select "
            f"them, to give {SHAPES}."
        )
    return dict(zip(roles, array.dims, strict=True))
