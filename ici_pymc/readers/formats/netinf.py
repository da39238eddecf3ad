"""SNAP NetInf's format: `id,name` lines, a blank line, then `id,time,id,time...` per cascade."""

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
    lines = enumerate(re.split(r"\r\n|\r|\n", data.decode()), start=1)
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
