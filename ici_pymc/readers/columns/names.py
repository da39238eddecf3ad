"""The names in a column, matched to a node table or taken as they are."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from ici_pymc.errors import InputError, suggestion
from ici_pymc.readers.bad_rows import IN_FULL
from ici_pymc.readers.columns.numbers import NO_VALUE, parse_numbers
from ici_pymc.readers.columns.roles import NODE
from ici_pymc.readers.formats.typed import cell_text
from ici_pymc.readers.table import Column
from ici_pymc.readers.text import (
    fold,
    fold_label,
    listing,
    matches,
    naturally,
    nearest_or_all,
    warn,
)
from ici_pymc.system.nodes import Nodes


def by_fold(names: Sequence[str], key: Callable[[str], str] = fold) -> dict[str, list[str]]:
    alike = defaultdict(list)
    for name in names:
        alike[key(name)].append(name)
    return dict(alike)


def match_nodes(column: Column, nodes: Nodes) -> np.ndarray:
    """Per row, the node's number. Case and spacing are forgiven where only one node fits."""
    numbers = np.array([nodes.index.get(text, -1) for text in column.texts], np.int32)
    if (numbers < 0).any():
        alike = by_fold(nodes.names)
        for value in np.flatnonzero(numbers < 0):
            fitting = alike.get(fold(column.texts[value]), [])
            if len(fitting) > 1:
                column.fail(value, f"could be any of the nodes {listing(fitting)}.")
            if fitting:
                numbers[value] = nodes.index[fitting[0]]
    if (numbers < 0).any():
        numbers = _by_other_names(column, nodes, numbers)
    first = np.flatnonzero(numbers < 0)[:IN_FULL]
    hints = {value: _nearest(column.texts[value], nodes) for value in first}
    cause = "is an unknown node: it is not in the node table."
    column.reject(numbers < 0, lambda value: cause + hints.get(value, ""))
    return numbers[column.codes]


def find_sector(name: str, nodes: Nodes, flag: str) -> int:
    """The number of a sector that a flag names."""
    numbers = {fold(sector): number for number, sector in enumerate(nodes.sectors)}
    if fold(name) not in numbers:
        hint = nearest_or_all(name, nodes.sectors)
        raise InputError(f"{flag}: the node table has no sector {name.strip()!r}.{hint}")
    return numbers[fold(name)]


def _by_other_names(column: Column, nodes: Nodes, numbers: np.ndarray) -> np.ndarray:
    """A graph file has an id and a name for each node, and a log may use either throughout."""
    for header, values in nodes.columns.items():
        if header.casefold() in ("name", "label", "id") and (numbers < 0).all():
            index = {fold(cell_text(value)): number for number, value in enumerate(values)}
            found = np.array([index.get(fold(text), -1) for text in column.texts], np.int32)
            if len(index) == len(nodes) and (found >= 0).all():
                return found
    return numbers


def labels_of(column: Column) -> tuple[tuple[str, ...], np.ndarray]:
    """The labels of cascades or sites in natural order, and each row's number in them."""
    texts = filled(column, is_log=True).texts
    # Among numbers, "n/a" is no label: it would gather unrelated failures into one cascade.
    unlabelled = matches(column.values, rf"{NO_VALUE}|-?inf|#[A-Z/0]+[!?]")
    if not unlabelled.all() and matches(column.values, r"[\d.]+")[~unlabelled].all():
        column.reject(
            unlabelled, "is not a number, as the others are. Give it one, or use --where."
        )
    # A spreadsheet may have turned 12 into 12.0 or 1.2E+01. But 012 and 1.10 are names.
    if matches(
        column.values, r"(0|[1-9]\d{0,14})(\.0+)?|\d(\.\d+)?e\+\d+|[\x{ff10}-\x{ff19}]+"
    ).all():
        numbers = parse_numbers(column, ".")
        if (numbers % 1 == 0).all() and numbers.max() < 1e15:
            labels, rank = np.unique(numbers.astype(np.int64), return_inverse=True)
            return tuple(map(str, labels.tolist())), rank.astype(np.int32)[column.codes]
    warn_of_lookalikes(column.source, column.header, texts)
    order = sorted(range(len(texts)), key=lambda number: naturally(texts[number]))
    return tuple(texts[i] for i in order), np.argsort(order).astype(np.int32)[column.codes]


def filled(column: Column, is_log: bool = False) -> Column:
    """The column, once it is sure that every row has a name."""
    advice = f" To leave such rows out: --where '{column.header}!='." if is_log else ""
    if column.source.startswith("the "):  # a DataFrame
        advice += " (pandas reads the name NA as blank unless keep_default_na=False.)"
    column.reject(column.blank, f"needs a name.{advice}")
    return column


def _nearest(name: str, nodes: Nodes) -> str:
    for other in nodes.names:
        if name.isdigit() and other.lstrip("0") == name.lstrip("0"):
            return f" Did you mean {other!r}? Spreadsheets drop leading zeros."
    for header, values in nodes.columns.items():
        if NODE.rank(header) is not None and fold(name) in (fold(str(v)) for v in values):
            return f" It is in that table's column {header!r}; to use that, name it 'node'."
    return suggestion(name, nodes.names)


def warn_of_lookalikes(source: str, header: str, names: Sequence[str]) -> None:
    if groups := [group for group in by_fold(names, fold_label).values() if len(group) > 1]:
        others = f" ({len(groups) - 1:,} more such cases)" if len(groups) > 1 else ""
        warn(
            f"{source}: {listing(groups[0])} in column {header!r} differ only in "
            f"case, spacing or a full stop, and are kept apart{others}. If they are one, spell "
            "them alike; a node table or --aliases also unites the names of nodes."
        )
