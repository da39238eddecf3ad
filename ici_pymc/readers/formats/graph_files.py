"""Networks in one file: GraphML, GeoJSON and labelled adjacency matrices, as nodes and links."""

import json
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.numbers import NO_VALUE
from ici_pymc.readers.formats.geometry import with_place
from ici_pymc.readers.formats.graphml import Network, read_graphml
from ici_pymc.readers.formats.sizes import check_cells
from ici_pymc.readers.formats.source import as_ascii, first_bytes, name_of, read_bytes, to_utf8
from ici_pymc.readers.formats.typed import read_frame
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import TEXT, fold, matches

CORNER = "source\\target"


def read_graph_file(path: Path, part: str, encoding: str | None) -> Table | None:
    """The "nodes" or the "links". None for any other file. The content tells the format."""
    head, name, network = as_ascii(first_bytes(path, 4096)).lstrip(), name_of(path), None
    if head.startswith(b"<") and b"<graphml" in head:
        network = read_graphml(read_bytes(path), name)
    elif head.startswith(b"{") and re.search(rb'"(FeatureCollection|features)"', head):
        network = _geojson(to_utf8(read_bytes(path), name, encoding)[0])
    if network is None:
        return None
    records = network.nodes if part == "nodes" else network.links
    check_cells(len(records), len(set().union(*records)), sum(map(len, records)), name)
    empty = pd.DataFrame(columns=["node"] if part == "nodes" else ["source", "target"])
    table = read_frame(pd.DataFrame(records or empty, dtype=object), name)
    return replace(table, directed=network.directed)


def _geojson(data: bytes) -> Network | None:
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
    return Network(nodes, links, True) if links or all("node" in own for own in nodes) else None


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
    return replace(read_frame(links, table.source), rows=table.rows[row], left_out=table.left_out)
