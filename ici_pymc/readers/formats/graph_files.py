"""Networks in one file: GraphML, GeoJSON and labelled adjacency matrices, as nodes and links."""

import io
import json
import re
import warnings
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.numbers import NO_VALUE
from ici_pymc.readers.formats.geometry import with_place
from ici_pymc.readers.formats.sizes import check_cells
from ici_pymc.readers.formats.typed import cell_text, read_frame
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import TEXT, fold, matches, warn

CORNER = "source\\target"
CREATOR = "ici_pymc"  # marks our exports, in which a node's id is always its name

_NO_DIRECTION = rb"<graph(?=[\s>/])(?![^>]*edgedefault)"
_DEFAULT_FOR_ALL = rb"""<key\s(?![^>]*for=["'](node|edge|graph))[^>]*(?<!/)>\s*<default"""


def read_graphml(data: bytes, name: str, part: str) -> Table:
    """An undirected edge is a link each way."""
    import networkx as nx  # slow to import

    markup = re.sub(rb"(?s)<!--.*?(-->|\Z)", b"", data.replace(b"\0", b""))
    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise InputError(f"{name} defines XML entities, which GraphML has no use for.")
    data = re.sub(_NO_DIRECTION, b'<graph edgedefault="directed"', data.lstrip())
    data = re.sub(rb"<y:Geometry\b[^>]*/>", b"", data)  # where yEd draws a node is not where it is
    try:
        with warnings.catch_warnings(action="ignore"):  # of ports, and keys that give no type
            graph = nx.read_graphml(io.BytesIO(data), edge_key_type=str, force_multigraph=True)
    except (nx.NetworkXError, SyntaxError, LookupError, ValueError, TypeError, AttributeError) as e:
        why = str(e).rstrip(".")
        raise InputError(f"{name} is not valid GraphML of one plain graph: {why:.200}.") from None
    # NetworkX passes over these in silence.
    if re.search(_DEFAULT_FOR_ALL, markup):
        raise InputError(f'{name}: a key with a default needs for="node" or for="edge".')
    for tag, count in (("node", len(graph)), ("edge", graph.number_of_edges())):
        if (listed := len(re.findall(rb"<%s[\s/>]" % tag.encode(), markup))) not in (0, count):
            raise InputError(
                f"{name} lists {listed:,} {tag}(s), but its graph has {count:,}. It must be one "
                "graph with no other inside it, each id used once, and a node at each edge's ends."
            )
        check_cells(count, len(graph.graph[f"{tag}_default"]), len(data) // 8, name)

    # The first release's exports are known by the ids of their keys.
    if graph.graph.get("creator") != CREATOR and b'<key id="node0"' not in markup:
        graph = nx.relabel_nodes(graph, _names_of_counted(graph.nodes, name))
    of_nodes, of_edges = graph.graph["node_default"], graph.graph["edge_default"]
    nodes = [of_nodes | own | {"node": node} for node, own in graph.nodes.items()]
    edges = graph.to_directed(as_view=True).edges(data=True)
    links = [of_edges | own | {"source": a, "target": b} for a, b, own in edges]
    table = _table(nodes if part == "nodes" else links, name, part)
    return replace(table, directed=graph.is_directed())


def _names_of_counted(nodes: Any, source: str) -> dict[str, str]:
    """igraph and Gephi number the nodes n0, n1, ... and keep their names in an attribute."""
    numbers = sorted(int(i.removeprefix("n")) for i in nodes if re.fullmatch(r"n?\d{1,9}", i))
    titles = {key.casefold(): key for own in nodes.values() for key in own}
    title, count = titles.get("name") or titles.get("label"), len(nodes)
    if title is None or numbers not in (list(range(count)), list(range(1, count + 1))):
        return {}
    if len({cell_text(own.get(title)).strip() for own in nodes.values()} - {""}) < count:
        warn(f"{source}: not every node has a {title} of its own, so the ids name the nodes.")
        return {}
    for i, own in nodes.items():
        own["id"] = i
    return {i: cell_text(own.pop(title)).strip() for i, own in nodes.items()}


def _table(records: list[dict[str, Any]], name: str, part: str) -> Table:
    """Of the "nodes" or the "links"."""
    check_cells(len(records), len(set().union(*records)), sum(map(len, records)), name)
    empty = pd.DataFrame(columns=["node"] if part == "nodes" else ["source", "target"])
    return read_frame(pd.DataFrame(records or empty, dtype=object), name)


def read_geojson(data: bytes, name: str, part: str) -> Table | None:
    """Features with two ends are links, and all others nodes. None for a plain table of them."""
    nodes, links = [], []
    try:
        for feature in json.loads(data, parse_int=str, parse_float=str)["features"]:
            own = {k: v for k, v in (feature["properties"] or {}).items() if v not in (None, "")}
            keys = {key.casefold().removesuffix("_node") for key in own}
            if "node" not in own and (keys >= {"source", "target"} or keys >= {"from", "to"}):
                links.append(own)
                continue
            if "id" in feature and not {"node", "id"} & keys:
                own["id"] = feature["id"]
            nodes.append(with_place(own, feature.get("geometry")))
        if re.search(rb"\\u[dD]", data):  # half of a surrogate pair is no character
            json.dumps([nodes, links], ensure_ascii=False).encode()
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None  # the reader of JSON tables explains why
    is_network = links or all("node" in own for own in nodes)
    return _table(nodes if part == "nodes" else links, name, part) if is_network else None


def from_matrix(table: Table, part: str) -> Table:
    """Any other table as it is. Sources are in rows. With a blank corner, the first label tells."""
    corner, *headers = table.headers or ("?",)
    labels = table.column(0).texts_by_row().tolist() if fold(corner) in ("", CORNER) else []
    if fold(corner) != CORNER and not (labels and labels[:1] == headers[:1]):
        return table
    spelling = {fold(label): label for label in labels} | {label: label for label in labels}
    targets = [spelling.get(text) or spelling.get(fold(text), text) for text in headers if text]
    in_rows, in_columns = Counter(labels), Counter(targets)
    for node in (*labels, *targets):
        if (in_rows[node], in_columns[node]) != (1, 1):
            raise InputError(
                f"{table.source}: a matrix needs the same nodes, once each, in rows and columns, "
                f"but {node!r:.40} labels {in_rows[node]} row(s) and {in_columns[node]} column(s)."
            )
    if part == "nodes":
        return replace(table, headers=("node",), cells=table.cells[:1])
    chunks = [c for n, text in enumerate(headers, 1) if text for c in table.cells[n].chunks]
    cells = replace(table, cells=(pa.chunked_array(chunks, TEXT),), separator="").column(0)
    codes = cells.codes.reshape(len(labels), len(labels)).T
    if {"0", ""} & {cells.texts[code] for code in codes[1:, :1].flat} == {"0"}:  # zeros are written
        for at in np.flatnonzero(cells.blank[codes[:-1, -1]])[:1]:
            raise InputError(f"{table.source}, row {table.rows[at]} has fewer cells than nodes.")
    row, column = np.nonzero(~matches(cells.values, f"0*[.,]?0*|{NO_VALUE}")[codes])
    ends = {"source": np.array(labels, object)[row], "target": np.array(targets, object)[column]}
    links = pd.DataFrame(ends).assign(probability=np.array(cells.texts, object)[codes[row, column]])
    return replace(read_frame(links, table.source), rows=table.rows[row])
