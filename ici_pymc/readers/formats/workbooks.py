"""The tables on a workbook's sheets, as they look on the screen."""

import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from io import BytesIO
from subprocess import DEVNULL, PIPE, Popen
from typing import Any
from xml.etree.ElementTree import ParseError
from zipfile import ZipFile

from ici_pymc.errors import InputError
from ici_pymc.readers.formats import sheet_worker
from ici_pymc.readers.formats.layout import HEAD_ROWS, columns_of, find_header, table_in
from ici_pymc.readers.formats.merged import open_document_ranges, unmerge
from ici_pymc.readers.formats.sizes import check_archive, check_cells, check_rows
from ici_pymc.readers.formats.source import DAMAGED
from ici_pymc.readers.formats.typed import cell_text
from ici_pymc.readers.table import Table, Vocabulary
from ici_pymc.readers.text import fold, listing, nearest_or_all


def read_workbook(data: bytes, name: str, vocabulary: Vocabulary) -> Iterator[Table]:
    """The sheets that are asked for, or else the one whose header fits best."""
    with _opening(name):
        size = check_archive(ZipFile(BytesIO(data)), name) if data[:2] == b"PK" else len(data)
    with _worker(name) as ask:
        on_show: dict[str, bool] = ask((sys.path, data, size))
        every, visible = list(on_show), [title for title in on_show if on_show[title]]
        usual = [s for s in vocabulary.usual_sheets if any(is_sheet(t, s) for t in every)]
        sheets = vocabulary.sheets or usual
        named = [t for t in every if fold(t) in map(fold, sheets)]
        patterns = [s for s in sheets if fold(s) not in map(fold, named)]
        matching = [t for t in visible if any(is_sheet(t, pattern) for pattern in patterns)]
        titles = [t for t in every if t in named + matching] if sheets else visible
        if sheets and not titles:
            hint = nearest_or_all(sheets[0], every)
            raise InputError(f"{name} has no sheet {sheets[0]!r}.{hint}")
        rows = {title: _rows(ask, title, data, name, vocabulary) for title in titles}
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


@contextmanager
def _opening(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*DAMAGED, LookupError, ParseError) as why:
        raise InputError(f"{name} is not a readable workbook: {why!s:.200}.") from None


@contextmanager
def _worker(name: str) -> Iterator[Callable[..., Any]]:
    """A function that sends `sheet_worker` a message, if it is given one, and gives its next."""
    command = [sys.executable, "-I", "-S", sheet_worker.__file__]
    worker = Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL)

    def ask(*messages: Any) -> Any:
        assert worker.stdin and worker.stdout
        try:
            for message in messages:
                pickle.dump(message, worker.stdin)
                worker.stdin.flush()
            answer = pickle.load(worker.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise InputError(
                f"{name} needs more than the limit of memory or time for its size. Delete any "
                "stray cell far from the table (Ctrl+End goes to the last), or save it as CSV."
            ) from None
        if isinstance(answer, str):
            raise InputError(f"{name} is not a readable workbook: {answer:.200}.")
        return answer

    with suppress(BrokenPipeError), worker:
        try:
            yield ask
        finally:
            worker.kill()


def _rows(
    ask: Callable[..., Any], title: str, data: bytes, name: str, vocabulary: Vocabulary
) -> list[list[str]]:
    """From the sheet's corner on. A blank row is an empty list."""
    place, n_held, rows = f"{name} [{title}]", 0, list[list[str]]()
    left, ranges = ask(title)
    while batch := ask():
        for number, cells in batch:
            n_held += len(cells) - cells.count("")
            check_rows(number, place)
            check_cells(number + 1, left + len(cells), n_held, place)
            rows += [[]] * (number - len(rows))
            rows.append([""] * left + list(map(cell_text, cells)))
    if ranges is None:
        with _opening(name):
            ranges = open_document_ranges(data, title)
    unmerge(rows, ranges, vocabulary, place)
    return rows
