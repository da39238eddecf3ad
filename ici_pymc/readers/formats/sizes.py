"""How large a file may be, and how much larger than itself it may become in memory."""

import re
from collections.abc import Iterator
from typing import IO
from zipfile import ZipFile

from ici_pymc.errors import InputError

MAX_BYTES = 4 * 2**30
MAX_ROWS = 30_000_000
MAX_COLUMNS = 200_000
MAX_LINE_BYTES = 2**24
# Up to these sizes anything goes. Beyond them, the file must hold a fair share of what it becomes.
ANY_BYTES, MAX_PACKING = 2**27, 250
ANY_CELLS, MAX_PADDING = 10_000_000, 25

_SPLIT = "Split it by period or region."
# XML, one JSON document, or no text at all: their lines are no rows.
_NOT_IN_ROWS = re.compile(rb"(?s)(\xef\xbb\xbf)?\s*(<|\[|\{(?![^\n]*\}\s*\n\s*\{))|PAR1|.*?\0")


def check_bytes(size: int, name: str) -> None:
    if size > MAX_BYTES:
        said = f"{name} is larger than the limit of {MAX_BYTES / 2**30:g} GiB"
        raise InputError(f"{said}. Keep only the columns that are needed. {_SPLIT}")


def check_rows(count: int, name: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows. {_SPLIT}")


def check_packing(size: float, packed: int, name: str) -> None:
    if size > max(ANY_BYTES, MAX_PACKING * packed):
        said = f"{name} unpacks to more than the limit of {MAX_PACKING} times its size"
        raise InputError(f"{said}. If it is sound, unpack it, or save its table as plain CSV.")


def check_archive(archive: ZipFile, name: str) -> int:
    """The size of its files once unpacked."""
    size = sum(member.file_size for member in archive.infolist())
    check_bytes(size, name)
    check_packing(size, sum(member.compress_size for member in archive.infolist()), name)
    return size


def check_cells(n_rows: int, n_columns: int, n_held: int, name: str) -> None:
    """Of a table that is filled up with blanks, where the file holds only `n_held` cells."""
    if n_columns > MAX_COLUMNS:
        raise InputError(
            f"{name} has more than the limit of {MAX_COLUMNS:,} columns. Give a row per failure."
        )
    if n_rows * n_columns > max(ANY_CELLS, MAX_PADDING * n_held):
        raise InputError(
            f"{name} spans {n_rows:,} rows and {n_columns:,} columns, nearly all blank, which is "
            "over the limit. Delete any stray cells, or give all rows the same few columns."
        )


def within_limits(stream: IO[bytes], name: str, packed: IO[bytes] | None = None) -> Iterator[bytes]:
    """A stream's pieces until it passes a limit, which is found at the speed of counting."""
    size, n_lines, in_rows = 0, 0, False
    while piece := stream.read(MAX_LINE_BYTES):
        in_rows = in_rows if size else not _NOT_IN_ROWS.match(piece[:4096])
        check_bytes(size := size + len(piece), name)
        if packed is not None:  # the file that is being unpacked
            check_packing(size, packed.tell(), name)
        if in_rows:
            n_ends = piece.count(b"\n") or piece.count(b"\r")
            check_rows((n_lines := n_lines + n_ends) - 1, name)
            if not n_ends and len(piece) == MAX_LINE_BYTES:
                raise InputError(
                    f"{name}, line {n_lines + 1}: it is longer than the limit of "
                    f"{MAX_LINE_BYTES // 2**20} MiB. Is this file a table?"
                )
        yield piece
