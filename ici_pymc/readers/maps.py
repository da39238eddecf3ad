"""Maps on file in."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.names import find_sector, match_nodes
from ici_pymc.readers.columns.roles import SOURCE, TARGET
from ici_pymc.readers.formats.detection import NetworkSource
from ici_pymc.readers.links import PROBABILITY, probabilities, read_ends
from ici_pymc.readers.sources import file_name
from ici_pymc.readers.table import Column, Table
from ici_pymc.readers.text import fold, listing, warn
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
        exactly = tuple(replace(map_, exact=True) for map_ in system.maps)
        return replace(system, maps=exactly) if exact else system
    maps: list[Map] = []
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        settings = {"exact": exact, **(source if type(source) is dict else {"links": source})}
        for key in settings.keys() - set(SETTINGS):
            raise InputError(f"A map has no setting {key!r}. It has {listing(SETTINGS)}.")
        if "links" not in settings:
            raise InputError("A map given as a dict needs 'links': a path, a table or a graph.")
        if (covers := settings.pop("covers", None)) is not None:
            settings["covered"] = _covered(covers, system.nodes)
        map_ = _read(settings.pop("links"), system.nodes, encoding, listed, **settings)
        is_taken = map_.name in {other.name for other in maps}
        maps.append(replace(map_, name=f"{map_.name} {len(maps) + 1}") if is_taken else map_)
    return replace(system, maps=tuple(maps))


def read_whole_map(source: NetworkSource, nodes: Nodes) -> Map:
    """A map that answers for every pair, even if it is empty."""
    return _read(source, nodes, None, True, covered=np.ones((len(nodes.sectors),) * 2, bool))


def _read(
    source: NetworkSource, nodes: Nodes, encoding: str | None, listed: bool, **settings: Any
) -> Map:
    """The `settings` are those of `Map.of`. A link with a probability below 0.5 is not shown."""
    table, columns = read_ends(source, "the map", encoding, nodes)
    table = table if listed else _among_logged(table, columns, nodes)
    ends = [match_nodes(table.column(end.require(table)), nodes) for end in (SOURCE, TARGET)]
    if (number := PROBABILITY.find(table)) is not None:
        ends = [end[~(probabilities(table.column(number)) < 0.5)] for end in ends]
    given = {key: value for key, value in settings.items() if value is not None}
    own: dict[str, Any] = {"name": file_name(table.source), "directed": table.directed}
    map_ = Map.of(nodes=nodes, source=ends[0], target=ends[1], **own | given)
    if not map_.covered.any():
        raise InputError(f"{table.source} holds no links.")
    return map_


def _among_logged(table: Table, ends: list[Column], nodes: Nodes) -> Table:
    """A map rightly holds assets that never failed. Without a node table they are no nodes."""
    logged = {fold(name) for name in nodes.names}
    if not (names := sorted({t for end in ends for t in end.texts if fold(t) not in logged})):
        return table
    source, target = (pd.Index(end.texts).isin(names)[end.codes] for end in ends)
    dropped = np.flatnonzero(source | target)
    if len(dropped) == len(table):
        raise InputError(
            f"{table.source}: no link joins two assets of the log. The map has "
            f"{listing(names[:3])}, and the log {listing(nodes.names[:3])}."
        )
    warn(
        f"{table.source}: left out {len(dropped):,} link(s) of {len(names):,} asset(s) that are "
        f"not in the log, such as {names[0]!r:.40}. A node table (--nodes) would keep them."
    )
    return table.without(dropped, "not in the log", [""] * len(dropped))


def _covered(covers: str | Sequence[str], nodes: Nodes) -> np.ndarray:
    """`covers` holds sectors, as "power", and ordered pairs of them, as "power:water"."""
    covered = np.zeros((len(nodes.sectors),) * 2, bool)
    for text in [covers] if isinstance(covers, str) else covers:
        ends = [find_sector(end, nodes, "--map-covers") for end in text.split(":", 1)]
        covered[ends[0], ends[-1]] = True
    return covered
