"""The files, sheets and DataFrames of a log, and their names, which leave out any folder."""

import glob
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path

import pandas as pd

from ici_pymc.errors import InputError, suggestion
from ici_pymc.logs.cascades import Reading
from ici_pymc.readers.formats.detection import TableSource, read_tables
from ici_pymc.readers.formats.source import name_of, path_of
from ici_pymc.readers.formats.workbooks import is_sheet
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.table import Table, Vocabulary
from ici_pymc.readers.text import naturally, numbered

type Sources = Sequence[TableSource]


def sources_of(log: object) -> list[TableSource]:
    """A pattern is expanded here too, as Python and the shells of Windows do not do it."""
    sources: list[TableSource] = []
    for source in log if isinstance(log, list | tuple) else [log]:
        if not isinstance(source, str | PathLike | pd.DataFrame):
            kind = type(source).__name__
            raise InputError(f"Give the log as a path, a DataFrame or an array, not {kind}.")
        sources += [source] if isinstance(source, pd.DataFrame) else _matching(source)
    return sources


def tables_of(sources: Sources, vocabulary: Vocabulary, options: LogOptions) -> Iterator[Table]:
    """One at a time, so that only one is held as text. Each is called by its file's name."""
    titles, (spelled, names) = list[str](), _names(sources)
    for number, (source, path, name) in enumerate(zip(sources, spelled, names, strict=True), 1):
        for table in read_tables(source, path, vocabulary, options.encoding):
            titles += table.sheets
            if number == len(sources) and options.sheet and not titles:
                raise InputError(f"{table.source} is not a workbook, so --sheet does not apply.")
            yield replace(table, source=name + table.source.removeprefix(path))  # and its sheet
    for asked in options.sheet or ():
        if not any(is_sheet(title, asked) for title in titles):
            files = " + ".join(spelled[:3])
            raise InputError(f"{files} has no sheet {asked!r}.{suggestion(asked, titles)}")


def note_namesakes(error: InputError, sources: Sources) -> None:
    """An error about "log.csv (2)" also says where that file is."""
    for path, name in zip(*_names(sources), strict=True):
        if name != file_name(path) and name in str(error):
            error.add_note(f"{name} is {path}.")


def _names(sources: Sources) -> tuple[list[str], list[str]]:
    """As the user gave them, and as results call them."""
    frames = [f"the log number {n + 1}" if sources[1:] else "the log" for n in range(len(sources))]
    given = [
        frames[n] if isinstance(s, pd.DataFrame) else name_of(s) for n, s in enumerate(sources)
    ]
    return given, numbered(map(file_name, given))


def _matching(path: str | PathLike[str]) -> Sequence[str | PathLike[str]]:
    file = path_of(path)
    if not set("*?[") & set(fspath(path)) or file.exists():
        return [path]
    found = [name for name in glob.glob(fspath(file), recursive=True) if Path(name).is_file()]
    found = [name for name in found if not Path(name).name.startswith("~$")]  # Excel's lock files
    if not found:
        raise InputError(f"{fspath(path)}: no such file, and none that matches.")
    return sorted(found, key=naturally)


def file_name(source: str) -> str:
    """Of a path as messages spell it."""
    return Path(source).name or "the folder"


def files_of(reading: Reading) -> tuple[str, ...]:
    return tuple(reading.files) or (reading.source,)


def told_apart(reading: Reading, earlier: Reading) -> Reading:
    """The reading of a further log, with other names for the files whose names are taken."""
    own = files_of(reading)
    names = dict(zip(own, numbered(own, files_of(earlier)), strict=True))
    if not reading.source or tuple(names.values()) == own:
        return reading
    any_name = re.compile("|".join(map(re.escape, sorted(own, key=len, reverse=True))))

    def renamed(text: str) -> str:
        return any_name.sub(lambda found: names[found[0]], text)

    left_out = reading.left_out
    if "file" in left_out:
        left_out = left_out.assign(file=left_out["file"].map(names))
    return replace(
        reading,
        source=renamed(reading.source),
        choices={k: renamed(v) if k == "logs" else v for k, v in reading.choices.items()},
        notes=tuple(map(renamed, reading.notes)),
        left_out=left_out,
        examples=tuple(map(renamed, reading.examples)),
        files=tuple(names.values()),
    )
