"""From the user's names to nodes, links and weights, and back."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.families.protocol.scenarios import Protection
from ici_pymc.system.nodes import Nodes, as_end
from ici_pymc.system.system import System

type LinkName = str | tuple[str, str]


def find_link(system: System, link: LinkName) -> int:
    """The candidate that is given as `(source, target)`, "source -> target" or "source:target"."""
    nodes = system.nodes
    ends = _split(link, nodes) if isinstance(link, str) else link
    if len(ends) != 2:
        raise InputError(f"Give a link as SOURCE:TARGET or 'SOURCE -> TARGET', not {link!r}.")
    source, target = (nodes.find(str(end)) for end in ends)
    number = int(system.candidates.find(np.array([source]), np.array([target]))[0])
    if number < 0 or source == target:
        raise InputError(
            f"{nodes.names[source]} -> {nodes.names[target]} was not a candidate link under model "
            f"{system.spec.name!r}."
        )
    return number


def _split(link: str, nodes: Nodes) -> tuple[str, ...]:
    """Names may hold colons and arrows too, so the cut is the one that leaves most nodes."""
    cuts = [
        (link[: mark.start()].strip(), link[mark.end() :].strip())
        for pattern in ("->", ":")
        for mark in re.finditer(pattern, link)
    ]
    quoted = {as_end(name): name for name in nodes.names} if '"' in link else {}
    cuts = [(quoted.get(source, source), quoted.get(target, target)) for source, target in cuts]
    if len(both := [ends for ends in cuts if all(end in nodes.index for end in ends)]) > 1:
        readings = " or ".join(repr(" -> ".join(map(as_end, ends))) for ends in both)
        raise InputError(f"{link!r} names more than one link. Write {readings}.")
    return max(cuts, key=lambda ends: sum(end in nodes.index for end in ends), default=(link,))


def find_protected(system: System, names: Sequence[LinkName]) -> Protection:
    """From a list that names both nodes and links."""
    nodes, links = Protection.none(system)
    for name in names:
        if isinstance(name, tuple | list):
            links[find_link(system, name)] = True
            continue
        try:
            nodes[system.nodes.find(str(name))] = True
        except InputError:
            ends = _split(str(name), system.nodes)
            if len(ends) < 2 or not ("->" in name or any(e in system.nodes.index for e in ends)):
                raise
            links[find_link(system, name)] = True
    return Protection(nodes, links)


def weights(nodes: Nodes, column: str | None) -> np.ndarray:
    """What the loss of each node counts for. A made-up supplier's counts for nothing."""
    if column is None:
        return 1.0 - nodes.is_supplier
    values = nodes.column(column)
    if values.dtype.kind == "f" and (blank := np.isnan(values)).any():
        warnings.warn(
            f"Column {column!r} is blank for {blank.sum():,} node(s), such as "
            f"{nodes.names[np.argmax(blank)]!r}. Their own loss counts as 0.",
            ICIWarning,
            stacklevel=2,
        )
        values = np.where(blank, 0.0, values)
    else:
        values = nodes.numbers(column)
    refuse_negative(nodes, column, values)
    if not values.any():
        raise InputError(f"Column {column!r} is 0 for every node, so nothing could be lost.")
    return np.array(values, float)


def refuse_negative(nodes: Nodes, column: str, values: np.ndarray) -> None:
    if (values < 0).any():
        name = nodes.names[np.argmax(values < 0)]
        raise InputError(f"Column {column!r} is negative for node {name!r}.")


def customers_of(nodes: Nodes, column: str | None) -> np.ndarray | None:
    """By default from the column `customers`, or the only one that has the word in its name."""
    if column is None:
        named = [name for name in nodes.columns if "customer" in name.casefold()]
        named = [name for name in named if name.casefold() == "customers"] or named
        values = nodes.columns[named[0]] if len(named) == 1 else np.zeros(0)
        if values.dtype.kind != "f" or not (values > 0).any():
            return None
        column = named[0]
    return weights(nodes, column)


def node_columns(nodes: Nodes, which: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "node": np.array(nodes.names, object)[which],
        "sector": np.array(nodes.sectors, object)[nodes.sector[which]],
    }


def link_columns(system: System, which: np.ndarray) -> dict[str, np.ndarray]:
    names, candidates = np.array(system.nodes.names, object), system.candidates
    return {"source": names[candidates.source[which]], "target": names[candidates.target[which]]}
