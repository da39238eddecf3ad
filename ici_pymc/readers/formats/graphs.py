"""NetworkX graphs as a node table, or as a table of links."""

import sys
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeGuard

import numpy as np
import pandas as pd
import pyarrow as pa

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.roles import NODE, UsualNames
from ici_pymc.readers.formats.typed import cell_text, read_frame
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import TEXT, tidy

if TYPE_CHECKING:
    import networkx as nx


def is_graph(source: object) -> TypeGuard["nx.Graph"]:
    """Whoever holds a graph has imported NetworkX, so no command needs to wait for it."""
    return "networkx" in sys.modules and isinstance(source, sys.modules["networkx"].Graph)


def names_of(labels: list[Hashable], source: str) -> list[str]:
    """The text that stands for each node in files and traces."""
    names = tidy(pa.array([cell_text(label) for label in labels], TEXT)).to_pylist()
    first: dict[str, int] = {}
    for number, name in enumerate(names):
        if not name:
            raise InputError(f"{source}: the label {labels[number]!r} is blank. Give it a name.")
        if (other := first.setdefault(name, number)) != number:
            raise InputError(
                f"{source}: the labels {labels[other]!r} and {labels[number]!r} are both written "
                f"{name!r}. Each needs a name of its own."
            )
    return names


def graph_nodes(graph: "nx.Graph") -> Table:
    """A row per node in the graph's order, and a column per attribute."""
    labels, records = list(graph), []
    for label, own in graph.nodes.items():
        records.append(cells := {cell_text(key): value for key, value in own.items()})
        if "pos" in cells and not cells.keys() & {"x", "y", "lon", "lat"}:  # NetworkX's own way
            if not isinstance(at := cells.pop("pos"), tuple | list | np.ndarray) or len(at) != 2:
                raise InputError(f"the graph, node {label!r}: pos must be (x, y), not {at!r:.40}.")
            cells["x"], cells["y"] = at
    frame = pd.DataFrame(records, dtype=object)
    # The label is the node, whatever an attribute is called.
    frame = frame.rename(columns=lambda key: key + " attribute" * (NODE.rank(key) == 0))
    frame.insert(0, "node", names_of(labels, "the graph"))
    rows = [f"{number} (node {label!r:.40})" for number, label in enumerate(labels, start=1)]
    return replace(read_frame(frame, "the graph"), rows=np.array(rows, object), labels=(*labels,))


def graph_links(graph: "nx.Graph", probability: UsualNames, also: Sequence[str]) -> Table:
    """An undirected edge is a link each way, and an edge that states no probability is sure."""
    names = dict(zip(graph, names_of(list(graph), "the graph"), strict=True))
    edges = graph.to_directed(as_view=True).edges(data=True)
    keys = dict.fromkeys(key for _, _, own in edges for key in own)
    stated = [key for key in keys if probability.rank(str(key)) is not None] or ["probability"]
    unstated = dict.fromkeys(stated, "1") | {key: "" for key in also if key in keys}
    rows = dict.fromkeys(
        (names[source], names[target], *(cell_text(own.get(*item)) for item in unstated.items()))
        for source, target, own in edges
    )
    frame = pd.DataFrame(list(rows), columns=["source", "target", *unstated], dtype=object)
    return replace(read_frame(frame, "the graph's edges"), directed=graph.is_directed())
