"""Reading a table again without its bad rows, until all of them are found."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ici_pymc.errors import InputError
from ici_pymc.logs.grouping import joined_left_out
from ici_pymc.readers.bad_rows import BAD_ROW, BadRows, refuse_bad_rows
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.table import Table
from ici_pymc.readers.times.clock import OpenDateOrder

SKIP_ADVICE = "--skip-bad-rows leaves out such rows, and lists them all."


def sifted[T](table: Table, read: Callable[[Table], T], options: LogOptions) -> tuple[Table, T]:
    """The table with its bad rows left out, and what `read` makes of that.

    Each check names all rows that fail it, so there are no more rounds than kinds of fault.
    """
    while True:
        with bad_rows_first(table, options):
            try:
                return table, read(table)
            except BadRows as bad:
                table = table.without(bad.positions, BAD_ROW, bad.causes)
        if not len(table):
            refuse_bad_rows(joined_left_out(table.left_out), table.source)


@contextmanager
def bad_rows_first(table: Table, options: LogOptions) -> Iterator[None]:
    """A fault of the whole table does not hide the bad rows, which may be its cause."""
    try:
        yield
    except OpenDateOrder:
        raise
    except InputError as error:
        if not options.skip_bad_rows:
            advice = f"{SKIP_ADVICE} Without them: {error}"
            refuse_bad_rows(joined_left_out(table.left_out), table.source, advice)
        raise
