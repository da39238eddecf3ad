"""CSV and its relatives as a table. Of a long log, only the needed columns stay in memory."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ici_pymc.errors import InputError
from ici_pymc.readers.bad_rows import BAD_ROW
from ici_pymc.readers.formats.layout import HEAD_ROWS, find_header, table_in
from ici_pymc.readers.formats.records import Grid, first_records, grids_of, rows_of
from ici_pymc.readers.table import Table, Vocabulary, unread

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}

_HEAD_BYTES, _SAMPLE_BYTES = 2**20, 2**15


class Head(NamedTuple):
    """The start of a file, split at one separator."""

    separator: str
    header: int  # its row, from 0
    n_roles: int  # kinds of column that the header names
    width: int  # of the header
    usual_width: int


def read_delimited(start: bytes, rest: Iterator[bytes], name: str, vocabulary: Vocabulary) -> Table:
    """The table in UTF-8 text, which is given as its first piece and the others."""
    head = _head(start, name, vocabulary)
    # The layout is told by the header, so each later block is put below it again.
    lead = first_records(start, head.separator, head.header + 1)
    grids = grids_of(chain([start], rest), head.separator, head.usual_width, name, lead)
    tables = (_table(grid, head, name) for grid in grids)
    first, second = next(tables), next(tables, None)
    if second is None:
        return first
    needed = vocabulary.needed(first) if vocabulary.needed and len(first) else range(head.width)
    repetitive = {n for n in needed if 2 * len(first.column(n).values) < len(first)}

    def slim(table: Table) -> Table:
        cells = (
            own.dictionary_encode() if n in repetitive else own if n in needed else unread(len(own))
            for n, own in enumerate(table.cells)
        )
        return replace(table, cells=tuple(cells))

    first, second = slim(first), slim(second)
    return _joined([first, second, *map(slim, tables)])


def _head(start: bytes, name: str, vocabulary: Vocabulary) -> Head:
    start = start[: start.find(b"\n", _HEAD_BYTES) + 1 or None]

    def split_at(separator: str) -> Head:
        rows = rows_of(first_records(start + b"\n", separator, HEAD_ROWS), separator, name)
        if len(rows) == HEAD_ROWS and not any(map(any, rows)):
            raise InputError(f"{name} is empty in its first {HEAD_ROWS} rows, so it has no header.")
        header, n_roles = find_header(rows, vocabulary)
        widths = [len(row) for row in rows[header:]] or [1]
        usual = Counter(width for width in widths if width > 1).most_common(1)
        return Head(separator, header, n_roles, widths[0], usual[0][0] if usual else 1)

    if declared := re.match(rb'"?sep=([,;\t| ])', start, re.IGNORECASE):  # as Excel reads it
        return split_at(declared[1].decode())
    # A header that names the columns settles it. By the rows alone, commas in titles, names and
    # numbers often pass for separators.
    heads = [split_at(mark) for mark in ",;\t|" if mark == "," or mark.encode() in start]
    most = max(head.n_roles for head in heads)
    fitting = {head.separator: head for head in heads if head.n_roles == most and head.width > 1}
    if not most and vocabulary.min_columns > 1:  # names hold spaces, so those come last
        spaced = split_at(" ")
        if spaced.n_roles > 1 or not fitting:
            return spaced
    if len(fitting) > 1:
        return fitting[_guess_separator(start, list(fitting))]
    return next(iter(fitting.values()), heads[0])


def _guess_separator(start: bytes, separators: list[str]) -> str:
    from clevercsv import Detector  # slow to import

    lines = start[:_SAMPLE_BYTES].replace(b"\0", b"").splitlines()
    whole = lines[:-1] if len(start) > _SAMPLE_BYTES and len(lines) > 1 else lines
    sample = b"\n".join(filter(None, whole[: 2 * HEAD_ROWS])).decode(errors="ignore")
    dialect = Detector().detect(sample, delimiters=separators)
    return (dialect and dialect.delimiter) or separators[0]


def _table(grid: Grid, head: Head, name: str) -> Table:
    separator, header, _, width, _ = head
    table = table_in(name, grid.columns, header, separator, (not grid.shift, grid.is_last))
    overfull = np.zeros(len(table), bool)
    for cells in table.cells[width:]:
        overfull |= pc.not_equal(pc.utf8_trim_whitespace(cells), "").to_numpy()
    cause = (
        f"more cells than the {width} that the header in row {header + 1} names. Put quotes around "
        f"a value that holds {separator!r}."
    )
    table = replace(table, headers=table.headers[:width], cells=table.cells[:width])
    table = table.without(np.flatnonzero(overfull), BAD_ROW, [cause] * overfull.sum())
    own = (part[part["row"] > header] if grid.shift else part for part in table.left_out)
    return replace(
        table,
        rows=table.rows + grid.shift,
        left_out=tuple(part.assign(row=part["row"] + grid.shift) for part in own),
        choices={} if separator == "," else {"separator": SEPARATORS[separator]},
    )


def _joined(tables: list[Table]) -> Table:
    columns = zip(*(table.cells for table in tables), strict=True)
    cells = [
        pa.chunked_array([c for own in one for c in own.chunks], one[0].type) for one in columns
    ]
    left_out = tuple(part for table in tables for part in table.left_out)
    rows = np.concatenate([table.rows for table in tables])
    return replace(tables[0], cells=tuple(cells), rows=rows, left_out=left_out)
