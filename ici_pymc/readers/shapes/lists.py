"""Cells that list several assets."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ici_pymc.readers.table import Column, Table
from ici_pymc.readers.text import TEXT

_USUAL_MARKS = ";|,+\n"


def split_names(table: Table, number: int, marks: str) -> Table:
    """A row for each name in a column's cells. The rows keep their numbers."""
    column = table.column(number)
    lists = [_names_in(text, marks.replace("\\n", "\n")) or [""] for text in column.texts]
    sizes = np.array([len(names) for names in lists])
    per_row = sizes[column.codes]
    position = np.repeat(np.arange(len(table)), per_row)
    within = np.arange(len(position)) - (np.cumsum(per_row) - per_row)[position]
    names = pa.array([name for names in lists for name in names], TEXT)
    own = names.take((np.cumsum(sizes) - sizes)[column.codes][position] + within)
    cells = [
        pa.chunked_array([own]) if n == number else cells.take(position)
        for n, cells in enumerate(table.cells)
    ]
    choices = {"cells with several names": f"{(per_row > 1).sum():,}, split at {marks!r}"}
    return replace(
        table, cells=tuple(cells), rows=table.rows[position], choices=table.choices | choices
    )


def note_of_lists(column: Column) -> list[str]:
    """Where a name is made of others in the column, it is more likely a list of them."""
    known = set(column.texts)
    for value, text in enumerate(column.texts):
        for mark in _USUAL_MARKS:
            names = _names_in(text, mark) if mark in text else []
            if len(names) > 1 and sum(name in known for name in names) > (mark not in ";|"):
                return [
                    f"{column.place(value)}: {text[:60]!r} is read as one node. If it lists "
                    f"several, give --split {mark!r}."
                ]
    return []


def _names_in(text: str, marks: str) -> list[str]:
    if listed := re.fullmatch(r"\[(['\"].*['\"])\]", text):  # a list in JSON
        text, quotes = listed[1], "'\""
    else:
        quotes = ""
    names = (name.strip().strip(quotes) for name in re.split(f"[{re.escape(marks)}]", text))
    return list(dict.fromkeys(filter(None, names)))
