"""NetworkX graphs as a node table, or as a table of links."""

import sys
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
import pandas as pd
import pyarrow as pa

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.roles import NODE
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
    labels = list(graph)
    columns: dict[str, list[Any]] = {"node": names_of(labels, "the graph")}
    for number, (label, attributes) in enumerate(graph.nodes(data=True)):
        for key, value in _with_axes(label, attributes).items():
            header = cell_text(key)
            if NODE.rank(header) == 0:  # the label is the node, whatever an attribute is called
                header += " attribute"
            if header not in columns:
                columns[header] = [None] * len(labels)
            columns[header][number] = value
    frame = pd.DataFrame({name: pd.Series(cells, dtype=object) for name, cells in columns.items()})
    rows = [f"{number} (node {label!r:.40})" for number, label in enumerate(labels, start=1)]
    return replace(read_frame(frame, "the graph"), rows=np.array(rows, object))


def _with_axes(label: Hashable, attributes: dict[Any, Any]) -> dict[Any, Any]:
    """NetworkX keeps both coordinates in `pos`."""
    if "pos" not in attributes or attributes.keys() & {"x", "y", "lon", "lat"}:
        return attributes
    others = dict(attributes)
    place = others.pop("pos")
    if not isinstance(place, tuple | list | np.ndarray) or len(place) != 2:
        raise InputError(f"the graph, node {label!r}: pos must be (x, y), not {place!r:.40}.")
    return others | {"x": place[0], "y": place[1]}


def graph_links(graph: "nx.Graph", is_probability: Callable[[str], bool]) -> Table:
    """An undirected edge is a link each way, and an edge that states no probability is sure."""
    names = dict(zip(graph, names_of(list(graph), "the graph"), strict=True))
    edges = list(graph.edges(data=True))
    if not graph.is_directed():
        edges += [(target, source, data) for source, target, data in edges]
    keys = dict.fromkeys(key for _, _, data in edges for key in data)
    stated = [key for key in keys if is_probability(str(key))] or ["probability"]
    rows = dict.fromkeys(
        (names[source], names[target], *(cell_text(data.get(key, 1)) for key in stated))
        for source, target, data in edges
    )
    frame = pd.DataFrame(list(rows), columns=["source", "target", *stated], dtype=object)
    return read_frame(frame, "the graph's edges")
