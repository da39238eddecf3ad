"""A graph's node labels as JSON."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ici_pymc.system.nodes import Nodes


def stored_labels(nodes: Nodes) -> list[Any] | None:
    """Numbers, text and tuples of those. Any other object is stored as its node's name."""
    if nodes.labels is None:
        return None
    stored = []
    for label, name in zip(nodes.labels, nodes.names, strict=True):
        try:
            stored.append(_plain(label))
        except TypeError:
            stored.append(name)
    return stored


def labels_from(stored: list[Any] | None) -> tuple[Hashable, ...] | None:
    if stored is None:
        return None
    return tuple(labels_from(label) if isinstance(label, list) else label for label in stored)


def _plain(label: Any) -> Any:
    if isinstance(label, tuple):
        return [_plain(part) for part in label]
    if isinstance(label, np.integer | np.floating | np.bool):
        return label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    raise TypeError
