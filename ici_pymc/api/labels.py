"""Inside, a node is known by its name. Where a graph gave it a label, the user sees that."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.decisions.naming import LinkName
from ici_pymc.readers.formats.typed import cell_text
from ici_pymc.system.nodes import Nodes

type NodeLabel = Hashable
type LinkLabel = str | tuple[NodeLabel, NodeLabel]

NODE_COLUMNS = (
    "node", "source", "target", "cause", "other", "feed", "should_be",
    "provider", "former_provider", "provider_1", "provider_2", "provider_3",
)  # fmt: skip


def with_labels(table: pd.DataFrame, nodes: Nodes) -> pd.DataFrame:
    """The table with labels in place of names. A cell that names no node stays as it is."""
    if nodes.labels is None:
        return table
    names, labels = pd.Index(nodes.names), np.fromiter(nodes.labels, object, len(nodes))
    table = table.copy()
    for column in table.columns.intersection(NODE_COLUMNS):
        number = names.get_indexer(table[column])
        cells = np.where(number < 0, table[column].to_numpy(object), labels[number])
        found = pd.Series(cells, table.index, object)
        is_whole = pd.api.types.infer_dtype(found) == "integer"
        table[column] = found.infer_objects() if is_whole else found
    return table


def name_of(label: Any, nodes: Nodes) -> str:
    """The name to look up for what the user calls a node."""
    return nodes.names[nodes.by_label[label]] if _is_label(label, nodes) else cell_text(label)


def link_name(link: Any, nodes: Nodes) -> Any:
    """A pair of labels as a pair of names. Text, such as "A -> B", stays as it is."""
    if isinstance(link, tuple | list):
        return tuple(name_of(end, nodes) for end in link)
    return name_of(link, nodes)


def node_names(given: Any, nodes: Nodes) -> list[str]:
    """From one node, or several."""
    return [name_of(label, nodes) for label in _listed(given, nodes)]


def node_or_link_names(given: Any, nodes: Nodes) -> list[LinkName]:
    """A tuple in the list is a link, unless it is a node's label."""
    return [
        name_of(item, nodes) if _is_label(item, nodes) else link_name(item, nodes)
        for item in _listed(given, nodes)
    ]


def _listed(given: Any, nodes: Nodes) -> list[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable) or _is_label(given, nodes):
        return [given]
    items = list(given)
    if isinstance(given, tuple) and any(isinstance(label, tuple) for label in nodes.by_label):
        known = [_is_label(item, nodes) or isinstance(item, tuple | list) for item in items]
        if items and not any(known) and not any(cell_text(item) in nodes.index for item in items):
            return [cell_text(given)]  # a mistyped label, for the error to quote whole
    return items


def _is_label(given: Any, nodes: Nodes) -> bool:
    try:
        return given in nodes.by_label
    except TypeError:  # a list or an array
        return False
