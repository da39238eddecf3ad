"""SNAP NetInf's format: `id,name` lines, a blank line, then `id,time,id,time...` per cascade.

Its network file has `id,id` per link in their place.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ici_pymc.errors import InputError
from ici_pymc.readers.formats.layout import HEAD_ROWS, columns_of
from ici_pymc.readers.table import Table, numbered_table
from ici_pymc.readers.text import TEXT, fold

_ID = rb"\d+(?:\.0+)?"  # a spreadsheet may have saved it as a decimal
# Lines above the first node that cannot be a table's header: remarks, or those of one cell.
_TITLES = re.compile(
    rb'(?:(?![ \t]*"?%s"?[,;\t])(?:#[^\r\n]*+|(?:"[^"\r\n]*"|(?:[^,;\t\r\n]|, )*+)[,;\t ]*+)'
    rb"(?:\r\n|\r|\n)){0,%d}+" % (_ID, HEAD_ROWS)
)


def is_netinf(data: bytes) -> bool:
    if not re.compile(rb'\s*"?%s"?[,;\t]' % _ID).match(data, _end_of_titles(data)):
        return False
    data = _plain(data)
    listed = re.match(rb"\s*(?:%s,[^\r\n]*+(?:\r\n|\r|\n))++[ \t,]*[\r\n]\s*" % _ID, data)
    later = re.compile(rb"(?:\A|[\r\n])(\w+;)?%s, *[-\d.]" % _ID)
    return bool(listed and later.search(data, listed.end() - 1))


def _end_of_titles(data: bytes) -> int:
    return titles.end() if (titles := _TITLES.match(data)) else 0


def _plain(data: bytes) -> bytes:
    """A spreadsheet may have saved the file with titles, other separators or quotes. Lines keep
    their numbers."""
    start = _end_of_titles(data)
    data = b"\n" * len(data[:start].splitlines()) + data[start:]
    if not (other := re.match(rb'\s*(?:"%s"([,;\t])|%s([;\t]))' % (_ID, _ID), data)):
        return data
    lines = re.split(r"\r\n|\r|\n", data.decode(errors="replace"))
    try:
        rows = csv.reader(lines, delimiter=(other[1] or other[2]).decode())
        return "\n".join(",".join(row) for row in rows).encode()
    except csv.Error:
        return data


def _named(node: str, names: dict[str, str], name: str, row: int) -> str:
    if (found := names.get(fold(node) if "." in node else node)) is None:
        raise InputError(f"{name}, row {row}: id {node!r} is not in the list of nodes.")
    return found


def read_netinf(data: bytes, name: str) -> Table:
    """One row per failure, numbered by its cascade's line."""
    names, lines = _parts(data, name)
    rows: list[int] = []

    def failures() -> Iterator[tuple[str, str, str]]:
        filled = ((row, text) for row, line in lines if (text := line.strip(" \t,;")))
        for number, (row, line) in enumerate(filled, start=1):
            fields = [field.strip() for field in re.split("[,;]", line)]
            label = fields.pop(0) if re.match("[^,]*;", line) else str(number)
            if len(fields) % 2:
                raise InputError(f"{name}, row {row}: a cascade is a list of id,time pairs.")
            for node, time in zip(fields[::2], fields[1::2], strict=True):
                rows.append(row)
                yield label, _named(node, names, name, row), time

    cells = columns_of(failures(), name)
    if not cells:
        raise InputError(f"{name} has no cascades after its list of nodes and a blank line.")
    table = Table(name, ("cascade", "node", "time"), tuple(cells), np.array(rows))
    return replace(table, choices={"format": "NetInf"}, listed_nodes=tuple(names.values()))


def read_netinf_links(data: bytes, name: str) -> Table:
    """A third number on a line, such as NetRate's rate, says nothing of whether the link exists."""
    (names, lines), links = _parts(data, name), {}
    for row, line in lines:
        if text := line.strip(" \t,;"):
            fields = [field.strip() for field in text.split(",")]
            if len(fields) not in (2, 3):
                raise InputError(f"{name}, row {row}: a link is two ids, not {text!r:.40}.")
            links[row] = [_named(node, names, name, row) for node in fields[:2]]
    cells = columns_of(links.values(), name) or [pa.chunked_array([], TEXT)] * 2
    return Table(name, ("source", "target"), tuple(cells), np.array(list(links)))


def read_netinf_nodes(data: bytes, name: str) -> Table:
    names = _parts(data, name)[0].values()
    return numbered_table(name, ["node"], columns_of(zip(names), name), len(names))


def _parts(data: bytes, name: str) -> tuple[dict[str, str], list[tuple[int, str]]]:
    """The nodes' names by their ids, and the numbered lines that follow them."""
    lines = list(enumerate(re.split(r"\r\n|\r|\n", _plain(data).decode()), start=1))
    names: dict[str, str] = {}
    after_blank = False
    for row, line in lines:
        if not line.strip(" \t,"):
            after_blank = bool(names)
            continue
        number, _, label = (part.strip() for part in line.rstrip(",").partition(","))
        number = fold(number)
        # A stray blank line may lie among the names.
        if after_blank and (number in names or re.fullmatch(r"[-+\d.,;eE ]*", label)):
            return names, lines[row - 1 :]
        if not label or number in names:
            raise InputError(f"{name}, row {row}: expected a new id and a name, not {line!r:.40}.")
        names[number] = label[1:-1].replace('""', '"') if re.fullmatch('".*"', label) else label
    return names, []
