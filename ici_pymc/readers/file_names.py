"""What results call their files. A folder's name may be a client's, so none is kept."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import PurePath

from ici_pymc.logs.cascades import Reading


def file_name(source: str) -> str:
    """Of a path as messages spell it."""
    return PurePath(source).name or "the folder"


def numbered(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Distinct names: a second "log.csv" becomes "log.csv (2)"."""
    used, distinct = set(taken), []
    for name in names:
        free, number = name, 1
        while free in used:
            free = f"{name} ({(number := number + 1)})"
        used.add(free)
        distinct.append(free)
    return distinct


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
