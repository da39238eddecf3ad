"""A table of aliases, which rolls the names in a log up to one asset."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.names import filled
from ici_pymc.readers.columns.roles import NODE, UsualNames, role_among
from ici_pymc.readers.formats.detection import read_table
from ici_pymc.readers.table import Vocabulary
from ici_pymc.readers.text import fold

ALIAS = UsualNames.of("alias", "alias aliases synonym aka variant", "from old raw logged child")
_MEANT = UsualNames.of("node", "node", "to new canonical parent")
_VOCABULARY = Vocabulary(lambda header: role_among(header, ALIAS, _MEANT, NODE))


def read_aliases(source: Any, encoding: str | None = None) -> dict[str, str]:
    """Each alias, folded, and the node that it finally stands for."""
    if source is None:
        return {}
    if isinstance(source, Mapping):
        source = pd.DataFrame({"alias": list(source), "node": list(source.values())}, dtype=object)
    table = read_table(source, "the aliases", _VOCABULARY, encoding=encoding)
    first = ALIAS.require(table)
    if (second := _MEANT.find(table, [first])) is None:
        second = NODE.require(table, [first])
    alias, node = filled(table.column(first)), filled(table.column(second))
    meant: dict[str, tuple[str, int]] = {}
    for a, n, row in zip(alias.codes, node.codes, table.rows, strict=True):
        other, other_row = meant.setdefault(fold(alias.texts[a]), (node.texts[n], row))
        if fold(other) != fold(node.texts[n]):
            raise InputError(
                f"{table.source}, row {row}: {alias.texts[a]!r} stands for {node.texts[n]!r}, but "
                f"for {other!r} in row {other_row}."
            )
    final = {}
    for key, (name, row) in meant.items():
        seen = [key]
        while fold(name) in meant and fold(name) != seen[-1]:  # a bay, its bus, its substation
            if fold(name) in seen:
                raise InputError(f"{table.source}, row {row}: the aliases lead back to {name!r}.")
            seen.append(fold(name))
            name = meant[fold(name)][0]
        final[key] = name
    # A node's own name is matched as loosely as its aliases are.
    spelling: dict[str, str] = {}
    return {key: spelling.setdefault(fold(name), name) for key, name in final.items()} | spelling
