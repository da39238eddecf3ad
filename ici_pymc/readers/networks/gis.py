"""GeoPackages and shapefiles: named points are nodes, and lines are links."""

import codecs
import re
import warnings
from contextlib import suppress
from os import PathLike, fspath, listdir
from os.path import exists
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from zipfile import ZipFile

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.names import filled
from ici_pymc.readers.columns.roles import NODE, SECTOR, SOURCE, TARGET, UsualNames
from ici_pymc.readers.formats.decoding import Text
from ici_pymc.readers.formats.sizes import check_archive
from ici_pymc.readers.formats.source import DAMAGED, first_bytes, name_of, path_of
from ici_pymc.readers.formats.typed import arrow_text
from ici_pymc.readers.networks.adjacency import DEGREES, projected, traced
from ici_pymc.readers.networks.network import Links, coordinates, links_of
from ici_pymc.readers.table import Table, numbered_table
from ici_pymc.readers.text import fold, listing, nearest_or_all, warn
from ici_pymc.system.nodes import Nodes

POINTS, LINES, AREAS, NO_SHAPE = 0, 1, 2, -1  # Shapely's dimensions
SUFFIXES = (".gpkg", ".shp")


class Layer(NamedTuple):
    name: str
    table: Table
    shapes: np.ndarray
    crs: Any  # None unless it places the layer on the Earth
    dimension: int

    def frame(self, *roles: UsualNames) -> pd.DataFrame:
        """The attributes as text, with these roles' columns under their own names."""
        named = {kind.find(self.table): kind.role for kind in roles}
        columns = {named.get(n, h): self.table.column(n) for n, h in enumerate(self.table.headers)}
        for role in {"node", "source", "target"} & {kind.role for kind in roles}:
            filled(columns[role])
        return pd.DataFrame({header: column.texts_by_row() for header, column in columns.items()})

    @property
    def names_ends(self) -> bool:
        return bool(SOURCE.best(self.table) and TARGET.best(self.table))


class Drawing(NamedTuple):
    name: str
    layers: list[Layer]
    chosen: bool  # the user named the layers

    @classmethod
    def read(cls, source: str | PathLike[str], encoding: str | None) -> "Drawing":
        import pyogrio

        (path, wanted), name = _with_layers(source), name_of(source)
        # GDAL warns of heights and measures that are dropped.
        with TemporaryDirectory() as unpacked, warnings.catch_warnings(action="ignore"):
            files = sorted(path.glob("[!.]*"))
            if first_bytes(path, 2) == b"PK":
                with ZipFile(path) as archive:
                    check_archive(archive, name)
                    archive.extractall(unpacked)
                files = sorted(Path(unpacked).rglob("[!.]*"))
            # A .dbf file is a layer of its own unless its .shp file, which sorts later, is there.
            whole = {f.with_suffix(""): f for f in files if f.suffix.lower() in (".dbf", *SUFFIXES)}
            files = [file.absolute() for file in whole.values() or [path]]
            held = [(file, layer) for file in files for layer in pyogrio.list_layers(file)[:, 0]]
            kept = [] if wanted else held
            for layer in wanted:
                if not (found := [pair for pair in held if fold(pair[1]) == layer]):
                    hint = nearest_or_all(layer, [own for _, own in held])
                    raise InputError(f"{name} has no layer {layer!r}.{hint}")
                kept += found
            read = [_layer(f, layer, f"{name}, layer {layer!r}", encoding) for f, layer in kept]
        return cls(name, [layer for layer in read if len(layer.shapes)], bool(wanted))

    def nodes(self) -> pd.DataFrame:
        """With several layers, one that has no column for the sector is a sector."""
        import shapely

        if not (layers := self._assets()):
            raise InputError(f"{self.name} has no points or areas with a column such as 'name'.")
        frames, spelling = [], dict[str, str]()
        for layer in layers:
            frame = layer.frame(NODE, SECTOR)
            if len(layers) > 1 and "sector" not in frame:
                frame["sector"] = layer.name
            # The shapes say where the nodes are, whatever was copied into the attributes.
            frame = frame.drop(columns=[c for c in frame if fold(c) in ("x", "y", "lon", "lat")])
            centres = projected(shapely.centroid(layer.shapes), layer.crs, DEGREES)
            points = np.column_stack([shapely.get_x(centres), shapely.get_y(centres)])
            frame = frame.rename(columns=lambda c: spelling.setdefault(fold(c), c))
            frames.append(frame.assign(**coordinates(points, self._on_earth(layers))))
        return pd.concat(frames, ignore_index=True)

    def links(self, among: Nodes | None) -> Links:
        """`among` places the assets for a file that holds only lines."""
        import shapely

        tables = [layer.frame(SOURCE, TARGET) for layer in self.layers if layer.names_ends]
        drawn = [one for one in self.layers if one.dimension == LINES and not one.names_ends]
        if not tables and not drawn:
            raise InputError(f"{self.name} has no lines, and no layer with 'source' and 'target'.")
        if drawn:
            self._on_earth((assets := self._assets()) + drawn)
            names = [name for layer in assets for name in layer.frame(NODE)["node"]]
            places = [(layer.shapes, layer.crs) for layer in assets]
            lines = [(layer.shapes, layer.crs) for layer in drawn]
            if not assets and among is not None and among.position is not None:
                crs = DEGREES if among.geographic else drawn[0].crs
                names, places = list(among.names), [(shapely.points(among.position), crs)]
                lines = [(shapes, own or crs) for shapes, own in lines]
            if not places:
                raise InputError(
                    f"{self.name}: its lines name no 'source' and 'target', and there are no "
                    "points for them to join. Keep the assets in the same file or folder, or give "
                    "the nodes coordinates."
                )
            pairs = traced(lines, places, self.name)
            tables.append(links_of((), [(names[a], names[b]) for a, b in pairs]).table)
        return Links(pd.concat(tables, ignore_index=True).fillna({"probability": "1"}), not drawn)

    def _assets(self) -> list[Layer]:
        """Beside points, areas may well be districts, so they count only if the user names them."""
        shaped = [layer for layer in self.layers if layer.dimension in (POINTS, AREAS)]
        placed = [layer for layer in shaped if not layer.names_ends]
        kept = [layer for layer in placed if NODE.best(layer.table)]
        if not self.chosen:
            kept = [layer for layer in kept if layer.dimension == POINTS] or kept
        if kept and (others := {one.name for one in placed} - {one.name for one in kept}):
            why = "which hold areas or have no column of names. FILE:LAYER,LAYER chooses the layers"
            warn(f"{self.name}: left out the layer(s) {listing(sorted(others))}, {why}.")
        return kept

    def _on_earth(self, layers: list[Layer]) -> bool:
        lacking = [layer.name for layer in layers if layer.crs is None]
        if 0 < len(lacking) < len(layers):
            raise InputError(
                f"{self.name}: {listing(lacking)} has no coordinate system, and other layers have "
                "one. Assign it; a shapefile keeps it in its .prj file."
            )
        return not lacking


def is_drawing(source: str | PathLike[str]) -> bool:
    """Whether this names a GeoPackage or a shapefile, or a folder or zip file of them."""
    path, held = _with_layers(source)[0], []
    if re.match(rb"(?s)\0\0\x27\x0a|SQLite format 3\0.{52}GP", head := first_bytes(path, 70)):
        return True
    with suppress(*DAMAGED):
        held = ZipFile(path).namelist() if head.startswith(b"PK") else listdir(path)
    # Published tables may have their shapefiles beside them.
    is_tables = any(re.search(r"(?i).nodes\.(csv|tsv|txt|xlsx?)$", file) for file in held)
    return not is_tables and any(file.lower().endswith(SUFFIXES) for file in held)


def _with_layers(source: str | PathLike[str]) -> tuple[Path, list[str]]:
    """`city.gpkg:pumps,mains` names layers, unless a file is called so."""
    path, (before, _, after) = path_of(source), fspath(source).rpartition(":")
    if before and after and not exists(path) and exists(path_of(before)):
        return path_of(before), list(dict.fromkeys(map(fold, after.split(","))))
    return path, []


def _layer(path: Path, layer: str, place: str, encoding: str | None) -> Layer:
    import pyogrio
    import pyproj
    import shapely

    # Only the plain reader turns curves into lines, and only Arrow keeps long whole numbers exact
    # beside blanks. A key is a column like any other, unless it has the name that GDAL makes up.
    about, ids, shapes, _ = pyogrio.raw.read(path, layer, None, [], force_2d=True, return_fids=True)
    has_key = pyogrio.read_info(path, layer)["fid_column"] not in ("", "fid")
    options = {"read_geometry": False, "return_fids": has_key, "ADJUST_TYPE": "YES"}
    cells = pyogrio.read_arrow(path, layer, _encoding(path, place, encoding), **options)[1]
    shapes = np.full(len(ids), None) if shapes is None else shapely.from_wkb(shapes)
    shapes[shapely.is_empty(shapes)] = None
    crs = pyproj.CRS(about["crs"]) if about["crs"] else None
    if crs and ("undefined" in crs.name.casefold() or not (crs.is_projected or crs.is_geographic)):
        crs = None
    table = numbered_table(place, cells.column_names, [*map(arrow_text, cells.columns)], len(ids))
    dimension = int(shapely.get_dimensions(shapes).max(initial=NO_SHAPE))
    return Layer(layer, table, shapes, crs, dimension)


def _encoding(path: Path, place: str, given: str | None) -> str | None:
    """Of a shapefile that names no code page, found as that of any text. None for other files."""
    beside = {f.suffix.lower(): f for f in path.parent.iterdir() if f.stem == path.stem}
    if ".cpg" in beside or ".dbf" not in beside or path.suffix.lower() == ".gpkg":
        return None
    if (dbf := beside[".dbf"].read_bytes())[29:30] not in (b"\0", b"W"):  # programs' defaults
        return None
    start = int.from_bytes(dbf[8:10], "little")
    texts = [dbf[at : at + 11] for at in range(32, start - 1, 32)] + dbf[start:].split()
    text = Text([re.sub(rb"[\0-\x1f]+", b" ", b" ".join(dict.fromkeys(texts)))], place, given)
    list(text)  # reading it finds its encoding
    return codecs.lookup(text.encoding or "utf-8").name.upper()
