"""The rows that `--where` keeps."""

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError, suggestion
from ici_pymc.readers.formats.typed import cell_text
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import fold, listing


def filtered(table: Table, options: LogOptions) -> tuple[Table, list[str]]:
    """The rows that meet the filters on every column, and notes on values that no row has.

    Several wanted values for one column are alternatives.
    """
    filters: dict[tuple[int, bool], list[str]] = {}
    for name, equal, value in options.conditions():
        filters.setdefault((table.require(name, "--where"), equal), []).append(cell_text(value))
    notes, whole, kept = [], table, np.ones(len(table), bool)
    for (number, equal), values in filters.items():
        column = whole.column(number)
        if any(values):
            keys = np.array([_key(text) for text in column.texts], object)
        else:  # only blanks are asked about, often in a column of a million different times
            keys = np.where(column.blank, "", "filled")
        listed = np.zeros(len(keys), bool)
        for value in values:
            listed |= (found := keys == _key(value))
            if value and not found.any():
                hint = suggestion(value, column.texts[:1000]) or f" It has {listing(column.texts)}."
                notes.append(f"No row has {value!r} in column {column.header!r} (--where).{hint}")
        if equal and not listed.any() and any(values):
            raise InputError(f"{table.source}: {notes[-1]}")
        meets = (listed == equal)[column.codes]
        codes, dropped = pd.factorize(column.codes[kept & ~meets])
        details = [f"{column.header} = {text}" for text in column.values.take(dropped).to_pylist()]
        detail = pd.Categorical.from_codes(codes, pd.Index(details, dtype=object))
        table = table.without(np.flatnonzero(~meets[kept]), "filtered by --where", detail)
        kept &= meets
    if not len(table):
        raise InputError(f"{table.source}: --where leaves no rows.")
    return table, notes


def _key(text: str) -> str:
    return fold(text).rstrip(".")
