"""A network's nodes or links, in any format. No library is imported to find out which it is."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike, fspath
from typing import Any, Literal

import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.readers.formats import source as files
from ici_pymc.readers.formats.detection import read_table
from ici_pymc.readers.formats.graph_files import from_matrix, read_geojson, read_graphml
from ici_pymc.readers.formats.typed import read_frame
from ici_pymc.readers.networks import gis, power, water
from ici_pymc.readers.networks.network import Links
from ici_pymc.readers.shapes.published import read_folder
from ici_pymc.readers.table import Table, Vocabulary
from ici_pymc.readers.text import listing, warn
from ici_pymc.system.nodes import Nodes

type Part = Literal["nodes", "links"]


def read_network(
    source: Any,
    part: Part,
    what: str,
    vocabulary: Vocabulary,
    encoding: str | None,
    among: Nodes | None = None,
) -> Table:
    """The nodes or the links. Lines that are only drawn join the nodes `among`."""
    name, head = "", b""
    if isinstance(source, str | PathLike) and fspath(source) != "-":
        name, path = files.name_of(source), files.path_of(source)
        head = files.as_ascii(files.first_bytes(path, 2**16)).lstrip()
        if gis.is_drawing(source):
            with _blaming(name, "GIS data", "gis"):
                drawing = gis.Drawing.read(source, encoding)
                return _table(drawing.nodes() if part == "nodes" else drawing.links(among), name)
        if path.is_dir():
            return read_frame(read_folder(path, part, encoding), name)
    if head.startswith(b"<") and b"<graphml" in head:
        return read_graphml(files.read_bytes(source), name, part)
    if head.startswith(b"{") and re.search(rb'"(FeatureCollection|features)"', head[:4096]):
        text = files.to_utf8(files.read_bytes(source), name, encoding)
        if (table := read_geojson(text, name, part)) is not None:
            return table
    for reader, extra in ((power, "power"), (water, "water")):
        if re.search(reader.START, head):
            source = files.to_utf8(files.read_bytes(source), name, encoding).decode()
        elif not is_field_network(source, reader.CLASS):
            continue
        name = name or f"the {reader.KIND.partition(' ')[2]}"
        with _blaming(name, reader.KIND, extra):
            return _table(reader.read(source, name)[part == "links"], name)
    return from_matrix(read_table(source, what, vocabulary, encoding), part)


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
        warn(f"{name} has no place for {listing(unplaced, 3)}, so no coordinates are used.")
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
