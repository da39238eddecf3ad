"""Choosing a format, and writing it whole or not at all."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ici_pymc.errors import InputError, suggestion
from ici_pymc.storage.atomic import staged, whole_file
from ici_pymc.storage.exports.geojson import geojson
from ici_pymc.storage.exports.graphml import graphml
from ici_pymc.storage.exports.tables import OF_LINKS, matrix, sector_tables
from ici_pymc.storage.spreadsheet import write_csv
from ici_pymc.system.nodes import Nodes

SINGLE_FILES = {"graphml": graphml, "geojson": geojson, "matrix": matrix}
FORMATS = (*SINGLE_FILES, "tables")
EXPORTED = ["source", "target", *OF_LINKS]


def find_format(name: str) -> str:
    if (format := name.strip().casefold()) not in FORMATS:
        raise InputError(
            f"Unknown format {name!r}: choose from {', '.join(FORMATS)}.{suggestion(name, FORMATS)}"
        )
    return format


def export_text(nodes: Nodes, links: pd.DataFrame, format: str) -> Iterator[str]:
    """A single file, piece by piece. `links` is `source,target`, and optionally more."""
    links = links[links.columns.intersection(EXPORTED, sort=False)]
    return SINGLE_FILES[format](nodes, links)


def write_export(
    nodes: Nodes, links: pd.DataFrame, format: str, path: Path, overwrite: bool
) -> None:
    if (format := find_format(format)) != "tables":
        _check_free([path], overwrite)
        with whole_file(path) as new, new.open("wb") as file:
            file.writelines(piece.encode() for piece in export_text(nodes, links, format))
        return
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file, and the tables need a folder.")
    tables = sector_tables(nodes, links)
    _check_free([path / name for name in tables], overwrite)
    for other in sorted(path.glob("*Nodes.csv")):
        if other.name not in tables:
            raise InputError(
                f"{other} would be read as part of this export. Choose another folder."
            )
    with staged(path) as scratch:
        for name, table in tables.items():
            write_csv(table, scratch / name)


def _check_free(paths: list[Path], overwrite: bool) -> None:
    for path in paths:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device. Name a file to write.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another name, or pass --overwrite.")
