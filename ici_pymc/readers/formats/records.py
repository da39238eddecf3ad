"""CSV text as a grid of cells, by Arrow's parser. Rows are numbered as a spreadsheet shows them."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv

from ici_pymc.errors import InputError
from ici_pymc.readers.formats import sizes
from ici_pymc.readers.text import TEXT

_QUOTED = rb'"(?:[^"]++|"")*+"'
_ARROW_BYTES = 4 * sizes.MAX_LINE_BYTES  # Arrow's own blocks must be longer than any record


class Grid(NamedTuple):
    columns: list[pa.ChunkedArray]  # short records are filled up with blanks
    shift: int  # what to add to a row's number here, to get that in the file
    is_last: bool


def first_records(data: bytes, separator: str, most: int | None = None) -> bytes:
    """The whole records at the start of the text, as far as their quotes are in order.

    Arrow would let a quote that is never closed swallow the rows below it in silence.
    """
    if most is None and b'"' not in data:
        return data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
    # A quote opens a cell only at its start; elsewhere it may be the inches of a pipe. A cell of
    # several lines must end where its quote does.
    between = re.escape(separator.encode())
    opening = rb'"(?:[^"\r\n]++|"")*+"|%s(?= *[%s\r\n])|(?!")' % (_QUOTED, between)
    cell = rb" *+(?>%s)[^%s\r\n]*+" % (opening, between)
    count = b"*" if most is None else b"{0,%d}" % most
    records = re.match(rb"(?:%s(?:%s%s)*+(?:\r\n?|\n))%s+" % (cell, between, cell, count), data)
    return records[0] if records else b""


def grids_of(
    pieces: Iterable[bytes], separator: str, width: int, name: str, lead: bytes = b""
) -> Iterator[Grid]:
    """A long text in blocks of whole records. `lead` is put above each block but the first.

    The last block is two pieces long, so that it holds all of a footer.
    """
    held, shift, above = b"", 0, b""
    n_above = len(_grid(lead, separator, 1, name)[1])
    for (piece, following), (_, further) in pairwise(pairwise(chain(pieces, [b"", b""]))):
        held += piece if further else piece + following
        held += b"" if further or held.endswith(b"\n") else b"\n"
        block = first_records(held.removesuffix(b"\r"), separator)  # that may be half of \r\n
        held = held[len(block) :]
        columns, widths = _grid(above + block, separator, width, name)
        sizes.check_rows(shift + len(widths) - 1, name)
        if len(held) > sizes.MAX_LINE_BYTES or (held and not further):
            row = shift + len(widths) + 1
            raise InputError(f'{name}, row {row}: a quote (") is opened and not closed.')
        if len(widths) > n_above or not further:
            yield Grid(columns, shift, is_last=not further)
            shift, above = shift + len(widths) - n_above, lead
        else:
            held = block + held
        if not further:
            return


def rows_of(data: bytes, separator: str, name: str) -> list[list[str]]:
    """Each record of a short text, with as many cells as it has."""
    columns, widths = _grid(data, separator, 1, name)
    cells = np.column_stack([column.to_numpy() for column in columns])
    return [row[:width].tolist() for row, width in zip(cells, widths, strict=True)]


def _grid(
    data: bytes, separator: str, width: int, name: str
) -> tuple[list[pa.ChunkedArray], np.ndarray]:
    """The columns, and each record's width. Those of the usual `width` are the quickest."""
    between = re.escape(separator.encode())
    if separator == " " or (b' "' in data and re.search(rb'(?<![^%s\r\n]) +"' % between, data)):
        # Arrow knows no quote after a space, and takes each of a run of spaces for a separator.
        data = re.sub(rb"(?<![^%s\r\n])(?: *(%s)| +)" % (between, _QUOTED), rb"\1", data)
    sizes.check_cells(max(data.count(b"\n"), data.count(b"\r")), width, len(data), name)
    table, others = _parsed(data, separator, width)
    widths = np.full(len(table) + len(others), width)
    if not others:
        return table.columns, widths
    # Arrow takes rows of one width only, so the others are filled up and read by themselves.
    places = np.array([row.number - 1 for row in others])
    widths[places] = [row.actual_columns for row in others]
    widest = max(width, int(widths.max()))
    sizes.check_cells(len(widths), widest, len(data), name)
    filled = "".join(f"{row.text}{separator * (widest - row.actual_columns)}\n" for row in others)
    parts = [table, _parsed(filled.encode(), separator, widest)[0]]
    order = np.argsort(np.concatenate([np.delete(np.arange(len(widths)), places), places]))
    table = pa.concat_tables(parts, promote_options="default").take(order)
    return [column.fill_null("") for column in table.columns], widths


def _parsed(data: bytes, separator: str, width: int) -> tuple[pa.Table, list[csv.InvalidRow]]:
    """The records of this width, and all others."""
    schema = pa.schema((str(number), TEXT) for number in range(width))
    others: list[csv.InvalidRow] = []
    if not data:
        return schema.empty_table(), others

    def set_aside(row: csv.InvalidRow) -> str:
        others.append(row)
        return "skip"

    table = csv.read_csv(
        pa.BufferReader(data),
        # Only a single thread knows the numbers of the rows that it sets aside.
        csv.ReadOptions(column_names=schema.names, use_threads=False, block_size=_ARROW_BYTES),
        csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        csv.ConvertOptions(column_types=schema),
    )
    return table, others
