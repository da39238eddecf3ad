"""The table inside a sheet: below titles, above totals and footers, between blank rows."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import batched, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ici_pymc.errors import InputError
from ici_pymc.logs.grouping import left_out_rows
from ici_pymc.readers.formats.sizes import check_cells, check_rows
from ici_pymc.readers.table import Table, Vocabulary, distinct_headers, taken
from ici_pymc.readers.text import TEXT, matches, unescape

HEAD_ROWS = 100  # the header is among these
TOTAL = r"(?:grand |sub-? ?)?(?:totals?|totale|totaal|sum|summe|gesamt|count|average)"

_TOTAL_LABEL = re.compile(
    rf"{TOTAL}( (rows|records|outages|events|failures|interruptions|count|(for|of) .*))?(:.*)?",
    re.IGNORECASE,
)
_PAGE = r"page \d+( ?(of|/) ?\d+)?"
# All that `str.strip` takes off, and the marks with which old programs end a file.
_NOTHING = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\x1a\0"
_FOOTER_ROWS = 30
_FOOTER = re.compile(
    r"(generated|exported|printed|created|prepared|downloaded|report|source|notes?|page|run date"
    r"|end of|copyright|confidential|disclaimer|filters?|records|rows)(:| |$)|[#*©]+ |[-=_]{3}"
    r"|\(?\d[\d,]* (rows?|records?|results?)\b",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}\b|\d{1,2}:\d\d")
_AMOUNT = re.compile(r"[-+\d.,: eE%]*|\d[\d,.]* \w+")
_UNIT = re.compile(
    r"|[-=_:+ ]+|[(\[].*[)\]]|[dmyhs]{2,4}([-/.: ][dmyhs]{2,4})+|utc|local|text|units?|[#%°$€£]"
    r"|m?s|sec|seconds|min|minutes|h|hours|k?m|k?g|[km][wv]h?|deg|degrees",
    re.IGNORECASE,
)


def columns_of(records: Iterable[Sequence[str]], name: str) -> list[pa.ChunkedArray]:
    """Rows of any lengths as columns of one length."""
    columns: list[list[pa.Array]] = []
    count, n_held = 0, 0
    for batch in batched(records, 20_000):
        n_held += sum(map(len, batch))
        check_cells(count + len(batch), max(len(columns), *map(len, batch)), n_held, name)
        filled = [pa.array(cells, TEXT) for cells in zip_longest(*batch, fillvalue="")]
        columns += [[blanks(count)] if count else [] for _ in range(len(filled) - len(columns))]
        for number, chunks in enumerate(columns):
            chunks.append(filled[number] if number < len(filled) else blanks(len(batch)))
        count += len(batch)
        check_rows(count, name)
    return [pa.chunked_array(chunks, TEXT) for chunks in columns]


def blanks(count: int) -> pa.Array:
    return pa.repeat(pa.scalar("", TEXT), count)


def find_header(head: Sequence[Sequence[str]], vocabulary: Vocabulary) -> tuple[int, int]:
    """The row that names the most kinds of column, and how many it names."""
    best, best_key = 0, (False, -1, 0)
    for number, row in enumerate(head[:HEAD_ROWS]):
        filled = [cell.strip() for cell in row if cell.strip()]
        if not filled:
            continue
        roles = {vocabulary.role_of(cell) for cell in filled[:200] if _may_be_header(cell)} - {None}
        is_data = any(_DATE.match(cell) for cell in filled)
        # A blank corner is usual above the row labels of a wide table.
        width = len(filled) + (not row[0].strip())
        key = (len(filled) >= vocabulary.min_columns, 0 if is_data else len(roles), width)
        # Inside a table that has begun, a row such as "Plant,Utility" is data.
        begun = best_key[0] and best_key[1] > 0 and number > best + 1 and width <= best_key[2]
        if key > best_key and not (begun and all(map(any, head[best:number]))):
            best, best_key = number, key
        if is_data and best_key[1] >= 2:
            break
    return best, max(best_key[1], 0) if best_key[0] else 0


def _may_be_header(cell: str) -> bool:
    # "Date:" labels a detail above the table.
    return len(cell) < 80 and not cell.endswith(":") and any(map(str.isalpha, cell))


def table_in(
    name: str,
    grid: list[pa.ChunkedArray],
    header: int,
    separator: str = "",
    ends: tuple[bool, bool] = (True, True),
) -> Table:
    """The rows below the header that hold data. All others are recorded as left out.

    `ends` says whether this block is the table's first, with its units, and its last, with footers.
    """
    headers = pa.array([cells[header].as_py().strip() for cells in grid], TEXT)
    names, rows = distinct_headers(unescape(headers).to_pylist()), np.arange(1, len(grid[0]) + 1)
    table = Table(name, names, tuple(grid), rows, separator, escaped=True)
    above = [row for row in _rows_at(table, np.arange(header + 1)) if any(row)]
    if not above:
        raise InputError(f"{name} is empty.")
    (blank, suspects), (is_first, is_last) = _scan(table, above), ends
    filled = np.flatnonzero(~blank)
    reasons = dict.fromkeys(filled[filled < header].tolist(), "above the header")
    body = filled[filled > header]
    last = filled[-1] if is_last else len(table)
    if is_first:
        reasons |= _units_row(table, body[:1])
    reasons |= _totals_and_headers(table, suspects[suspects > header], above, last)
    if is_last:
        reasons |= _footers(table, body[-_FOOTER_ROWS:], blank, reasons)
    # Blank lines at the end are no rows to anyone, so they are not counted.
    inner_blanks = np.flatnonzero(blank[:last])
    left_out = [left_out_rows(inner_blanks + 1, "blank row", [""] * len(inner_blanks))]
    for reason in dict.fromkeys(reasons.values()):
        positions = np.array(sorted(at for at, why in reasons.items() if why == reason))
        details = [" | ".join(filter(None, row))[:100] for row in _rows_at(table, positions)]
        left_out.append(left_out_rows(positions + 1, reason, details))
    keep = ~blank
    keep[[header, *reasons]] = False
    return replace(table.keeping(keep), left_out=tuple(left_out))


def _rows_at(table: Table, positions: np.ndarray) -> list[list[str]]:
    columns = [taken(cells, positions).to_pylist() for cells in table.cells if len(positions)]
    return [[cell.strip() for cell in row] for row in zip(*columns, strict=True)]


def _scan(table: Table, above: list[list[str]]) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are blank, and which start like a total, a page number, a title or the header."""
    pending, suspects = np.arange(len(table)), []
    starts = [re.sub(r"([!-/:-@[-`{-~])", r"\\\1", next(filter(None, row))) for row in above]
    pattern = "|".join([rf"{TOTAL}\b.*", _PAGE, *(start for start in starts if len(start) < 200)])
    for cells in table.cells:
        if not len(pending):
            break
        texts = pc.utf8_trim(taken(cells, pending), _NOTHING)
        suspects.append(pending[matches(texts, pattern)])
        pending = pending[pc.binary_length(texts).to_numpy() == 0]
    blank = np.zeros(len(table), bool)
    blank[pending] = True
    if blank.all():
        raise InputError(f"{table.source} is empty.")
    return blank, np.unique(np.concatenate(suspects))


def _units_row(table: Table, first: np.ndarray) -> dict[int, str]:
    for row in _rows_at(table, first):
        # A row of short names such as "S" and "M" is data, unless something else marks it.
        marked = any(len(cell) > 2 for cell in row) or "" in row
        if len(row) > 1 and marked and all(_UNIT.fullmatch(cell) for cell in row):
            return {int(first[0]): "units"}
    return {}


def _totals_and_headers(
    table: Table, suspects: np.ndarray, above: list[list[str]], last: int
) -> dict[int, str]:
    *titles, names = above
    folded = [name.casefold() for name in names]
    named = [number for number, name in enumerate(names) if name]
    reasons, totals = {}, []
    for position, row in zip(suspects.tolist(), _rows_at(table, suspects), strict=True):
        label, *others = filter(None, row)
        if [cell.casefold() for cell in row] == folded:
            reasons[position] = "repeated header"
        elif len(named) > 1 and not others and re.fullmatch(_PAGE, label, re.IGNORECASE):
            reasons[position] = "footer"
        elif row in titles and not all(row[number] for number in named):
            reasons[position] = "repeated header"
        elif re.match(rf"{TOTAL}\b", label, re.IGNORECASE) and len(named) > 1:
            is_sum = all(_AMOUNT.fullmatch(cell) and not _DATE.match(cell) for cell in others)
            totals.append((position, label, is_sum, all(row[number] for number in named)))
    # An asset may be called Total. Its rows are complete, and lie among the others.
    assets = {
        label for at, label, is_sum, complete in totals if not is_sum or (complete and at < last)
    }
    for position, label, _, _ in totals:
        if label not in assets and _TOTAL_LABEL.fullmatch(label):
            reasons[position] = "total"
    return reasons


def _footers(
    table: Table, tail: np.ndarray, blank: np.ndarray, explained: dict[int, str]
) -> dict[int, str]:
    reasons: dict[int, str] = {}
    n_named = sum(map(bool, table.headers))
    is_double_spaced = len(tail) > 1 and blank[tail - 1].all()
    for position, row in reversed(list(zip(tail.tolist(), _rows_at(table, tail), strict=True))):
        if position in explained:
            continue
        filled = [cell for cell in row if cell]
        set_apart = (blank[position - 1] and not is_double_spaced) or position - 1 in explained
        is_alone = len(filled) == 1 < n_named and not _DATE.match(filled[0])
        is_prose = is_alone and (set_apart or len(filled[0].split()) > 3)
        # "Page Street" and "Source 2" may be assets, so a footer's first word is not enough.
        is_marked = is_alone or ":" in filled[0] or (set_apart and len(filled) <= 2)
        is_labelled = _FOOTER.match(filled[0]) and is_marked
        if not (is_prose or is_labelled) or _is_repeated(table, row):
            break
        reasons[position] = "footer"
    return reasons


def _is_repeated(table: Table, row: list[str]) -> bool:
    """Whether the row starts as another does, which a record may but a footer does not."""
    number, text = next((number, cell) for number, cell in enumerate(row) if cell)
    return (pc.sum(pc.equal(table.cells[number], text)).as_py() or 0) > 1
