"""Maps on file in."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.readers.columns.names import find_sector, match_nodes
from ici_pymc.readers.columns.roles import SOURCE, TARGET
from ici_pymc.readers.file_names import file_name
from ici_pymc.readers.formats.detection import NetworkSource
from ici_pymc.readers.formats.graphs import is_graph
from ici_pymc.readers.links import is_probable, read_ends
from ici_pymc.readers.table import Column, Table
from ici_pymc.readers.text import fold, listing
from ici_pymc.system.maps import Map
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.system import System

type MapSource = NetworkSource | Mapping[str, Any]
type MapSources = MapSource | list[MapSource] | tuple[MapSource, ...]
SETTINGS = ("links", "name", "covers", "directed", "exact")  # of a map that is given as a dict


def with_maps(
    system: System,
    sources: MapSources | None,
    exact: bool = False,
    encoding: str | None = None,
    *,
    listed: bool = True,
) -> System:
    """The system with these maps in place of its own. Its nodes are `listed` in a node table, or
    else are those of the log."""
    if sources is None:
        if exact and not system.maps:
            raise InputError("--map-exact needs a map. Give one with --map.")
        maps = [replace(map_, exact=map_.exact or exact) for map_ in system.maps]
        return replace(system, maps=tuple(maps)) if exact else system
    maps = []
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        settings: dict[str, Any] = {"exact": exact} | _settings(source)
        map_ = read_map(
            settings.pop("links"), system.nodes, encoding=encoding, listed=listed, **settings
        )
        taken = {other.name for other in maps}
        maps.append(
            replace(map_, name=f"{map_.name} {len(maps) + 1}") if map_.name in taken else map_
        )
    return replace(system, maps=tuple(maps))


def read_map(
    source: NetworkSource,
    nodes: Nodes,
    *,
    name: str | None = None,
    covers: str | Sequence[str] | None = None,
    directed: bool | None = None,
    exact: bool = False,
    encoding: str | None = None,
    listed: bool = True,
) -> Map:
    """`covers` holds sectors, as "power", and ordered pairs of them, as "power:water"."""
    table, ends = read_ends(source, "the map", encoding, among=nodes)
    if not listed:
        table = _among_logged(table, ends, nodes)
        ends = [table.column(kind.require(table)) for kind in (SOURCE, TARGET)]
    if directed is None:
        directed = source.is_directed() if is_graph(source) else table.directed
    sources, targets = (match_nodes(column, nodes)[is_probable(table)] for column in ends)
    covered = None if covers is None else _covered(covers, nodes)
    name = name or file_name(table.source)
    map_ = Map.of(name, nodes, sources, targets, covered=covered, directed=directed, exact=exact)
    if not map_.covered.any():
        raise InputError(f"{table.source} holds no links.")
    return map_


def read_whole_map(source: NetworkSource, nodes: Nodes) -> Map:
    """A map that answers for every pair, even if it is empty."""
    table, ends = read_ends(source, "the map", among=nodes)
    sources, targets = (match_nodes(column, nodes)[is_probable(table)] for column in ends)
    covered = np.ones((len(nodes.sectors),) * 2, bool)
    name = file_name(table.source)
    return Map.of(name, nodes, sources, targets, covered=covered, directed=table.directed)


def _among_logged(table: Table, ends: list[Column], nodes: Nodes) -> Table:
    """A map rightly holds assets that never failed. Without a node table they are no nodes."""
    logged = {fold(name) for name in nodes.names}
    absent = [np.array([fold(text) not in logged for text in end.texts], bool) for end in ends]
    dropped = np.flatnonzero(absent[0][ends[0].codes] | absent[1][ends[1].codes])
    if not len(dropped):
        return table
    names = sorted(
        {end.texts[i] for end, gone in zip(ends, absent, strict=True) for i in np.flatnonzero(gone)}
    )
    if len(dropped) == len(table):
        raise InputError(
            f"{table.source}: no link joins two assets of the log. The map has "
            f"{listing(names[:3])}, and the log {listing(nodes.names[:3])}."
        )
    warnings.warn(
        f"{table.source}: left out {len(dropped):,} link(s) of {len(names):,} asset(s) that are "
        f"not in the log, such as {names[0]!r:.40}. A node table (--nodes) would keep them.",
        ICIWarning,
        stacklevel=2,
    )
    return table.without(dropped, "not in the log", [""] * len(dropped))


def _settings(source: MapSource) -> dict[str, Any]:
    if type(source) is not dict:
        return {"links": source}
    for key in source.keys() - set(SETTINGS):
        raise InputError(f"A map has no setting {key!r}. It has {listing(SETTINGS)}.")
    if "links" not in source:
        raise InputError("A map that is given as a dict needs 'links': a path, a table or a graph.")
    return dict(source)


def _covered(covers: str | Sequence[str], nodes: Nodes) -> np.ndarray:
    covered = np.zeros((len(nodes.sectors),) * 2, bool)
    for text in [covers] if isinstance(covers, str) else covers:
        ends = [find_sector(end, nodes, "--map-covers") for end in text.split(":", 1)]
        covered[ends[0], ends[-1]] = True
    return covered
