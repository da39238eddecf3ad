"""The user's own list of works, read as measures. What `harden` prints is such a list too."""

import math
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ici_pymc.decisions.costs import KINDS
from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.scenarios import (
    LONGER_BACKUP,
    PROTECT_LINK,
    PROTECT_NODE,
    SECOND_FEED,
    Measure,
)
from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.readers.columns.names import match_nodes
from ici_pymc.readers.columns.numbers import is_missing, parse_numbers
from ici_pymc.readers.columns.roles import UsualNames, missing_column, role_among
from ici_pymc.readers.formats.detection import TableSource, read_table
from ici_pymc.readers.table import Table, Vocabulary
from ici_pymc.system.nodes import Nodes

MEASURE = UsualNames.of("measure", "measure", "work works action")
NODE = UsualNames.of("node", "node", "asset")
TARGET, SOURCE = UsualNames.of("target", "target"), UsualNames.of("source", "source", "provider")
FEED, BACKUP = (
    UsualNames.of("feed", "feed", "secondfeed"),
    UsualNames.of("backup", "backup", "length"),
)
COST = UsualNames.of("cost", "cost", "price")
SPELLINGS = KINDS | {kind: kind for kind in KINDS.values()} | {"harden": PROTECT_NODE}

_COLUMNS = MEASURE, NODE, TARGET, SOURCE, FEED, BACKUP, COST
_VOCABULARY = Vocabulary(lambda header: role_among(header, *_COLUMNS), min_columns=1)


class Works(NamedTuple):
    measures: list[Measure]
    costs: np.ndarray | None  # NaN where one is not known, and None if none is


def read_works(
    source: TableSource,
    forecaster: Forecaster,
    backup: float | None,
    costs: Mapping[str, np.ndarray],
) -> Works:
    """The ticks of `backup` to add, and the `costs` by kind, hold where a row does not say."""
    table, nodes = read_table(source, "the plan", _VOCABULARY), forecaster.fit.system.nodes
    if NODE.find(table) is None and TARGET.find(table) is None:
        raise missing_column(table, "node", None)
    if not len(table):
        raise InputError(f"{table.source} lists no works.")
    node, target, provider, feed = (_assets(table, c, nodes) for c in (NODE, TARGET, SOURCE, FEED))
    cells = np.where(target < 0, node, target).tolist(), provider.tolist(), feed.tolist()
    first_in: dict[Measure, int] = {}
    for row, word, length, *ends in zip(
        table.rows, _texts(table, MEASURE), _texts(table, BACKUP), *cells, strict=True
    ):
        try:
            measure = _measure(forecaster, word, length, backup, *ends)
            if first_in.setdefault(measure, row) != row:
                raise InputError(f"it repeats row {first_in[measure]}.")
        except InputError as error:
            raise InputError(f"{table.source}, row {row}: {error}") from None
        _warn_if_unlikely(forecaster, measure, f"{table.source}, row {row}")
    usual = [costs[m.kind][m.target] if m.kind in costs else math.nan for m in first_in]
    prices = np.where(np.isnan(stated := _costs(table)), usual, stated)
    return Works(list(first_in), None if np.isnan(prices).all() else prices)


def _measure(
    forecaster: Forecaster, word: str, length: str, backup: float | None,
    target: int, source: int, feed: int,
) -> Measure:  # fmt: skip
    """A row that names no measure is the one that its filled cells suggest."""
    kind = PROTECT_NODE if source < 0 else PROTECT_LINK
    kind = SECOND_FEED if feed >= 0 else LONGER_BACKUP if length else kind
    if word and (kind := SPELLINGS.get(word.casefold().replace("_", " "), "")) == "":
        raise InputError(f"{word!r} is no measure. Write one of: {', '.join(KINDS.values())}.")
    if target < 0:
        raise InputError("it names no node.")
    if kind == PROTECT_NODE:
        return Measure(kind, target)
    if source < 0:
        raise InputError(
            f"the measure {kind!r} needs a source: the provider that it guards against."
        )
    if kind == PROTECT_LINK:
        return Measure(kind, target, source)
    if not forecaster.traits.redundancy:
        raise InputError(
            f"a {kind} has no meaning in this model. Fit the log with --model outages."
        )
    if kind == SECOND_FEED:
        if feed in (-1, source, target):
            raise InputError("a second feed needs a third node, in the column 'feed'.")
        return Measure(kind, target, source, feed)
    if not (ticks := forecaster.ticks(length, "backup") if length else backup):
        raise InputError("give the time to add, such as 8h, in the column 'backup' or by --backup.")
    return Measure(kind, target, source, ticks=ticks)


def _warn_if_unlikely(forecaster: Forecaster, measure: Measure, place: str) -> None:
    if measure.kind == PROTECT_NODE:
        return
    fit, names = forecaster.fit, forecaster.fit.system.nodes.names
    (link,) = fit.system.candidates.find(np.array([measure.source]), np.array([measure.target]))
    if (probability := fit.probability[link] if link >= 0 else 0.0) < THRESHOLD:
        warnings.warn(
            f"{place}: {names[measure.source]} -> {names[measure.target]} has a probability of "
            f"only {probability:.2f}, and works on a link that is not there save nothing.",
            ICIWarning,
            stacklevel=4,
        )


def _texts(table: Table, usual: UsualNames) -> np.ndarray:
    if (number := usual.find(table)) is None:
        return np.full(len(table), "", object)
    column = table.column(number)
    return np.where(is_missing(column)[column.codes], "", column.texts_by_row())


def _assets(table: Table, usual: UsualNames, nodes: Nodes) -> np.ndarray:
    """Per row, its number, or -1 for a blank."""
    found = np.full(len(table), -1)
    if (number := usual.find(table)) is not None:
        column = table.column(number)
        blank = column.blank[column.codes]
        filled = table.without(np.flatnonzero(blank), "blank", [""] * blank.sum())
        found[~blank] = match_nodes(filled.column(number), nodes)
    return found


def _costs(table: Table) -> np.ndarray:
    if (number := COST.find(table)) is None:
        return np.full(len(table), math.nan)
    column = table.column(number)
    amounts = parse_numbers(column)
    column.refuse(~((amounts >= 0) & (amounts < math.inf) | is_missing(column)), "is not a cost.")
    return amounts[column.codes]
