"""Sources whose cells have types (DataFrames, Parquet, workbooks), turned into text."""

import datetime
from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ici_pymc.errors import InputError, suggestion
from ici_pymc.readers.formats.layout import HEAD_ROWS, columns_of, find_header, table_in
from ici_pymc.readers.formats.source import check_rows
from ici_pymc.readers.table import Table, Vocabulary, distinct_headers
from ici_pymc.readers.text import TEXT, fold, listing

_EXACT_FLOATS = 2**63


def read_frame(frame: pd.DataFrame, name: str) -> Table:
    """Rows are numbered from 1, by position. A named index counts as columns."""
    check_rows(len(frame), name)
    columns = [(header, frame.iloc[:, number]) for number, header in enumerate(frame.columns)]
    indexes = [
        (header, frame.index.get_level_values(number))
        for number, header in enumerate(frame.index.names)
        if header is not None and header not in frame.columns
    ]
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        indexes = [("index", frame.index)]
    headers = [cell_text(header) for header, _ in indexes + columns]
    cells = tuple(_series_text(values) for _, values in indexes + columns)
    return Table(name, distinct_headers(headers), cells, np.arange(1, len(frame) + 1))


def read_parquet(data: bytes, name: str) -> Table:
    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        check_rows(file.metadata.num_rows, name)
        stored = file.read().flatten()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is not a readable Parquet file: {error}") from None
    stored = stored.drop_columns([h for h in stored.column_names if h.startswith("__index_level")])
    cells = tuple(_arrow_text(values) for values in stored.columns)
    return Table(name, distinct_headers(stored.column_names), cells, np.arange(1, len(stored) + 1))


def read_workbook(data: bytes, name: str, vocabulary: Vocabulary, sheet: str | None) -> Table:
    """The named sheet, or the one whose header fits best."""
    try:
        book = CalamineWorkbook.from_filelike(BytesIO(data))
        sheets = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in _sheet_titles(book, name, sheet)
        }
    except CalamineError as error:
        raise InputError(f"{name} is not a readable workbook: {error}.") from None
    fits = {
        title: find_header([list(map(cell_text, row)) for row in rows[:HEAD_ROWS]], vocabulary)
        for title, rows in sheets.items()
        if any(rows)
    }
    if not fits:
        raise InputError(f"{name} is empty.")
    most = max(n_roles for _, n_roles in fits.values())
    title, *rivals = (title for title, (_, n_roles) in fits.items() if n_roles == most)
    if rivals:
        raise InputError(
            f"{name}: the table could be on any of the sheets {listing([title, *rivals])}. "
            "Name a log's sheet with --sheet, or save the sheet as a file of its own."
        )
    grid = columns_of((list(map(cell_text, row)) for row in sheets[title]), name)
    choice = title + (
        f" (not {listing([t for t in fits if t != title])})" if fits.keys() - {title} else ""
    )
    return replace(table_in(name, grid, fits[title][0]), choices={"sheet": choice})


def cell_text(value: Any) -> str:
    """A cell as text that reads back as the same value."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return ""
        return (
            str(int(value)) if abs(float(value)) < _EXACT_FLOATS and value % 1 == 0 else str(value)
        )
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} s"
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(_plain(value) if isinstance(value, tuple) else value)


def _plain(value: Any) -> Any:
    """A graph's label (0, 1) is the same node whether it holds Python's numbers or NumPy's."""
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    return value.item() if isinstance(value, np.generic) else value


def _sheet_titles(book: CalamineWorkbook, name: str, sheet: str | None) -> list[str]:
    if sheet is None:
        return [
            about.name
            for about in book.sheets_metadata
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
        ]
    if titles := [title for title in book.sheet_names if fold(title) == fold(sheet)]:
        return titles
    hint = suggestion(sheet, book.sheet_names) or f" It has {listing(book.sheet_names)}."
    raise InputError(f"{name} has no sheet {sheet!r}.{hint}")


def _series_text(values: pd.Series | pd.Index) -> pa.ChunkedArray:
    # Arrow would read a mixture of objects, such as times with and without a zone, as one type.
    if values.dtype != object or pd.api.types.infer_dtype(values) == "string":
        try:
            array = pa.array(values, from_pandas=True)
            return _arrow_text(pa.chunked_array([array]) if isinstance(array, pa.Array) else array)
        except (pa.ArrowException, TypeError):
            pass
    return pa.chunked_array([pa.array([cell_text(value) for value in values], TEXT)])


def _arrow_text(values: pa.ChunkedArray) -> pa.ChunkedArray:
    kind = values.type
    if pa.types.is_dictionary(kind):
        return _arrow_text(values.cast(kind.value_type))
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
