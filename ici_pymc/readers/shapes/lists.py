"""Cells that list several assets."""

import ast
import re
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pyarrow as pa

from ici_pymc.readers.columns.roles import Doubt, doubt
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import TEXT, matches

_LIST = r"\[(|['\"].*['\"]|[\d, ]+)\]"
_BARE_LIST = r"[\[{][^\[\]{}:]*[\]}]"  # as PostgreSQL writes it; with no comma, it may be a GUID
_USUAL_MARKS = ";|,+\n"


def split_names(table: Table, number: int, marks: str | None) -> Table:
    """A row for each name in a column's cells. The rows keep their numbers.

    A list as JSON or Python writes it needs no `marks`.
    """
    column = table.column(number)
    texts, is_bare = column.texts, matches(column.values, _BARE_LIST)
    if (is_bare & matches(column.values, ".*,.*") & ~matches(column.values, _LIST)).any():
        texts = [
            str(re.findall(r'[^," ][^,"]*', text[1:-1])) if bare else text
            for text, bare in zip(texts, is_bare, strict=True)
        ]
    elif not marks and not matches(column.values, _LIST).any():
        return table
    lists = [_names_in(text, (marks or "").replace("\\n", "\n")) or [""] for text in texts]
    sizes = np.array([len(names) for names in lists])
    per_row = sizes[column.codes]
    position = np.repeat(np.arange(len(table)), per_row)
    within = np.arange(len(position)) - (np.cumsum(per_row) - per_row)[position]
    names = pa.array([name for names in lists for name in names], TEXT)
    own = names.take((np.cumsum(sizes) - sizes)[column.codes][position] + within)
    long = table.only(position)
    cells = *long.cells[:number], pa.chunked_array([own]), *long.cells[number + 1 :]
    choices = {"cells with several names": f"{(per_row > 1).sum():,}"}
    return replace(long, cells=cells, choices=table.choices | choices)


def doubt_of_lists(table: Table, number: int) -> Doubt | None:
    """Where a name is made of others in the column, it is more likely a list of them."""
    known = set((column := table.column(number)).texts)
    for text, mark in product(column.texts, _USUAL_MARKS):
        names = _names_in(text, mark) if mark in text else []
        if len(names) > 1 and sum(name in known for name in names) > (mark not in ";|"):
            answers = [["--split", mark.replace("\n", "\\n")], ["--node-column", column.header]]
            return doubt(table, f"{text[:60]!r} may list several nodes.", None, [], answers)
    return None


def _names_in(text: str, marks: str) -> list[str]:
    cells = [text]
    if re.fullmatch(_LIST, text):
        with suppress(ValueError, SyntaxError, RecursionError):
            cells = list(map(str, ast.literal_eval(text)))
    between = "|".join(map(re.escape, marks)) or "$^"
    names = (name.strip() for cell in cells for name in re.split(between, cell))
    return list(dict.fromkeys(filter(None, names)))
