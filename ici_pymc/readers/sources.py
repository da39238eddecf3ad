"""The tables that a log is made of: files, patterns of files, sheets and DataFrames."""

import glob
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path

import pandas as pd

from ici_pymc.errors import InputError, suggestion
from ici_pymc.readers.file_names import file_name, numbered
from ici_pymc.readers.formats.detection import TableSource, read_tables
from ici_pymc.readers.formats.netinf import read_netinf
from ici_pymc.readers.formats.source import name_of, path_of
from ici_pymc.readers.formats.workbooks import is_sheet
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.table import Table, Vocabulary
from ici_pymc.readers.text import natural_order


def sources_of(log: object) -> list[TableSource]:
    """A pattern is expanded here too, as Python and the shells of Windows do not do it."""
    sources: list[TableSource] = []
    for source in log if isinstance(log, list | tuple) else [log]:
        if not isinstance(source, str | PathLike | pd.DataFrame):
            kind = type(source).__name__
            raise InputError(f"Give the log as a path, a DataFrame or an array, not {kind}.")
        sources += [source] if isinstance(source, pd.DataFrame) else _matching(source)
    return sources


def tables_of(
    sources: Sequence[TableSource], vocabulary: Vocabulary, options: LogOptions
) -> Iterator[Table]:
    """One at a time, so that only one is held as text. Each is called by its file's name."""
    titles: list[str] = []
    spelled = _as_given(sources)
    names = numbered(map(file_name, spelled))
    for number, (source, path, name) in enumerate(zip(sources, spelled, names, strict=True), 1):
        for table in read_tables(
            source,
            path,
            vocabulary,
            sheets=options.sheet,
            encoding=options.encoding,
            netinf=read_netinf if options.format in (None, "netinf") else None,
            force_netinf=options.format == "netinf",
        ):
            titles += table.sheets
            if number == len(sources) and options.sheet and not titles:
                raise InputError(f"{table.source} is not a workbook, so --sheet does not apply.")
            yield replace(table, source=name + table.source.removeprefix(path))  # and its sheet
    for asked in options.sheet:
        if not any(is_sheet(title, asked) for title in titles):
            files = " + ".join(spelled[:3])
            raise InputError(f"{files} has no sheet {asked!r}.{suggestion(asked, titles)}")


@contextmanager
def naming_namesakes(sources: Sequence[TableSource]) -> Iterator[None]:
    """An error about "log.csv (2)" also says where that file is."""
    try:
        yield
    except InputError as error:
        spelled = _as_given(sources)
        for path, name in zip(spelled, numbered(map(file_name, spelled)), strict=True):
            if name != file_name(path) and name in str(error):
                error.add_note(f"{name} is {path}.")
        raise


def _as_given(sources: Sequence[TableSource]) -> list[str]:
    frame = "the log" if len(sources) == 1 else "the log number {}"
    return [
        frame.format(number) if isinstance(source, pd.DataFrame) else name_of(source)
        for number, source in enumerate(sources, start=1)
    ]


def _matching(path: str | PathLike[str]) -> Sequence[str | PathLike[str]]:
    file = path_of(path)
    if not set("*?[") & set(fspath(path)) or file.exists():
        return [path]
    found = [
        name
        for name in glob.glob(fspath(file), recursive=True)
        if Path(name).is_file() and not Path(name).name.startswith("~$")  # Excel's lock files
    ]
    if not found:
        raise InputError(f"{fspath(path)}: no such file, and none that matches.")
    return [found[at] for at in natural_order(found)]
