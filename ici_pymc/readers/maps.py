"""Maps on file in."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from ici_pymc.errors import InputError, suggestion
from ici_pymc.readers.columns.names import match_nodes
from ici_pymc.readers.formats.detection import NetworkSource
from ici_pymc.readers.formats.graphs import is_graph
from ici_pymc.readers.links import read_ends
from ici_pymc.readers.text import fold, listing
from ici_pymc.system.maps import Map
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.system import System

type MapSource = NetworkSource | Mapping[str, Any]
type MapSources = MapSource | list[MapSource] | tuple[MapSource, ...]
SETTINGS = ("links", "name", "covers", "directed", "exact")  # of a map that is given as a dict


def with_maps(
    system: System, sources: MapSources | None, exact: bool = False, encoding: str | None = None
) -> System:
    """The system with these maps in place of its own."""
    if sources is None:
        if exact and not system.maps:
            raise InputError("--map-exact needs a map. Give one with --map.")
        maps = [replace(map_, exact=map_.exact or exact) for map_ in system.maps]
        return replace(system, maps=tuple(maps)) if exact else system
    maps = []
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        settings = {"exact": exact} | _settings(source)
        map_ = read_map(settings.pop("links"), system.nodes, encoding=encoding, **settings)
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
) -> Map:
    """`covers` holds sectors, as "power", and ordered pairs of them, as "power:water"."""
    table, ends = read_ends(source, "the map", encoding)
    if directed is None:
        directed = source.is_directed() if is_graph(source) else True
    sources, targets = (match_nodes(column, nodes) for column in ends)
    covered = None if covers is None else _covered(covers, nodes)
    name = name or PurePath(table.source).name
    map_ = Map.of(name, nodes, sources, targets, covered=covered, directed=directed, exact=exact)
    if not map_.covered.any():
        raise InputError(f"{table.source} holds no links.")
    return map_


def _settings(source: MapSource) -> dict[str, Any]:
    if type(source) is not dict:
        return {"links": source}
    for key in source.keys() - set(SETTINGS):
        raise InputError(f"A map has no setting {key!r}. It has {listing(SETTINGS)}.")
    if "links" not in source:
        raise InputError("A map that is given as a dict needs 'links': a path, a table or a graph.")
    return dict(source)


def _covered(covers: str | Sequence[str], nodes: Nodes) -> np.ndarray:
    number = {fold(name): i for i, name in enumerate(nodes.sectors)}
    covered = np.zeros((len(nodes.sectors),) * 2, bool)
    for text in [covers] if isinstance(covers, str) else covers:
        ends = text.split(":", 1)
        for end in (end for end in ends if fold(end) not in number):
            hint = suggestion(end, nodes.sectors) or f" It has {listing(nodes.sectors)}."
            raise InputError(f"--map-covers: the node table has no sector {end.strip()!r}.{hint}")
        covered[number[fold(ends[0])], number[fold(ends[-1])]] = True
    return covered
