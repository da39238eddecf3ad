"""Which of these formats a source is in, if any. No library is imported to find that out."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike, fspath
from typing import Any, Literal

import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.readers.formats import source as files
from ici_pymc.readers.formats.typed import read_frame
from ici_pymc.readers.networks import gis, power, water
from ici_pymc.readers.networks.network import Links
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import listing, warn
from ici_pymc.system.nodes import Nodes

type Part = Literal["nodes", "links"]


def read_field_network(
    source: Any, part: Part, among: Nodes | None = None, encoding: str | None = None
) -> Table | None:
    """The nodes or the links. None for a source in another format."""
    name, head = "", b""
    if isinstance(source, str | PathLike) and fspath(source) != "-":
        name, head = files.name_of(source), files.first_bytes(files.path_of(source), 2**16)
        if gis.is_drawing(source):
            with _blaming(name, "GIS data", "gis"):
                drawing = gis.Drawing.read(source, encoding)
                return _table(drawing.nodes() if part == "nodes" else drawing.links(among), name)
    for reader, extra in ((power, "power"), (water, "water")):
        if re.search(reader.START, files.as_ascii(head)):
            source = files.to_utf8(files.read_bytes(source), name, encoding)[0].decode()
        elif not is_field_network(source, reader.CLASS):
            continue
        name = name or f"the {reader.KIND.partition(' ')[2]}"
        with _blaming(name, reader.KIND, extra):
            return _table(reader.read(source, name)[part == "links"], name)
    return None


def is_field_network(source: Any, *classes: str) -> bool:
    """Whether this is a network object of these classes, or else of either library."""
    return any(k.__name__ in (classes or (power.CLASS, water.CLASS)) for k in type(source).__mro__)


def _table(found: pd.DataFrame | Links, name: str) -> Table:
    if isinstance(found, Links):
        return replace(read_frame(found.table, name), directed=found.directed)
    # These formats let a node have no place, and a distance needs one for all.
    places = found.filter(["lon", "lat", "x", "y"])
    unplaced = found["node"][places.isna().any(axis=1)].tolist()
    if 0 < len(unplaced) < len(found):
        message = f"{name} has no place for {listing(unplaced, 3)}, so no coordinates are used."
        warn(message)
    return read_frame(found.drop(columns=places.columns if unplaced else []), name)


@contextmanager
def _blaming(name: str, kind: str, extra: str) -> Iterator[None]:
    """A library may be missing, and may raise anything on a damaged file."""
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except ImportError as error:
        advice = f'reading it needs {error.name}: pip install "ici_pymc[{extra}]".'
        raise InputError(f"{name} is {kind}, and {advice}") from None
    except Exception as error:
        why = " ".join(str(error.__cause__ or error).split())[:200].rstrip(".")
        raise InputError(f"{name} cannot be read as {kind}: {why}.") from None
