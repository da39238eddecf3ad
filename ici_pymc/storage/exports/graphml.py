"""GraphML, for NetworkX, Gephi, igraph and yEd."""

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.readers.formats.graph_files import CREATOR
from ici_pymc.storage.node_table import node_table
from ici_pymc.system.nodes import Nodes

UNWRITABLE = r"[\x00-\x08\x0b\x0c\x0e-\x1f" "\ufffe\uffff]"  # XML has no way to hold these


def graphml(nodes: Nodes, links: pd.DataFrame) -> Iterator[str]:
    import networkx as nx  # slow to import

    table = node_table(nodes)
    _check_texts(table)
    graph = nx.DiGraph(creator=CREATOR)
    graph.add_nodes_from((own.pop("node"), own) for own in _records(table))
    once = links.drop_duplicates(["source", "target"])
    graph.add_edges_from((own.pop("source"), own.pop("target"), own) for own in _records(once))
    nx.write_graphml(graph, written := io.BytesIO())
    yield written.getvalue().decode()


def _check_texts(table: pd.DataFrame) -> None:
    for header, values in [("the headers", table.columns.to_series()), *table.items()]:
        texts = values.astype(str)
        for text in texts[texts.str.contains(UNWRITABLE, na=False)].head(1):
            said = f"GraphML cannot hold the control character in {text!r:.60} ({header})."
            if header == "node" and texts.map(_writable).duplicated().any():
                raise InputError(f"{said} Two nodes would become one, so choose another format.")
            warnings.warn(f"{said} It is written as U+FFFD.", ICIWarning, stacklevel=2)


def _records(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Each row without its blanks. A column holds numbers, booleans or else text."""
    headers = [_writable(header) for header in table]
    columns = [
        values if values.dtype.kind in "fib" else values.map(_writable, na_action="ignore")
        for _, values in table.items()
    ]
    for row in zip(*(values.tolist() for values in columns), strict=True):
        yield {key: value for key, value in zip(headers, row, strict=True) if pd.notna(value)}


def _writable(value: object) -> str:
    return re.sub(UNWRITABLE, "\ufffd", str(value))
