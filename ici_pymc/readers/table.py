"""A table of text, whatever file it came from, that remembers the user's row numbers."""

from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ici_pymc.errors import InputError
from ici_pymc.logs.grouping import joined_left_out, left_out_rows
from ici_pymc.readers.bad_rows import BAD_ROW, SKIP_ADVICE, BadRows, account_of, refuse_bad_rows
from ici_pymc.readers.text import (
    TEXT,
    listing,
    matches,
    nearest_or_all,
    numbered,
    squeeze,
    tidy,
    unescape,
)

NO_COLUMNS = FILE, SHEET, NONE = "@file", "@sheet", "none"  # which a column's flag may also name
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

    @classmethod
    def of(cls, texts: Sequence[str], source: str = "") -> Self:
        """Of texts that are in no table, such as a flag's, and so have no rows to name."""
        return cls(source, "", *_distinct(pa.chunked_array([texts], TEXT)), np.empty(0, int))

    @cached_property
    def texts(self) -> list[str]:
        return self.values.to_pylist()

    def texts_by_row(self) -> np.ndarray:
        return np.array(self.texts, object)[self.codes]

    @cached_property
    def blank(self) -> np.ndarray:
        """Per distinct value."""
        return matches(self.values, "")

    def place(self, value: int | np.integer, rows: np.ndarray | None = None) -> str:
        """Where a distinct value first appears, or the first of these `rows`."""
        at = np.argmax(self.codes == value if rows is None else rows)
        return f"{self.source}, row {self.rows[at]}" if len(self.rows) else self.source

    def fail(self, value: int | np.integer, cause: str, rows: np.ndarray | None = None) -> NoReturn:
        text = self.values[int(value)].as_py()
        raise InputError(f"{self.place(value, rows)}: {self._cell(text)} {cause}")

    def refuse(self, bad: np.ndarray, cause: str) -> None:
        """Raise for the first bad one of the distinct values, which puts the column in doubt."""
        if bad.any():
            self.fail(int(np.argmax(bad)), cause)

    def refuse_rows(self, bad: np.ndarray, cause: str) -> None:
        if bad.any():
            self.fail(self.codes[np.argmax(bad)], cause, bad)

    def reject(self, bad: np.ndarray, cause: str | Callable[[int], str]) -> None:
        """Raise for all rows that hold a bad one of the distinct values. The others are sound."""
        if bad.any():
            self.reject_rows(bad[self.codes], cause)

    def object_to(self, bad: np.ndarray, cause: str) -> None:
        """A few such rows are bad rows. Where they are many, the column is in doubt."""
        (self.refuse if bad[self.codes].mean() > 0.3 else self.reject)(bad, cause)

    def reject_rows(self, bad: np.ndarray, cause: str | Callable[[int], str]) -> None:
        if not len(self.rows):
            self.refuse_rows(bad, str(cause))
        elif len(positions := np.flatnonzero(bad)):
            codes, values = pd.factorize(self.codes[positions])
            causes = [
                f"{self._cell(text)} {cause if isinstance(cause, str) else cause(value)}"
                for value, text in zip(values, self.values.take(values).to_pylist(), strict=True)
            ]
            by_row = pd.Categorical(causes).take(codes)
            error = BadRows(account_of([self.source] * len(codes), self.rows[positions], by_row))
            error.positions, error.causes = positions, by_row
            raise error

    def _cell(self, text: str) -> str:
        cell = repr(text[:60]) if text else "the blank cell"
        return f"{cell} in column {self.header!r}" if self.header else cell


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    headers: tuple[str, ...]
    cells: tuple[pa.ChunkedArray, ...]  # per column: raw text, maybe in a dictionary, or `unread`
    rows: np.ndarray
    separator: str = ""
    escaped: bool = False  # may have been written by `write_csv`
    choices: dict[str, str] = field(default_factory=dict)
    left_out: tuple[pd.DataFrame, ...] = ()
    listed_nodes: tuple[str, ...] = ()  # named by the file, whether or not they fail
    sheets: tuple[str, ...] = ()  # of a workbook: its own, and those that were passed over
    directed: bool = True  # False for links of which some are listed each way, for want of one
    labels: tuple[Hashable, ...] | None = None  # of a graph's nodes, as they are
    time_format: str | None = None  # how the user says that its times are spelled

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, number: int) -> Column:
        raw, codes = _distinct(self.cells[number])
        values = tidy(raw)
        if self.escaped:
            values = unescape(values)
        if not values.equals(raw):
            merged = values.dictionary_encode()
            values, codes = merged.dictionary, merged.indices.to_numpy()[codes]
        header = self.headers[number]
        return Column(self.source, header, values, codes, self.rows, self.separator, self.mark)

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, if numbers such as 12.5 show one and no others contradict it."""
        if not self.separator:
            return None
        sample = pa.array([t for n in range(len(self.cells[:50])) for t in self.sample(n)], TEXT)
        shown = [mark for mark in ".," if matches(sample, _CLEARLY_DECIMAL.format(mark)).any()]
        return shown[0] if len(shown) == 1 else None

    @cached_property
    def spread(self) -> "Table":
        """Rows from all over it, to tell what kind of thing a column holds."""
        return self if len(self) < 1000 else self.only(np.arange(0, len(self), len(self) // 500))

    def sample(self, number: int) -> list[str]:
        """The filled cells of a column of `spread`."""
        texts = tidy(as_text(self.spread.cells[number]).combine_chunks())
        return [text for text in texts.to_pylist() if text]

    def only(self, positions: np.ndarray) -> "Table":
        """The rows at rising positions, which may repeat."""
        cells = tuple(pa.chunked_array([taken(cells, positions)]) for cells in self.cells)
        return replace(self, cells=cells, rows=self.rows[positions])

    def joined(self, parts: Sequence[int | str], header: str) -> "Table":
        """With a last column made of these columns and texts, with spaces between."""
        columns = {part: self.column(part) for part in parts if not isinstance(part, str)}
        own = {number: column.values.take(column.codes) for number, column in columns.items()}
        texts = [own[p] if p in own else pa.repeat(pa.scalar(p, TEXT), len(self)) for p in parts]
        cells = pa.chunked_array([pc.binary_join_element_wise(*texts, pa.scalar(" ", TEXT))])
        return replace(self, headers=(*self.headers, header), cells=(*self.cells, cells))

    def name_of(self, numbers: Sequence[int]) -> str:
        """As a flag would name these columns."""
        return "+".join(self.headers[number] for number in numbers)

    def named(self, name: str) -> int | None:
        """The column of this name, in any case or spacing."""
        for form in (str.strip, squeeze):
            found = [i for i, h in enumerate(self.headers) if form(h) == form(name) != ""]
            if len(found) == 1:
                return found[0]
        return None

    def having(self, names: str) -> list[str]:
        """Those that this table has of "Asset|Equipment": a column's names in several logs."""
        found = {
            tuple(map(self.named, parts)): name
            for name in ([names] if names.strip() in self.headers else names.split("|"))
            for parts in ([name] if self.named(name) is not None else name.split("+"),)
            if all(part in NO_COLUMNS or self.named(part) is not None for part in parts)
        }
        return list(found.values())

    def among(self, names: str, asked_by: str) -> str:
        """The one that this table has. A single name is checked where it is used."""
        found = self.having(names) if "|" in names else [names]
        if len(found) != 1:
            cause = "more than one" if found else "none"
            raise InputError(
                f"{self.source} has {cause} of the columns {listing(names.split('|'))} "
                f"({asked_by}). Each log needs one. Its columns are {listing(self.headers)}."
            )
        return found[0]

    def require(self, name: str, asked_by: str) -> int:
        if (number := self.named(name)) is None:
            hint = nearest_or_all(name, self.headers, "Its columns are")
            raise InputError(f"{self.source} has no column {name!r} ({asked_by}).{hint}")
        return number

    def without(
        self, dropped: np.ndarray, reason: str, detail: Sequence[str] | pd.Categorical
    ) -> "Table":
        """Leave rows out, by position, and keep a record of them."""
        if not len(dropped):
            return self
        keep, record = np.ones(len(self), bool), left_out_rows(self.rows[dropped], reason, detail)
        keep[dropped] = False
        return replace(self.keeping(keep), left_out=(*self.left_out, record))

    def keeping(self, keep: np.ndarray) -> "Table":
        mask = pa.array(keep)
        return replace(self, cells=tuple(c.filter(mask) for c in self.cells), rows=self.rows[keep])


@dataclass(frozen=True)
class Vocabulary:
    """How one kind of table is recognised among titles, notes and other sheets."""

    role_of: Callable[[str], str | None]  # what a column of this name would hold
    min_columns: int = 2
    netinf: Callable[[bytes, str], Table] | None = None  # reads text that is in that format
    is_netinf: bool = False  # as the user says
    sheets: Sequence[str] = ()  # the user's names or patterns
    usual_sheets: Sequence[str] = ()  # where the table was before, if a workbook has them
    # Given the start of a long table, the columns to keep. None: all.
    needed: Callable[[Table], Collection[int]] | None = None


def numbered_table(name: str, headers: Sequence[str], cells: Sequence[Any], count: int) -> Table:
    return Table(name, distinct_headers(headers), tuple(cells), np.arange(1, count + 1))


def unread(count: int) -> pa.ChunkedArray:
    """Stands for a column that is not needed: blank, and of no size."""
    return pa.chunked_array([pa.Array.from_buffers(pa.null(), count, [None])])


def as_text(cells: Any) -> Any:
    """An array of a table's cells as plain text, however they are held."""
    return cells if cells.type == TEXT else cells.cast(TEXT).fill_null("")


def _distinct(cells: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray]:
    if not len(cells):  # older releases of Arrow cannot join no chunks of a dictionary
        return pa.array([], TEXT), np.empty(0, np.int32)
    if not pa.types.is_dictionary(cells.type):
        encoded = as_text(cells).dictionary_encode().combine_chunks()
        return encoded.dictionary, encoded.indices.to_numpy()
    encoded = cells.combine_chunks()
    codes, used = pd.factorize(encoded.indices.to_numpy())  # rows may have been left out since
    return encoded.dictionary.take(used), codes.astype(np.int32)


def taken(cells: pa.ChunkedArray, positions: np.ndarray) -> pa.Array:
    """The cells at rising positions. Arrow's own `take` would first join all the chunks."""
    if cells.num_chunks == 1:  # quicker, which tells in a table of thousands of columns
        return as_text(cells.chunk(0).take(positions))
    parts, start = [pa.array([], TEXT)], 0
    for chunk in cells.chunks:
        low, high = np.searchsorted(positions, [start, start + len(chunk)])
        if high > low:
            parts.append(as_text(chunk.take(positions[low:high] - start)))
        start += len(chunk)
    return pa.concat_arrays(parts)


def distinct_headers(headers: Sequence[str]) -> tuple[str, ...]:
    """Names that a flag can tell apart."""
    return tuple(numbered(tidy(pa.array(headers, TEXT)).to_pylist()))


def sifted[T](table: Table, read: Callable[[Table], T], skips: bool) -> tuple[Table, T]:
    """The table with its bad rows left out, and what `read` makes of that.

    Each check names all rows that fail it, so there are no more rounds than kinds of fault.
    """
    while True:
        with bad_rows_first(table, skips):
            try:
                return table, read(table)
            except BadRows as bad:
                table = table.without(bad.positions, BAD_ROW, bad.causes)
        if not len(table):
            refuse_bad_rows(joined_left_out(table.left_out), table.source)


@contextmanager
def bad_rows_first(table: Table, skips: bool) -> Iterator[None]:
    """A fault of the whole table does not hide the bad rows, which may be its cause."""
    try:
        yield
    except InputError as error:
        if not skips:
            advice = f"{SKIP_ADVICE} Without them: {error}"
            refuse_bad_rows(joined_left_out(table.left_out), table.source, advice)
        raise
