"""A trace as a netCDF file."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from ici_pymc.runtime.interrupts import uninterrupted

MOSTLY_BLANK = ("needs", "storms", "changes")  # other floats do not repay compression
UNSTORABLE = re.compile("[\0\ud800-\udfff]")  # in HDF5's text


def write_trace(trace: xr.DataTree, path: Path) -> None:
    """By way of memory: HDF5 crashes the process after a write that fails or is interrupted."""
    image = io.BytesIO()
    # Group by group, as `to_netcdf` would import all of Dask to ask whether it is in use.
    with uninterrupted(), h5netcdf.File(image, "w") as file:
        for node in trace.subtree:
            group = _with_storable_text(node.to_dataset(inherit=False))
            store = xr.backends.H5NetCDFStore(file, group=node.path, mode="w")
            group.dump_to_store(store, encoding=_compression(group))
    path.write_bytes(image.getbuffer())


def read_trace(path: Path) -> xr.DataTree:
    with h5netcdf.File(path, "r", decode_vlen_strings=True) as file:
        return xr.DataTree.from_dict({group.name: _dataset(group) for group in _groups(file)})


def is_trace(path: Path) -> bool:
    """Whether this package wrote it."""
    try:
        with h5netcdf.File(path, "r") as file:
            return "format_version" in file.attrs
    except (OSError, ValueError, KeyError, RuntimeError):
        return False


def _groups(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _groups(child)


def _dataset(group: Any) -> xr.Dataset:
    variables, attrs = xr.backends.H5NetCDFStore(group).load()
    for variable in variables.values():
        if variable.encoding.get("dtype") is str:  # xarray would pad every text to the longest
            del variable.encoding["dtype"]
    return xr.decode_cf(xr.Dataset(variables, attrs=attrs)).load()


def _with_storable_text(group: xr.Dataset) -> xr.Dataset:
    mended = {}
    for name, variable in group.variables.items():
        texts = variable.to_numpy().ravel().tolist() if variable.dtype.kind in "OU" else []
        if any(isinstance(text, str) and UNSTORABLE.search(text) for text in set(texts)):
            texts = [UNSTORABLE.sub("\ufffd", str(text)) for text in texts]
            mended[name] = variable.dims, np.array(texts, object).reshape(variable.shape)
    return group.assign(mended)


def _compression(group: xr.Dataset) -> dict[Any, Any]:
    return {
        name: {"zlib": True, "complevel": 1}
        for name, values in group.data_vars.items()
        if (values.dtype.kind in "iub" or name in MOSTLY_BLANK) and values.size > 10_000
    }
