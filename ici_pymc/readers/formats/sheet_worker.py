"""A script that reads a workbook for `workbooks.py`, in a process with a cap on memory and time.

Calamine lays a sheet out as a full grid, and aborts its process where that does not fit. Two cells
far apart are enough, or a damaged count. This imports nothing of the package, to start quickly.
"""

import pickle
import sys
from contextlib import suppress
from io import BytesIO
from itertools import batched
from typing import Any

# A cell of the grid takes 32 bytes, twice over.
LEAST_MEMORY, MEMORY_PER_BYTE = 800 * 2**20, 30
LEAST_SECONDS, BYTES_PER_SECOND = 10, 10**6


def cap(size: int) -> None:
    """By the workbook's size once unpacked. Windows has no such caps, and a lower one stands."""
    with suppress(ImportError):
        import resource

        for kind, most in (
            (resource.RLIMIT_CORE, 0),
            (resource.RLIMIT_CPU, LEAST_SECONDS + size // BYTES_PER_SECOND),
            (resource.RLIMIT_AS, LEAST_MEMORY + size * MEMORY_PER_BYTE),
        ):
            with suppress(ValueError, OSError):
                resource.setrlimit(kind, (most, most))


def send(message: Any) -> None:
    pickle.dump(message, sys.stdout.buffer)
    sys.stdout.buffer.flush()


def serve() -> None:
    """Sends the sheets' titles and whether each is on show, and then each that is asked for."""
    sys.path[:], data, size = pickle.load(sys.stdin.buffer)
    import python_calamine as calamine

    cap(size)
    book = calamine.CalamineWorkbook.from_filelike(BytesIO(data))
    shown = calamine.SheetTypeEnum.WorkSheet, calamine.SheetVisibleEnum.Visible
    send({about.name: (about.typ, about.visible) == shown for about in book.sheets_metadata})
    while True:
        sheet = book.get_sheet_by_name(pickle.load(sys.stdin.buffer))
        # The rows start at the sheet's top, but at its first column in use.
        rows = enumerate(sheet.iter_rows() if sheet.start else ())
        ranges = None
        with suppress(calamine.MergedCellsNotSupported):  # in .ods
            ranges = sheet.merged_cell_ranges
        send((sheet.start[1] if sheet.start else 0, ranges))
        for batch in batched(((n, row) for n, row in rows if row.count("") < len(row)), 100):
            send(batch)
        send(())
        del sheet, rows


if __name__ == "__main__":
    try:
        serve()
    except MemoryError:
        pass  # the same as an abort
    except BaseException as error:  # a panic in Rust is no Exception
        if "limit exceeded" not in str(error):
            send(str(error))
