"""Any supported source as a table. The content tells the format, never the file's name."""

import re
import warnings
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING

import pandas as pd

from ici_pymc.cascades.grouping import joined_left_out
from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.readers.formats.delimited import read_delimited
from ici_pymc.readers.formats.json_records import is_json, read_json
from ici_pymc.readers.formats.netinf import is_netinf, read_netinf
from ici_pymc.readers.formats.source import name_of, read_bytes, to_utf8, without_fence
from ici_pymc.readers.formats.typed import read_frame, read_parquet, read_workbook
from ici_pymc.readers.table import Table, Vocabulary

if TYPE_CHECKING:
    import networkx as nx

type TableSource = str | PathLike[str] | pd.DataFrame
type NetworkSource = TableSource | nx.Graph  # of nodes, or of links


def read_table(
    source: TableSource,
    what: str,
    vocabulary: Vocabulary,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    netinf: bool | None = False,
) -> Table:
    """`what` names a DataFrame in messages. `netinf=None` recognises that format by itself."""
    if isinstance(source, pd.DataFrame):
        return read_frame(source, what)
    if not isinstance(source, str | PathLike):
        kind = type(source).__name__
        raise InputError(f"Give {what} as a path, a DataFrame or a NetworkX graph, not {kind}.")
    name, data = name_of(source), read_bytes(source)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(data, name, vocabulary, sheet)
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so --sheet does not apply.")
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:4096]):
        return read_parquet(data, name)
    data, found_encoding = to_utf8(data, name, encoding)
    data = without_fence(data)
    if not re.search(rb"\S", data):
        raise InputError(f"{name} is empty.")
    if re.match(rb"\s*(<\?xml|<!doctype|<html|<table|%PDF)", data, re.IGNORECASE):
        raise InputError(f"{name} is a web page, XML or PDF. Export the table as CSV or xlsx.")
    if netinf or (netinf is None and is_netinf(data)):
        table = read_netinf(data, name)
    elif is_json(data):
        table = read_json(data, name, vocabulary)
    else:
        table = read_delimited(data, name, vocabulary)
    if found_encoding:
        table = replace(table, choices={"encoding": found_encoding, **table.choices})
    return table


def warn_of_left_out(table: Table) -> None:
    """For tables that have no record of their reading: name what might have been data."""
    left_out = joined_left_out(table.left_out)
    left_out = left_out[~left_out["reason"].isin(["blank row", "repeated header"])]
    if len(left_out):
        rows = [f"row {row} ({reason}: {text!r:.40})" for row, reason, text in left_out.values[:3]]
        more = f" and {len(left_out) - 3:,} more" if len(left_out) > 3 else ""
        message = f"{table.source}: left out {', '.join(rows)}{more}."
        warnings.warn(message, ICIWarning, stacklevel=3)
