"""Node tables in."""

from collections.abc import Sequence
from dataclasses import replace
from unicodedata import normalize

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError, suggestion
from ici_pymc.readers.columns.names import filled, find_sector
from ici_pymc.readers.columns.numbers import (
    is_missing,
    numbers_or_texts,
    required_numbers,
    yes_or_no,
)
from ici_pymc.readers.columns.roles import NODE, SECTOR, UsualNames, role_among
from ici_pymc.readers.formats.detection import NetworkSource
from ici_pymc.readers.formats.graphs import graph_nodes, is_graph
from ici_pymc.readers.formats.netinf import read_netinf_nodes
from ici_pymc.readers.links import read_known
from ici_pymc.readers.maps import MapSources, with_maps
from ici_pymc.readers.model_file import ModelSource, read_model
from ici_pymc.readers.networks.recognition import read_network
from ici_pymc.readers.table import Table, Vocabulary
from ici_pymc.readers.text import fold, fold_label, listing, warn
from ici_pymc.system.nodes import BLANK, LEVELS, Nodes
from ici_pymc.system.spec import ModelSpec
from ici_pymc.system.system import System

Links = str | Sequence[str | Sequence[str]]

LEVEL = UsualNames.of("level", "level ebene niveau nivel", "tier role layer")
# These may be anything, so they are the level only where a model cannot do without one.
LEVEL_IF_NEEDED = UsualNames.of("level", "type nodetype assettype class category kind")
LON, LAT = UsualNames.of("lon", "lon long lng longitude"), UsualNames.of("lat", "lat latitude")
X = UsualNames.of("x", "x xcoord xcoordinate easting")
Y = UsualNames.of("y", "y ycoord ycoordinate northing")
MONITORED = UsualNames.of("monitored", "monitored ismonitored")

LEVEL_SYNONYMS = {
    word: level
    for level, synonyms in {
        "supply": "supplier source generation generator production producer",
        "transmission": "transshipment transport transit transfer intermediate",
        "demand": "load consumer consumption customer sink delivery distribution",
    }.items()
    for word in (level, *synonyms.split())
}

_VOCABULARY = Vocabulary(
    lambda header: role_among(header, NODE, SECTOR, LEVEL, LON, LAT, X, Y),
    min_columns=1,
    netinf=read_netinf_nodes,
)


def read_system(
    nodes: NetworkSource,
    model: ModelSource = "paper",
    *,
    links: Links | None = None,
    known: NetworkSource | None = None,
    map: MapSources | None = None,
    map_exact: bool = False,
) -> System:
    """Read the nodes under a model: a name, a model file, or a dict of such a file's tables.

    There is no log here to choose the model, and the system keeps it wherever it is passed.

    `nodes` is a path, "-" for standard input, a DataFrame or a NetworkX graph. Of a graph, only
    the nodes and their attributes are read.

    `links`, such as ["power:water"], replace the model's interdependencies. `known` is a table of
    `source,target,probability`: 1 pins a link, 0 forbids it, and anything between is its prior.
    A graph will do for that table. `map` and `map_exact` are as for `ici.reconstruct`.

    Examples
    --------
    >>> nodes = pd.DataFrame({"node": ["well", "pump", "tap"]})
    >>> ici.read_system(nodes, {"extends": "utility", "name": "mine", "leak": {"value": 0.01}})
    System(3 nodes, sectors ['all'], model 'mine')
    """
    spec = read_model(model)
    return with_maps(system_of(read_nodes(nodes, spec), spec, links, known), map, map_exact)


def system_of(
    nodes: Nodes,
    spec: ModelSpec,
    links: Links | None,
    known: NetworkSource | None,
    encoding: str | None = None,
) -> System:
    spec = with_links(spec, links, nodes)
    return System(nodes, spec, None if known is None else read_known(known, nodes, encoding))


def with_links(spec: ModelSpec, links: Links | None, nodes: Nodes) -> ModelSpec:
    """The model with these interdependencies in place of its own."""
    if links is None:
        return spec
    listed = links.to_directed().edges() if is_graph(links) else links
    pairs = []
    for link in [listed] if isinstance(listed, str) else listed:
        if len(ends := link.split(":") if isinstance(link, str) else list(link)) != 2:
            raise InputError(f"--link takes SECTOR:SECTOR, such as power:water, not {link!r}.")
        first, second = (nodes.sectors[find_sector(str(end), nodes, "--link")] for end in ends)
        pairs.append((first, second))
    return replace(spec, structure=replace(spec.structure, interdependencies=tuple(pairs)))


def read_node_table(source: NetworkSource, encoding: str | None = None) -> Table:
    """Any model may then make its nodes of it."""
    if is_graph(source):
        return graph_nodes(source)
    return read_network(source, "nodes", "the node table", _VOCABULARY, encoding)


def read_nodes(source: NetworkSource, spec: ModelSpec, encoding: str | None = None) -> Nodes:
    """The nodes in the table's order."""
    return nodes_in(read_node_table(source, encoding), spec)


def nodes_in(table: Table, spec: ModelSpec) -> Nodes:
    if spec.structure.levels and table.labels and not (SECTOR.best(table) or LEVEL.best(table)):
        raise InputError(
            f"Model {spec.name!r} needs each node's sector and level. Give the graph's nodes "
            "those attributes, or use model='utility'."
        )
    column = filled(table.column(node := NODE.require(table)))
    if not len(table):
        raise InputError(f"{table.source} holds no nodes.")
    # Values are numbered as they first appear, so the first repeat breaks the count.
    for at in np.flatnonzero(column.codes != np.arange(len(table)))[:1]:
        raise InputError(
            f"{column.source}, row {column.rows[at]}: node {column.texts[column.codes[at]]!r:.80} "
            f"is already in row {column.rows[column.codes[at]]}. Each node needs a name of its own."
        )
    names, sector, level = tuple(column.texts), SECTOR.find(table), LEVEL.find(table)
    if spec.structure.levels:
        sector = SECTOR.require(table)
        level = LEVEL_IF_NEEDED.require(table) if level is None else level
    else:
        sector, level = (None if _is_empty(table, number) else number for number in (sector, level))
    sectors, in_sector = united(_blocks(table, sector, spec))
    levels, in_level = _levels(table, level, spec)
    axes, position, geographic = read_position(table, needed=spec.density.distance)
    nodes = Nodes(names, sectors, levels, in_sector, in_level, position, geographic)
    if (monitored := MONITORED.find(table)) is not None:
        answers = yes_or_no(column := table.column(monitored))
        column.refuse(np.isnan(answers), "must be yes or no.")
        nodes = replace(nodes, monitored=(answers == 1)[column.codes])
    nodes = replace(nodes, labels=None if table.labels == names else table.labels)
    used = {node, sector, level, monitored, *axes}
    further = [table.column(n) for n, text in enumerate(table.headers) if text and n not in used]
    return replace(nodes, columns={column.header: numbers_or_texts(column) for column in further})


def united(texts: Sequence[str], first: Sequence[str] = ()) -> tuple[tuple[str, ...], np.ndarray]:
    """One name for texts that differ only in case or spacing, after the `first`; and each one's."""
    spelling: dict[str, str] = {}
    names = {t: spelling.setdefault(fold(t), t) for t in dict.fromkeys((*first, *texts))}
    index = pd.Index(list(spelling.values())).get_indexer([names[text] for text in texts])
    return tuple(spelling.values()), index.astype(np.int32)


def _blocks(table: Table, number: int | None, spec: ModelSpec) -> list[str]:
    """Each node's sector or level. A model that can learn a blank one takes it."""
    if number is None:
        return ["all"] * len(table)
    column = table.column(number)
    if not spec.learns_blocks:
        column.refuse(column.blank, "needs a name. Fill it in, or let --model utility learn it.")
    return [normalize("NFKC", text).rstrip(".") or BLANK for text in column.texts_by_row()]


def _levels(table: Table, at: int | None, spec: ModelSpec) -> tuple[tuple[str, ...], np.ndarray]:
    structure, meanings = spec.structure, dict(LEVEL_SYNONYMS)
    for level in structure.levels:  # a model that says "load" also understands "demand"
        same = LEVEL_SYNONYMS.get(fold_label(level))
        meanings |= {word: level for word, meaning in meanings.items() if meaning == same}
    meanings |= {fold_label(level): level for level in structure.levels}
    meanings |= {fold_label(word): level for word, level in structure.level_names.items()}
    texts = _blocks(table, at, spec)
    keys = {text: fold_label(text) for text in set(texts)}
    named = [meanings.get(keys[t]) or meanings.get(keys[t].removesuffix("s"), t) for t in texts]
    levels, index = united(named, structure.levels or [level for level in LEVELS if level in named])
    if at is not None and structure.levels and levels != structure.levels:
        column, row = table.column(at), np.argmax(index >= len(structure.levels))
        column.fail(
            column.codes[row],
            f"is none of the levels {listing(structure.levels)}."
            f"{suggestion(named[row], structure.levels)} Map it under [structure.level_names] in "
            "a model file, or use --model utility.",
        )
    return levels, index


def _is_empty(table: Table, number: int | None) -> bool:
    return number is None or bool(is_missing(table.column(number)).all())


def read_position(table: Table, needed: bool) -> tuple[list[int | None], np.ndarray | None, bool]:
    """The columns used, the coordinates, and whether they are lon,lat."""
    for kinds, limits in (((LON, LAT), (360.0, 90.0)), ((X, Y), (np.inf, np.inf))):
        numbers = [kind.find(table) for kind in kinds]
        if all(_is_empty(table, n) for n in numbers) or (kinds[0] is X and None in numbers):
            continue  # a lone "x" may be anything
        axes = []
        for kind, limit in zip(kinds, limits, strict=True):
            column = table.column(kind.require(table))
            if (missing := is_missing(column)).any() and not needed:
                message = f"{column.place(np.argmax(missing))} has no {kind.role}"
                warn(f"{message}, so no coordinates are used.")
                return numbers, None, False
            column.refuse(missing, "needs a number: give all nodes a place, or none.")
            values = required_numbers(column, largest=limit)
            column.refuse(np.abs(values) > limit, f"is not between -{limit:g} and {limit:g}.")
            axes.append(values[column.codes])
        return numbers, np.column_stack(axes), kinds[0] is LON
    return [], None, False
