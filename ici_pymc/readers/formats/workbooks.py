"""The tables on a workbook's sheets, as they look on the screen."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from io import BytesIO

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ici_pymc.errors import InputError, suggestion
from ici_pymc.readers.formats.layout import HEAD_ROWS, columns_of, find_header, table_in
from ici_pymc.readers.formats.merged import open_document_ranges, unmerge
from ici_pymc.readers.formats.typed import cell_text
from ici_pymc.readers.table import Table, Vocabulary
from ici_pymc.readers.text import fold, listing


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(
    data: bytes, name: str, vocabulary: Vocabulary, sheets: Sequence[str] = ()
) -> Iterator[Table]:
    """The sheets of these names or patterns, or else the one whose header fits best."""
    try:
        book = CalamineWorkbook.from_filelike(BytesIO(data))
        visible = [
            about.name
            for about in book.sheets_metadata
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
        ]
        named = [t for t in book.sheet_names if fold(t) in map(fold, sheets)]
        patterns = [s for s in sheets if fold(s) not in map(fold, named)]
        matching = [t for t in visible if any(is_sheet(t, pattern) for pattern in patterns)]
        titles = [t for t in book.sheet_names if t in named + matching] if sheets else visible
        if sheets and not titles:
            hint = (
                suggestion(sheets[0], book.sheet_names) or f" It has {listing(book.sheet_names)}."
            )
            raise InputError(f"{name} has no sheet {sheets[0]!r}.{hint}")
        rows = {title: _rows(book, title, data, vocabulary) for title in titles}
    except CalamineError as error:
        raise InputError(f"{name} is not a readable workbook: {error}.") from None
    fits = {t: find_header(rows[t][:HEAD_ROWS], vocabulary) for t in rows if any(map(any, rows[t]))}
    if not fits:
        raise InputError(f"{name} is empty.")
    most = max(n_roles for _, n_roles in fits.values())
    # A pattern also catches notes and summaries. A log's header names a node and a time.
    enough = min(most, 2) if sheets else most
    chosen = [title for title in fits if title in named or fits[title][1] >= enough]
    if len(chosen) > 1 and not sheets:
        raise InputError(
            f"{name}: the table could be on any of the sheets {listing(chosen)}. Name a log's "
            "sheets with --sheet, or give --sheet all; save any other table as a file of its own."
        )
    others = [title for title in (rows if sheets else fits) if title not in chosen]
    for title in chosen:
        source = f"{name} [{title}]" if len(chosen) > 1 else name
        table = table_in(source, columns_of(rows.pop(title), source), fits[title][0])
        choice = title + (f" (not {listing(others)})" if others and title == chosen[-1] else "")
        yield replace(table, choices={"sheet": choice}, sheets=(title, *others))


def is_sheet(title: str, asked: str) -> bool:
    return fold(asked) in ("all", fold(title)) or fnmatchcase(fold(title), fold(asked))


def _rows(
    book: CalamineWorkbook, title: str, data: bytes, vocabulary: Vocabulary
) -> list[list[str]]:
    sheet = book.get_sheet_by_name(title)
    rows = [list(map(cell_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    ranges = sheet.merged_cell_ranges
    unmerge(rows, open_document_ranges(data, title) if ranges is None else ranges, vocabulary)
    return rows
