"""SNAP NetInf's format: `id,name` lines, a blank line, then `id,time,id,time...` per cascade.

Its network file has `id,id` per link in their place.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.readers.formats.layout import columns_of
from ici_pymc.readers.table import Table


def is_netinf(data: bytes) -> bool:
    listed = re.match(rb"\s*(?:\d+,[^\r\n]*+(?:\r\n|\r|\n))++[ \t,]*[\r\n]\s*", data)
    return bool(listed and re.compile(rb"(\w+;)?\d+, *[-\d.]").match(data, listed.end()))


def read_netinf(data: bytes, name: str) -> Table:
    """One row per failure, numbered by its cascade's line."""
    lines = _lines(data)
    names = _read_names(lines, name)
    rows: list[int] = []

    def failures() -> Iterator[tuple[str, str, str]]:
        filled = ((row, text) for row, line in lines if (text := line.strip(" \t,;")))
        for number, (row, line) in enumerate(filled, start=1):
            fields = [field.strip() for field in re.split("[,;]", line)]
            label = fields.pop(0) if re.match("[^,]*;", line) else str(number)
            if len(fields) % 2:
                raise InputError(f"{name}, row {row}: a cascade is a list of id,time pairs.")
            for node, time in zip(fields[::2], fields[1::2], strict=True):
                if node not in names:
                    raise InputError(f"{name}, row {row}: id {node!r} is not in the list of nodes.")
                rows.append(row)
                yield label, names[node], time

    cells = columns_of(failures(), name)
    if not cells:
        raise InputError(f"{name} has no cascades after its list of nodes and a blank line.")
    table = Table(name, ("cascade", "node", "time"), tuple(cells), np.array(rows))
    return replace(table, choices={"format": "NetInf"}, listed_nodes=tuple(names.values()))


def read_netinf_links(data: bytes, name: str) -> Table:
    """A third number on a line, such as NetRate's rate, says nothing of whether the link exists."""
    lines = _lines(data)
    names, links = _read_names(lines, name), {}
    for row, line in lines:
        if text := line.strip(" \t,;"):
            fields = [field.strip() for field in text.split(",")]
            if len(fields) not in (2, 3):
                raise InputError(f"{name}, row {row}: a link is two ids, not {text!r:.40}.")
            for node in fields[:2]:
                if node not in names:
                    raise InputError(f"{name}, row {row}: id {node!r} is not in the list of nodes.")
            links[row] = names[fields[0]], names[fields[1]]
    cells = columns_of(links.values(), name)
    return Table(name, ("source", "target"), tuple(cells), np.array(list(links)))


def read_netinf_nodes(data: bytes, name: str) -> Table:
    names = _read_names(_lines(data), name).values()
    cells = columns_of(([node] for node in names), name)
    return Table(name, ("node",), tuple(cells), np.arange(1, len(names) + 1))


def _lines(data: bytes) -> Iterator[tuple[int, str]]:
    return enumerate(re.split(r"\r\n|\r|\n", data.decode()), start=1)


def _read_names(lines: Iterator[tuple[int, str]], name: str) -> dict[str, str]:
    names: dict[str, str] = {}
    for row, line in lines:
        if not line.strip(" \t,"):
            if names:
                break
            continue
        number, _, label = (part.strip() for part in line.rstrip(",").partition(","))
        if not label or number in names:
            raise InputError(f"{name}, row {row}: expected a new id and a name, not {line!r:.40}.")
        names[number] = next(csv.reader([label]))[0] if re.fullmatch('".*"', label) else label
    return names
