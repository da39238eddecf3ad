"""A table of text, whatever file it came from, that remembers the user's row numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from ici_pymc.cascades.grouping import left_out_rows
from ici_pymc.errors import InputError, suggestion
from ici_pymc.readers.text import TEXT, listing, matches, squeeze, tidy, unescape

_CLEARLY_DECIMAL = r"-?(0[{0}]\d+|\d+[{0}](\d\d?|\d{{4,}}))"


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct text once, so that a long column is parsed at the cost of its variety."""

    source: str
    header: str
    values: pa.Array  # distinct, in order of first appearance; "" for a blank cell
    codes: np.ndarray  # per row, an index into `values`
    rows: np.ndarray
    separator: str = ""  # of the file, which hints at its decimal mark
    mark: str | None = None  # the decimal mark that the table's other numbers show

    @cached_property
    def texts(self) -> list[str]:
        return self.values.to_pylist()

    @cached_property
    def blank(self) -> np.ndarray:
        """Per distinct value."""
        return matches(self.values, "")

    def place(self, value: int | np.integer) -> str:
        """Where a distinct value first appears."""
        return f"{self.source}, row {self.rows[np.argmax(self.codes == value)]}"

    def fail(self, value: int | np.integer, cause: str) -> NoReturn:
        text = self.values[int(value)].as_py()
        cell = f"{text[:60]!r} in column" if text else "the blank cell in column"
        raise InputError(f"{self.place(value)}: {cell} {self.header!r} {cause}")

    def refuse(self, bad: np.ndarray, cause: str) -> None:
        """Raise for the first of the distinct values that is bad, if any is."""
        if bad.any():
            self.fail(int(np.argmax(bad)), cause)


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    headers: tuple[str, ...]
    cells: tuple[pa.ChunkedArray, ...]  # raw text, per column
    rows: np.ndarray
    separator: str = ""
    escaped: bool = False  # may have been written by `write_csv`
    choices: dict[str, str] = field(default_factory=dict)
    left_out: tuple[pd.DataFrame, ...] = ()
    listed_nodes: tuple[str, ...] = ()  # named by the file, whether or not they fail

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, number: int) -> Column:
        raw = self.cells[number].combine_chunks().dictionary_encode()
        values, codes = tidy(raw.dictionary), raw.indices.to_numpy()
        if self.escaped:
            values = unescape(values)
        if not values.equals(raw.dictionary):
            merged = values.dictionary_encode()
            values, codes = merged.dictionary, merged.indices.to_numpy()[codes]
        header = self.headers[number]
        return Column(self.source, header, values, codes, self.rows, self.separator, self.mark)

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, if numbers such as 12.5 show one and no others contradict it."""
        if not self.separator:
            return None
        sample = pa.array(
            [t for n in range(min(len(self.cells), 50)) for t in self.sample(n)], TEXT
        )
        shown = [mark for mark in ".," if matches(sample, _CLEARLY_DECIMAL.format(mark)).any()]
        return shown[0] if len(shown) == 1 else None

    def sample(self, number: int) -> list[str]:
        """Filled cells from all over a column, to tell what kind of thing it holds."""
        spread = np.arange(0, len(self), max(1, len(self) // 500))
        return [text for text in tidy(taken(self.cells[number], spread)).to_pylist() if text]

    def named(self, name: str) -> int | None:
        """The column of this name, in any case or spacing."""
        for form in (str.strip, squeeze):
            found = [i for i, h in enumerate(self.headers) if form(h) == form(name) != ""]
            if len(found) == 1:
                return found[0]
        return None

    def require(self, name: str, asked_by: str) -> int:
        if (number := self.named(name)) is None:
            hint = suggestion(name, self.headers) or f" Its columns are {listing(self.headers)}."
            raise InputError(f"{self.source} has no column {name!r} ({asked_by}).{hint}")
        return number

    def without(self, dropped: np.ndarray, reason: str, detail: Sequence[str]) -> "Table":
        """Leave rows out, by position, and keep a record of them."""
        if not len(dropped):
            return self
        keep = np.ones(len(self), bool)
        keep[dropped] = False
        mask = pa.array(keep)
        return replace(
            self,
            cells=tuple(cells.filter(mask) for cells in self.cells),
            rows=self.rows[keep],
            left_out=(*self.left_out, left_out_rows(self.rows[dropped], reason, detail)),
        )


@dataclass(frozen=True)
class Vocabulary:
    """How one kind of table is recognised among titles, notes and other sheets."""

    role_of: Callable[[str], str | None]  # what a column of this name would hold
    min_columns: int = 2


def taken(cells: pa.ChunkedArray, positions: np.ndarray) -> pa.Array:
    """The cells at rising positions. Arrow's own `take` would first join all the chunks."""
    parts, start = [pa.array([], TEXT)], 0
    for chunk in cells.chunks:
        low, high = np.searchsorted(positions, [start, start + len(chunk)])
        if high > low:
            parts.append(chunk.take(positions[low:high] - start))
        start += len(chunk)
    return pa.concat_arrays(parts)


def distinct_headers(headers: Sequence[str]) -> tuple[str, ...]:
    """Names that a flag can tell apart: a second "Date" becomes "Date (2)"."""
    seen: dict[str, int] = {}
    distinct = []
    for header in tidy(pa.array(headers, TEXT)).to_pylist():
        seen[header] = seen.get(header, 0) + 1
        distinct.append(f"{header} ({seen[header]})" if header and seen[header] > 1 else header)
    return tuple(distinct)
