"""Cells that list several assets."""

import ast
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ici_pymc.readers.table import Column, Table
from ici_pymc.readers.text import TEXT, matches

_LIST = r"\[(|['\"].*['\"]|[\d, ]+)\]"
_USUAL_MARKS = ";|,+\n"


def split_names(table: Table, number: int, marks: str | None) -> Table:
    """A row for each name in a column's cells. The rows keep their numbers.

    A list as JSON or Python writes it needs no `marks`.
    """
    column = table.column(number)
    if not marks and not matches(column.values, _LIST).any():
        return table
    lists = [_names_in(text, (marks or "").replace("\\n", "\n")) or [""] for text in column.texts]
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
    choices = {"cells with several names": f"{(per_row > 1).sum():,}"}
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
    cells = [text]
    if re.fullmatch(_LIST, text):
        with suppress(ValueError, SyntaxError, RecursionError):
            cells = list(map(str, ast.literal_eval(text)))
    names = (
        name for cell in cells for name in re.split("|".join(map(re.escape, marks)) or "$^", cell)
    )
    return list(dict.fromkeys(filter(None, map(str.strip, names))))
