"""Sources whose cells have types (DataFrames, Arrow arrays), turned into text."""

import datetime
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ici_pymc.readers.formats.sizes import check_rows
from ici_pymc.readers.table import Table, numbered_table, unread
from ici_pymc.readers.text import TEXT

LONG_TABLE = 200_000  # rows, above which columns that are not needed are left unread
_EXACT_FLOATS = 2**63

type Needed = Callable[[Table], Collection[int]] | None


def read_frame(frame: pd.DataFrame, name: str, needed: Needed = None) -> Table:
    """Rows are numbered from 1, by position. An index counts if it has a name or holds times."""
    check_rows(len(frame), name)
    columns = [(header, frame.iloc[:, number]) for number, header in enumerate(frame.columns)]
    levels = [frame.index.get_level_values(number) for number in range(frame.index.nlevels)]
    indexes = [
        ("index" if level.name is None else level.name, level)
        for level in levels
        if (_holds_times(level) if level.name is None else level.name not in frame.columns)
    ]
    kept: Collection[int] = range(len(indexes + columns))
    if needed is not None and len(frame) > LONG_TABLE:
        kept = needed(read_frame(frame.iloc[:LONG_TABLE], name))
    cells = [
        series_text(values) if number in kept else unread(len(frame))
        for number, (_, values) in enumerate(indexes + columns)
    ]
    return numbered_table(name, [cell_text(h) for h, _ in indexes + columns], cells, len(frame))


def _holds_times(index: pd.Index) -> bool:
    kinds = ("datetime64", "datetime", "date", "period", "timedelta64")
    return index.inferred_type in kinds


def cell_text(value: Any) -> str:
    """A cell as text that reads back as the same value."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        is_whole = abs(float(value)) < _EXACT_FLOATS and value % 1 == 0
        return "" if np.isnan(value) else str(int(value) if is_whole else value)
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} s"
    if isinstance(value, pd.Period):
        return str(value.start_time)
    if isinstance(value, np.ndarray):
        return str(value.tolist())
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, tuple):  # a graph's (0, 1) is one node, in Python's numbers or NumPy's
        with np.printoptions(legacy="1.25"):
            return str(value)
    return str(value)


def series_text(values: pd.Series | pd.Index) -> pa.ChunkedArray:
    if isinstance(values.dtype, pd.CategoricalDtype) and _holds_times(values.dtype.categories):
        values = values.astype(values.dtype.categories.dtype)
    if isinstance(values.dtype, pd.PeriodDtype):  # a period stands for its start
        values = pd.PeriodIndex(values).to_timestamp()
    # Arrow would read a mixture of objects, such as times with and without a zone, as one type.
    if values.dtype != object or pd.api.types.infer_dtype(values) == "string":
        try:
            array = pa.array(values, from_pandas=True)
            return arrow_text(pa.chunked_array([array]) if isinstance(array, pa.Array) else array)
        except (pa.ArrowException, TypeError):
            pass
    return pa.chunked_array([pa.array([cell_text(value) for value in values], TEXT)])


def arrow_text(values: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    kind = values.type
    if pa.types.is_timestamp(kind) and kind.tz:
        return _suffixed(values.cast(pa.timestamp(kind.unit)), "Z")
    if pa.types.is_duration(kind):
        per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[kind.unit]
        counts = values.cast(pa.int64()).cast(pa.float64(), safe=False)
        return _suffixed(pc.divide(counts, per_second), " s")
    if pa.types.is_floating(kind):
        # Whole numbers become floats when a column has a blank; as names they have no point.
        numbers = values.to_numpy()
        whole = (np.abs(numbers.astype(float)) < _EXACT_FLOATS) & (numbers == np.trunc(numbers))
        integers = pa.array(np.where(whole, numbers, 0).astype(np.int64)).cast(TEXT)
        floats = pa.array(numbers, from_pandas=True).cast(TEXT)
        return pa.chunked_array([pc.if_else(whole, integers, floats).fill_null("")])
    try:
        return values.cast(TEXT).fill_null("")
    except pa.ArrowException:
        return pa.chunked_array([pa.array(map(cell_text, values.to_pylist()), TEXT)])


def _suffixed(values: pa.ChunkedArray, suffix: str) -> pa.ChunkedArray:
    end, nothing = pa.scalar(suffix, TEXT), pa.scalar("", TEXT)
    return pc.binary_join_element_wise(values.cast(TEXT), end, nothing).fill_null("")
