"""Any supported source as a table. The content tells the format, never the file's name."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.logs.grouping import joined_left_out
from ici_pymc.readers.bad_rows import refuse_bad_rows
from ici_pymc.readers.formats.decoding import Text
from ici_pymc.readers.formats.delimited import read_delimited
from ici_pymc.readers.formats.json_records import is_json, read_json
from ici_pymc.readers.formats.netinf import is_netinf
from ici_pymc.readers.formats.parquet import read_parquet
from ici_pymc.readers.formats.source import (
    first_bytes,
    joined,
    name_of,
    path_of,
    read_pieces,
    without_fence,
)
from ici_pymc.readers.formats.typed import read_frame
from ici_pymc.readers.formats.workbooks import is_workbook, read_workbook
from ici_pymc.readers.table import Table, Vocabulary

if TYPE_CHECKING:
    import networkx as nx

type TableSource = str | PathLike[str] | pd.DataFrame
type NetworkSource = TableSource | nx.Graph  # of nodes, or of links
type NetInfReader = Callable[[bytes, str], Table]

_MARKUP = re.compile(rb"\s*(<\?xml|<!doctype|<html|<table|%PDF)", re.IGNORECASE)


def read_table(
    source: TableSource,
    what: str,
    vocabulary: Vocabulary,
    *,
    encoding: str | None = None,
    netinf: NetInfReader | None = None,
) -> Table:
    """The one table of a file that is no log."""
    (table,) = read_tables(source, what, vocabulary, encoding=encoding, netinf=netinf)
    refuse_bad_rows(joined_left_out(table.left_out), table.source)
    return table


def read_tables(
    source: TableSource,
    what: str,
    vocabulary: Vocabulary,
    *,
    sheets: Sequence[str] = (),
    encoding: str | None = None,
    netinf: NetInfReader | None = None,
    force_netinf: bool = False,
) -> Iterator[Table]:
    """A table, or one for each of the `sheets`. Bad rows are among those that it has left out.

    `what` names a DataFrame in messages. `netinf` reads text that is in that format.
    """
    if isinstance(source, pd.DataFrame):
        yield read_frame(source, what, vocabulary.needed)
        return
    if not isinstance(source, str | PathLike):
        kind = type(source).__name__
        raise InputError(f"Give {what} as a path, a DataFrame or a NetworkX graph, not {kind}.")
    name, pieces = name_of(source), read_pieces(source)
    first = next(pieces, b"")
    content = chain([first], pieces)
    if is_workbook(first):
        yield from read_workbook(joined(content), name, vocabulary, sheets)
    elif first.startswith(b"PAR1") and (first.endswith(b"PAR1") or b"\0" in first[:4096]):
        yield read_parquet(_plain_parquet(source) or joined(content), name, vocabulary.needed)
    else:
        text = Text(content, name, encoding)
        table = _read_text(iter(text), name, vocabulary, netinf, force_netinf)
        choices = {"encoding": text.encoding} if text.encoding else {}
        yield replace(table, choices=choices | table.choices)


def _read_text(
    pieces: Iterator[bytes],
    name: str,
    vocabulary: Vocabulary,
    netinf: NetInfReader | None,
    force_netinf: bool,
) -> Table:
    start = next(pieces, b"")
    if vocabulary.needed is None or start.startswith(b"```"):  # held whole in any case
        start = without_fence(joined(chain([start], pieces)))
    if not re.search(rb"\S", start):
        raise InputError(f"{name} is empty.")
    if _MARKUP.match(start):
        raise InputError(f"{name} is a web page, XML or PDF. Export the table as CSV or xlsx.")
    if netinf is not None and (force_netinf or is_netinf(start)):
        return netinf(joined(chain([start], pieces)), name)
    if is_json(start):
        return read_json(joined(chain([start], pieces)), name, vocabulary)
    return read_delimited(start, pieces, name, vocabulary)


def _plain_parquet(source: str | PathLike[str]) -> Path | None:
    """The file, if its columns can be read from the disk one by one."""
    path = path_of(source)
    return path if fspath(source) != "-" and first_bytes(path, 4) == b"PAR1" else None


def warn_of_left_out(table: Table) -> None:
    """For tables that have no record of their reading: name what might have been data."""
    left_out = joined_left_out(table.left_out)
    left_out = left_out[~left_out["reason"].isin(["blank row", "repeated header"])]
    if len(left_out):
        rows = [f"row {row} ({reason}: {text!r:.40})" for row, reason, text in left_out.values[:3]]
        more = f" and {len(left_out) - 3:,} more" if len(left_out) > 3 else ""
        message = f"{table.source}: left out {', '.join(rows)}{more}."
        warnings.warn(message, ICIWarning, stacklevel=3)
