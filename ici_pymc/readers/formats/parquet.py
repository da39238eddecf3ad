"""Parquet files, a batch of rows at a time."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from ici_pymc.errors import InputError
from ici_pymc.readers.formats.sizes import check_cells, check_packing, check_rows
from ici_pymc.readers.formats.typed import LONG_TABLE, Needed, arrow_text, series_text
from ici_pymc.readers.table import Table, numbered_table, unread

_BYTES_A_VALUE = 4  # at the least, as its number in a dictionary


def read_parquet(source: Path | bytes, name: str, needed: Needed = None) -> Table:
    size = len(source) if isinstance(source, bytes) else source.stat().st_size
    stored = pa.BufferReader(source) if isinstance(source, bytes) else source
    try:
        about = parquet.read_metadata(stored)
        check_rows(about.num_rows, name)
        check_cells(0, about.num_columns, 0, name)
        _try_each_group(stored)
        with parquet.ParquetFile(stored, read_dictionary=_dictionaries(about)) as file:
            return _parquet_table(file, size, name, needed)
    except InputError:
        raise
    # Python's own errors come of damaged names and remarks, and of dates that it cannot hold.
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError, OverflowError) as error:
        why = " ".join(str(error).split())
        raise InputError(f"{name} is not a readable Parquet file: {why:.200}") from None


def _try_each_group(stored: Path | pa.BufferReader) -> None:
    """A chunk's damaged description raises when a row is read, but aborts when it is asked for."""
    with parquet.ParquetFile(stored, buffer_size=2**16, pre_buffer=False) as file:
        for group in range(file.num_row_groups):
            next(file.iter_batches(1, [group], use_threads=False), None)


def _chunks(about: parquet.FileMetaData) -> Iterator[tuple[int, parquet.ColumnChunkMetaData]]:
    for group in map(about.row_group, range(about.num_row_groups)):
        if group.num_rows > 0:
            yield from enumerate(map(group.column, range(group.num_columns)))


def _dictionaries(about: parquet.FileMetaData) -> list[int]:
    """The columns of text that can be read with each value once, and measured before they grow."""
    by_delta = {n for n, chunk in _chunks(about) if any("DELTA" in e for e in chunk.encodings)}
    columns = set(range(about.num_columns)) - by_delta
    return sorted(n for n in columns if about.schema.column(n).physical_type == "BYTE_ARRAY")


def _batches(
    file: parquet.ParquetFile, fields: Sequence[pa.Field], n_rows: int, size: int, name: str
) -> Iterator[list[pa.ChunkedArray]]:
    """The first rows of these fields as text. One value in the file may stand for any number."""
    about, names, unpacked = file.metadata, dict.fromkeys(field.name for field in fields), 0
    for number, chunk in _chunks(about):
        parts = chunk.path_in_schema.split(".")
        if any(".".join(parts[: n + 1]) in names for n in range(len(parts))):
            each = max(about.schema.column(number).length, _BYTES_A_VALUE)
            unpacked += max(chunk.total_uncompressed_size, chunk.num_values * each)
    check_packing(unpacked * n_rows / max(about.num_rows, 1), size, name)
    for batch in file.iter_batches(LONG_TABLE, columns=list(names)):
        batch.validate(full=True)  # nothing else sees to it that text is UTF-8
        check_packing(sum(map(_text_bytes, batch.columns)), size, name)
        flat = pa.Table.from_batches([batch]).flatten()
        yield [_field_text(field, flat[field.name]) for field in fields]


def _text_bytes(values: pa.Array) -> int:
    """What its dictionaries take once each value is written out."""
    if isinstance(values, pa.StructArray):
        return sum(map(_text_bytes, values.flatten()))
    if isinstance(values, pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray):
        return _text_bytes(values.values)
    if isinstance(values, pa.DictionaryArray):
        return pc.sum(pc.binary_length(values.dictionary).take(values.indices)).as_py() or 0
    return 0


def _parquet_table(file: parquet.ParquetFile, size: int, name: str, needed: Needed) -> Table:
    fields = list(file.schema_arrow.empty_table().flatten().schema)
    timed = [field for field in fields if pa.types.is_temporal(field.type) or _frequency(field)]
    fields = [f for f in fields if f in timed or not f.name.startswith("__index_level")]
    headers = ["index" if f.name.startswith("__index_level") else f.name for f in fields]
    count = file.metadata.num_rows
    kept = fields
    if needed is not None and count > LONG_TABLE:
        head = next(_batches(file, fields, LONG_TABLE, size, name), [])
        numbers = needed(numbered_table(name, headers, head, len(head[0])))
        kept = [field for number, field in enumerate(fields) if number in numbers]
    chunks: dict[str, list[pa.Array]] = {field.name: [] for field in kept}
    for batch in _batches(file, kept, count, size, name):
        for own, values in zip(chunks.values(), batch, strict=True):
            own += (values.dictionary_encode() if count > LONG_TABLE else values).chunks
    cells = [
        pa.chunked_array(chunks[f.name]) if chunks.get(f.name) else unread(count) for f in fields
    ]
    if any(len(own) != count for own in cells):
        raise InputError(f"{name} is damaged: it does not hold the {count:,} rows that it claims.")
    # pandas stores an index that counts evenly as a remark, and not as a column.
    for index in (file.schema_arrow.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index["name"] not in (None, *headers):
            values = range(index["start"], index["stop"], index["step"])
            if len(values) == count:
                headers.append(str(index["name"]))
                cells.append(arrow_text(pa.chunked_array([np.array(values, np.int64)])))
    return numbered_table(name, headers, cells, count)


def _frequency(field: pa.Field) -> str | None:
    """Of a column of pandas periods, which holds only their numbers."""
    if getattr(field.type, "extension_name", "") == "pandas.period":
        return str(field.type.freq)
    remarks = field.metadata or {}
    if remarks.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(remarks[b"ARROW:extension:metadata"])["freq"])
    return None


def _field_text(field: pa.Field, values: pa.ChunkedArray) -> pa.ChunkedArray:
    if (frequency := _frequency(field)) is None:
        return arrow_text(values)
    ordinals = values.cast(pa.int64()).fill_null(pd.NaT.value).to_numpy()
    return series_text(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency))
