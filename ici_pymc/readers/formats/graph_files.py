"""Networks in one file: GraphML, GeoJSON and labelled adjacency matrices, as nodes and links."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ici_pymc.errors import InputError
from ici_pymc.readers.formats.geometry import with_place
from ici_pymc.readers.formats.graphml import read_graphml
from ici_pymc.readers.formats.records import rows_of
from ici_pymc.readers.formats.sizes import check_cells
from ici_pymc.readers.formats.source import (
    as_ascii,
    first_bytes,
    read_bytes,
    to_utf8,
    without_fence,
)
from ici_pymc.readers.text import TEXT, fold, tidy, unescape

CORNER = "source\\target"
HEAD_BYTES = 4096

type Graph = tuple[pd.DataFrame, pd.DataFrame]  # a node table, and `source,target` links


def read_graph_file(path: Path) -> Graph | None:
    """None for any other file. The content tells the format."""
    head, name = as_ascii(first_bytes(path, HEAD_BYTES)).lstrip(), str(path)
    if head.startswith(b"<") and b"<graphml" in head:
        return _graph(*read_graphml(read_bytes(path), name), name)
    if head.startswith(b"{") and re.search(rb'"(FeatureCollection|features)"', head):
        return _geojson(to_utf8(read_bytes(path), name)[0], name)
    # Title rows may stand above our corner. A blank corner is a hint only on the first line.
    ours = re.search(rb'(?im)(?:^|\r)[" ]*source\\target[" ]*([,;\t|])', head)
    if corner := ours or re.match(rb'(?:"")?([,;])', head):
        text = without_fence(to_utf8(read_bytes(path), name)[0])
        return _matrix(text, corner[1].decode(), name, certain=bool(ours))
    return None


def _graph(nodes: list[dict[str, Any]], links: list[dict[str, Any]], name: str) -> Graph:
    for records in (nodes, links):
        check_cells(len(records), len(set().union(*records)), sum(map(len, records)), name)
    return (
        pd.DataFrame(nodes or {"node": []}, dtype=object),
        pd.DataFrame(links or {"source": [], "target": []}, dtype=object),
    )


def _geojson(data: bytes, name: str) -> Graph | None:
    """Features with two ends are links, and all others nodes. None for a plain table of them."""
    nodes, links = [], []
    try:
        for feature in json.loads(data, parse_int=str, parse_float=str)["features"]:
            own = {k: v for k, v in (feature["properties"] or {}).items() if v is not None}
            keys = {key.casefold() for key in own}
            if "node" not in own and (keys >= {"source", "target"} or keys >= {"from", "to"}):
                links.append(own)
                continue
            if "node" not in own and "id" not in keys and "id" in feature:
                own["id"] = feature["id"]
            nodes.append(with_place(own, feature.get("geometry")))
        if re.search(rb"\\u[dD]", data):  # half of a surrogate pair is no character
            json.dumps([nodes, links], ensure_ascii=False).encode()
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None  # the reader of JSON tables explains why
    if not links and not all("node" in node for node in nodes):
        return None
    return _graph(nodes, links, name)


def _matrix(data: bytes, separator: str, name: str, certain: bool) -> Graph | None:
    """Sources in rows. A matrix with a blank corner is known by its first row's label."""
    numbered = enumerate(rows_of(data, separator, name), start=1)
    rows = ((number, row) for number, row in numbered if any(cell.strip() for cell in row))
    labels, targets, values = list[str](), list[np.ndarray](), list[np.ndarray]()
    first = next((row for _, row in rows if not certain or fold(row[0]) == CORNER), [""])
    header = [cell.strip() for cell in first[1:]]
    while header and not header[-1]:
        header.pop()
    for number, row in rows:
        if not (certain or labels or row[0].strip() in header[:1]):
            return None
        cells = _numbers(row[1:], header, f"{name}, row {number}")
        labels.append(row[0].strip())
        targets.append(np.flatnonzero(cells))
        values.append(cells[targets[-1]])
    if not (certain or labels):
        return None
    row_names, column_names = _matched(labels, header, name)
    links = {
        "source": np.repeat(row_names, [len(found) for found in targets]),
        "target": column_names[np.concatenate(targets)],
        "probability": np.concatenate(values),
    }
    return pd.DataFrame({"node": row_names}), pd.DataFrame(links)


def _matched(labels: list[str], header: list[str], name: str) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of the rows, and those of the columns as the rows spell them."""
    rows, columns = (
        unescape(tidy(pa.array(texts, TEXT))).to_pylist() for texts in (labels, header)
    )
    spelling = {fold(row): row for row in rows} | {row: row for row in rows}
    columns = [spelling.get(column) or spelling.get(fold(column), column) for column in columns]
    in_rows, in_columns = Counter(rows), Counter(columns)
    for node in (*rows, *columns):
        if (in_rows[node], in_columns[node]) != (1, 1):
            raise InputError(
                f"{name}: a matrix needs the same nodes, once each, in rows and columns, but "
                f"{node!r:.40} labels {in_rows[node]} row(s) and {in_columns[node]} column(s)."
            )
    if not rows:
        raise InputError(f"{name} is a matrix of no nodes.")
    return np.array(rows, object), np.array(columns, object)


def _numbers(cells: list[str], header: list[str], place: str) -> np.ndarray:
    if len(cells) < len(header) or any(cell.strip() for cell in cells[len(header) :]):
        raise InputError(f"{place} has {len(cells)} cells for {len(header)} nodes.")
    texts, numbers = np.array(cells[: len(header)], object), np.zeros(len(header))
    for column in np.flatnonzero(texts != "0"):
        try:
            numbers[column] = float(texts[column].strip().replace(",", ".") or 0)
        except ValueError:
            numbers[column] = np.nan
        if not 0 <= numbers[column] <= 1:
            raise InputError(
                f"{place}: {texts[column]!r:.40} in column {header[column]!r} is not a "
                "probability from 0 to 1."
            )
    return numbers
