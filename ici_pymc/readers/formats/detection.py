"""Any supported source as a table. The content tells the format, never the file's name."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from os import PathLike, fspath
from typing import TYPE_CHECKING

import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.logs.grouping import joined_left_out
from ici_pymc.readers.bad_rows import refuse_bad_rows
from ici_pymc.readers.formats import source as files
from ici_pymc.readers.formats.decoding import Text
from ici_pymc.readers.formats.delimited import read_delimited
from ici_pymc.readers.formats.json_records import is_json, read_json
from ici_pymc.readers.formats.netinf import is_netinf
from ici_pymc.readers.formats.parquet import read_parquet
from ici_pymc.readers.formats.typed import read_frame
from ici_pymc.readers.formats.workbooks import read_workbook
from ici_pymc.readers.table import Table, Vocabulary
from ici_pymc.readers.text import listing, warn

if TYPE_CHECKING:
    import networkx as nx

type TableSource = str | PathLike[str] | pd.DataFrame
type NetworkSource = TableSource | nx.Graph  # of nodes, or of links

_MARKUP = re.compile(rb"\s*(<\?xml|<!doctype|<html|<table|%PDF)", re.IGNORECASE)


def read_table(
    source: TableSource, what: str, vocabulary: Vocabulary, encoding: str | None = None
) -> Table:
    """The one table of a file that is no log."""
    (table,) = read_tables(source, what, vocabulary, encoding)
    refuse_bad_rows(left_out := joined_left_out(table.left_out), table.source)
    # Such a table has no record of its reading, so name what might have been data.
    if len(left_out := left_out[~left_out["reason"].isin(["blank row", "repeated header"])]):
        rows = [f"row {row} ({reason}: {text!r:.40})" for row, reason, text in left_out.values]
        warn(f"{table.source}: left out {listing(rows, 3, str)}.")
    return table


def read_tables(
    source: TableSource, what: str, vocabulary: Vocabulary, encoding: str | None
) -> Iterator[Table]:
    """A table, or one for each sheet, which has left out bad rows. `what` names a DataFrame."""
    if isinstance(source, pd.DataFrame):
        return iter([read_frame(source, what, vocabulary.needed)])
    if not isinstance(source, str | PathLike):
        kind = type(source).__name__
        raise InputError(f"Give {what} as a path, a DataFrame or a NetworkX graph, not {kind}.")
    name, pieces = files.name_of(source), files.read_pieces(source)
    content = chain([first := next(pieces, b"")], pieces)
    if first.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(files.joined(content), name, vocabulary)
    if first.startswith(b"PAR1") and (first.endswith(b"PAR1") or b"\0" in first[:4096]):
        path = files.path_of(source)  # from a plain file, the columns can be read one by one
        is_plain = fspath(source) != "-" and files.first_bytes(path, 4) == b"PAR1"
        stored = path if is_plain else files.joined(content)
        return iter([read_parquet(stored, name, vocabulary.needed)])
    start = next(pieces := iter(text := Text(content, name, encoding)), b"")
    if vocabulary.needed is None or start.startswith(b"```"):  # held whole in any case
        start = files.without_fence(files.joined(chain([start], pieces)))
    if not re.search(rb"\S", start):
        raise InputError(f"{name} is empty.")
    if _MARKUP.match(start):
        raise InputError(f"{name} is a web page, XML or PDF. Export the table as CSV or xlsx.")
    if vocabulary.netinf and (vocabulary.is_netinf or is_netinf(start)):
        table = vocabulary.netinf(files.joined(chain([start], pieces)), name)
    elif is_json(start):
        table = read_json(files.joined(chain([start], pieces)), name, vocabulary)
    else:
        table = read_delimited(start, pieces, name, vocabulary)
    choices = {"encoding": text.encoding} if text.encoding else {}
    return iter([replace(table, choices=choices | table.choices)])
