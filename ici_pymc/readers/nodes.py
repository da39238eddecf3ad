"""Node tables in."""

import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ici_pymc.errors import ICIWarning, InputError, suggestion
from ici_pymc.readers.columns.names import find_sector, require_filled
from ici_pymc.readers.columns.numbers import is_missing, parse_numbers, required_numbers, yes_or_no
from ici_pymc.readers.columns.roles import NODE, SECTOR, Usual, role_among
from ici_pymc.readers.formats.detection import NetworkSource, read_table, warn_of_left_out
from ici_pymc.readers.formats.graphs import graph_nodes, is_graph
from ici_pymc.readers.formats.netinf import read_netinf_nodes
from ici_pymc.readers.links import read_known
from ici_pymc.readers.maps import MapSources, with_maps
from ici_pymc.readers.model_file import ModelSource, read_model
from ici_pymc.readers.shapes.published import read_network
from ici_pymc.readers.table import Column, Table, Vocabulary
from ici_pymc.readers.text import fold, fold_label, listing
from ici_pymc.system.nodes import BLANK, Nodes
from ici_pymc.system.spec import ModelSpec
from ici_pymc.system.system import System

Links = str | Sequence[str | Sequence[str]]

LEVEL = Usual.of("level", "level ebene niveau nivel", "tier role layer")
# These may be anything, so they are the level only where a model cannot do without one.
LEVEL_IF_NEEDED = Usual.of("level", "type nodetype assettype class category kind")
LON, LAT = Usual.of("lon", "lon long lng longitude"), Usual.of("lat", "lat latitude")
X = Usual.of("x", "x xcoord xcoordinate easting")
Y = Usual.of("y", "y ycoord ycoordinate northing")
MONITORED = Usual.of("monitored", "monitored ismonitored")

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
    lambda header: role_among(header, NODE, SECTOR, LEVEL, LON, LAT, X, Y), min_columns=1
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
    if is_graph(links):
        links = [*links.to_directed().edges()]
    listed = [links] if isinstance(links, str) else links
    pairs = tuple(_sector_pair(link, nodes) for link in listed)
    return replace(spec, structure=replace(spec.structure, interdependencies=pairs))


@dataclass(frozen=True, eq=False)
class NodeTable:
    """A node table that has been read, and that any model may now make its nodes of."""

    table: Table
    source: NetworkSource

    @classmethod
    def read(cls, source: NetworkSource, encoding: str | None = None) -> "NodeTable":
        table: Table | None
        if is_graph(source):
            table = graph_nodes(source)
        elif (table := read_network(source, "nodes", encoding)) is None:
            table = read_table(
                source, "the node table", _VOCABULARY, encoding=encoding, netinf=read_netinf_nodes
            )
        return cls(table, source)

    def nodes(self, spec: ModelSpec) -> Nodes:
        if spec.structure.levels and _is_bare_graph(self.source):
            raise InputError(
                f"Model {spec.name!r} needs each node's sector and level. Give the graph's nodes "
                "those attributes, or use model='utility'."
            )
        nodes = nodes_in(self.table, spec)
        labels = tuple(self.source) if is_graph(self.source) else nodes.names
        return replace(nodes, labels=None if labels == nodes.names else labels)


def read_nodes(source: NetworkSource, spec: ModelSpec, encoding: str | None = None) -> Nodes:
    """The nodes in the table's order."""
    return NodeTable.read(source, encoding).nodes(spec)


def nodes_in(table: Table, spec: ModelSpec) -> Nodes:
    node = NODE.require(table)
    if not len(table):
        raise InputError(f"{table.source} holds no nodes.")
    names = _distinct_names(table.column(node))
    sector, level = SECTOR.find(table), LEVEL.find(table)
    if spec.structure.levels:
        sector = SECTOR.require(table)
        level = LEVEL_IF_NEEDED.require(table) if level is None else level
    else:
        sector, level = (None if _is_empty(table, number) else number for number in (sector, level))
    nodes = Nodes.unlabelled(names)
    if sector is not None:
        column = table.column(sector)
        sectors, index = _united(
            [unicodedata.normalize("NFKC", text).rstrip(".") for text in _blocks(column, spec)]
        )
        nodes = replace(nodes, sectors=sectors, sector=index[column.codes])
    if level is not None:
        levels, index = _levels(table.column(level), spec)
        nodes = replace(nodes, levels=levels, level=index)
    axes, position, geographic = _position(table, needed=spec.density.distance)
    monitored = MONITORED.find(table)
    used = {node, sector, level, monitored, *axes}
    warn_of_left_out(table)
    return replace(
        nodes,
        position=position,
        geographic=geographic,
        monitored=None if monitored is None else _monitored(table.column(monitored)),
        columns={
            header: _further(table.column(number))
            for number, header in enumerate(table.headers)
            if header and number not in used
        },
    )


def _is_bare_graph(source: object) -> bool:
    """Whether this is a graph with no attribute that could place a node in a block."""
    if not is_graph(source):
        return False
    keys = {str(key) for _, attributes in source.nodes(data=True) for key in attributes}
    return not any(role_among(key, SECTOR, LEVEL) for key in keys)


def _distinct_names(column: Column) -> tuple[str, ...]:
    require_filled(column, filterable=False)
    if len(column.values) < len(column.codes):
        # Values are numbered as they first appear, so the first repeat breaks the count.
        at = int(np.argmax(column.codes != np.arange(len(column.codes))))
        raise InputError(
            f"{column.source}, row {column.rows[at]}: node {column.texts[column.codes[at]]!r:.80} "
            f"is already in row {column.rows[column.codes[at]]}. Each node needs a name of its own."
        )
    return tuple(column.texts)


def _united(texts: list[str]) -> tuple[tuple[str, ...], np.ndarray]:
    """One name for texts that differ only in case or spacing, and each text's number."""
    numbers: dict[str, int] = {}
    index = [numbers.setdefault(fold(text), len(numbers)) for text in texts]
    return tuple(texts[index.index(n)] for n in range(len(numbers))), np.array(index, np.int32)


def _blocks(column: Column, spec: ModelSpec) -> list[str]:
    """The distinct sectors or levels. A model that can learn a blank one takes it."""
    if not spec.learns_blocks:
        column.refuse(column.blank, "needs a name. Fill it in, or let --model utility learn it.")
    blanks = zip(column.texts, column.blank, strict=True)
    return [BLANK if blank else text for text, blank in blanks]


def _levels(column: Column, spec: ModelSpec) -> tuple[tuple[str, ...], np.ndarray]:
    structure, meanings = spec.structure, dict(LEVEL_SYNONYMS)
    for level in structure.levels:  # a model that says "load" also understands "demand"
        same = LEVEL_SYNONYMS.get(fold_label(level))
        meanings |= {word: level for word, meaning in meanings.items() if meaning == same}
    meanings |= {fold_label(level): level for level in structure.levels}
    meanings |= {fold_label(word): level for word, level in structure.level_names.items()}
    named = [
        meanings.get(key := fold_label(text)) or meanings.get(key.removesuffix("s")) or text
        for text in _blocks(column, spec)
    ]
    if not structure.levels:
        levels, index = _united(named)
        usual = [level for level in dict.fromkeys(LEVEL_SYNONYMS.values()) if level in levels]
        order = (*usual, *(level for level in levels if level not in usual))  # as flow runs
        place = np.array([order.index(level) for level in levels], np.int32)
        return order, place[index][column.codes]
    for value, level in enumerate(named):
        if level not in structure.levels:
            column.fail(
                value,
                f"is none of the levels {listing(structure.levels)}."
                f"{suggestion(level, structure.levels)} Map it under [structure.level_names] in "
                "a model file, or use --model utility.",
            )
    index = np.array([structure.levels.index(level) for level in named], np.int32)
    return structure.levels, index[column.codes]


def _is_empty(table: Table, number: int | None) -> bool:
    return number is None or bool(is_missing(table.column(number)).all())


def _position(table: Table, needed: bool) -> tuple[list[int | None], np.ndarray | None, bool]:
    """The columns used, the coordinates, and whether they are lon,lat."""
    for kinds, limits in (((LON, LAT), (360.0, 90.0)), ((X, Y), (np.inf, np.inf))):
        numbers = [kind.find(table) for kind in kinds]
        if all(_is_empty(table, number) for number in numbers):
            continue
        if kinds[0] is X and None in numbers:
            continue  # a lone "x" may be anything
        axes = []
        for kind, limit in zip(kinds, limits, strict=True):
            column = table.column(kind.require(table))
            if (missing := is_missing(column)).any() and not needed:
                message = f"{column.place(np.argmax(missing))} has no {kind.role}"
                warnings.warn(f"{message}, so no coordinates are used.", ICIWarning, stacklevel=3)
                return numbers, None, False
            column.refuse(missing, "needs a number: give all nodes a place, or none.")
            values = required_numbers(column, largest=limit)
            column.refuse(np.abs(values) > limit, f"is not between -{limit:g} and {limit:g}.")
            axes.append(values[column.codes])
        return numbers, np.column_stack(axes), kinds[0] is LON
    return [], None, False


def _monitored(column: Column) -> np.ndarray:
    answers = yes_or_no(column)
    column.refuse(np.isnan(answers), "must be yes or no.")
    return (answers == 1)[column.codes]


def _further(column: Column) -> np.ndarray:
    """Numbers if that is what every filled cell holds, and otherwise text."""
    texts = column.texts_by_row()
    try:
        numbers = parse_numbers(column)
    except InputError:
        return texts  # an ambiguous column is refused only by a model that needs its numbers
    is_number = np.isfinite(numbers)
    is_numeric = (is_number | is_missing(column)).all() and (is_number.any() or column.blank.all())
    return numbers[column.codes] if is_numeric else texts


def _sector_pair(link: str | Sequence[str], nodes: Nodes) -> tuple[str, str]:
    ends = link.split(":") if isinstance(link, str) else list(link)
    if len(ends) != 2:
        raise InputError(f"--link takes SECTOR:SECTOR, such as power:water, not {link!r}.")
    first, second = (nodes.sectors[find_sector(str(end), nodes, "--link")] for end in ends)
    return first, second
