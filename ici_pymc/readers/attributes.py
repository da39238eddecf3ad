"""A node table from what a log's rows say of their nodes: place, sector, kind and customers."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import NODE_TABLE
from ici_pymc.readers.columns.numbers import is_missing, mark_of_counts, parse_numbers
from ici_pymc.readers.columns.of_times import content_kind
from ici_pymc.readers.columns.roles import Usual
from ici_pymc.readers.formats.typed import read_frame
from ici_pymc.readers.nodes import LAT, LEVEL, LEVEL_SYNONYMS, LON, SECTOR, X, Y, nodes_in
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import fold, fold_label, listing, words
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec

UNKNOWN = "unknown"
MOST_SECTORS = 12  # each pair of sectors has a parameter

KIND = Usual.of(
    "kind",
    "assettype nodetype equipmenttype devicetype facilitytype componenttype assetclass assetkind",
    "kind linetype",
    "type class category",
)
_CUSTOMERS = {"customers", "customer", "cust", "custs", "consumers", "clients", "kunden"}
_NO_COUNT = {"minutes", "min", "mins", "hours", "id", "name", "type", "percent", "pct", "calls"}
_IN_ALL = {"served", "total", "tracked", "connected"}
_AXES = (("lon", "lat"), ("x", "y"))
_STEADY = 0.8  # the share of a node's rows that must agree, for a column to describe nodes


@dataclass(frozen=True, eq=False)
class Attributes:
    """What one table says. A role is a column of the node table."""

    headers: dict[str, str] = field(default_factory=dict)
    numbers: dict[str, pd.Series] = field(default_factory=dict)  # by node
    texts: dict[str, pd.Series] = field(default_factory=dict)  # rows, by node and text
    notes: tuple[str, ...] = ()


def attribute_columns(
    table: Table, spec: ModelSpec, taken: Collection[int | None] = ()
) -> dict[str, int]:
    found = {}
    for kind in (LON, LAT, X, Y, SECTOR, LEVEL, KIND):
        if len(best := kind.best(table, taken)) == 1:
            found[kind.role] = best[0]
    levels = table.sample(found["level"]) if "level" in found else []
    if not spec.structure.levels and not all(fold(text) in LEVEL_SYNONYMS for text in levels):
        del found["level"]  # it may be an alarm's severity
    if spec.structure.levels and "level" not in found and "kind" in found:
        found["level"] = found.pop("kind")
    counts = [
        (not named & _IN_ALL, number)
        for number, header in enumerate(table.headers)
        for named in [set(words(header))]
        if named & _CUSTOMERS and not named & _NO_COUNT and "%" not in header
        if number not in taken and content_kind(table, number) == "number"
    ]
    if counts:
        found["customers"] = min(counts)[1]
    for name in filter(None, (*spec.density.same, *spec.density.difference, spec.leak.exposure)):
        if (number := table.named(name)) is not None:
            found.setdefault(name, number)
    return found


def attributes_in(
    table: Table,
    columns: dict[str, int],
    names: Sequence[str],
    node: np.ndarray,
    options: LogOptions,
) -> Attributes:
    """`node` has each row's number in `names`, where a name may stand several times."""
    codes, distinct = pd.factorize(np.array(names, object))
    node = codes.astype(np.int32)[node]
    numbers, texts, notes = {}, {}, []
    for role, number in columns.items():
        column = table.column(number)
        is_number = role in (*_AXES[0], *_AXES[1]) or content_kind(table, number) != "text"
        if role in ("sector", "level", "kind") or not is_number:
            spelling: dict[str, str] = {}
            alike = np.array([spelling.setdefault(fold_label(t), t) for t in column.texts], object)
            pairs = pd.DataFrame({"node": node, "text": column.codes})
            counts = pairs[~is_missing(column)[column.codes]].value_counts()
            own, text = (counts.index.get_level_values(n).to_numpy(int) for n in (0, 1))
            texts[role] = counts.set_axis(pd.MultiIndex.from_arrays([distinct[own], alike[text]]))
            continue
        limit = {"lon": 360, "lat": 90}.get(role, np.inf)
        try:
            values = parse_numbers(column, options.decimal or mark_of_counts(column), limit)
        except InputError:
            notes.append(f"Column {column.header!r} was not used: its decimal mark is in doubt.")
            continue
        # Exports write 0 for a place that they do not know.
        unknown = (np.abs(values) > limit) | ((values == 0) & (role in _AXES[0]))
        by_row = pd.Series(np.where(unknown, np.nan, values)[column.codes])
        by_node = by_row.groupby(node).agg(_summary(role))
        if role in _AXES[0] + _AXES[1] and len(distinct) > 1:
            scatter = (by_row - by_node.reindex(range(len(distinct))).to_numpy()[node]).abs().mean()
            if scatter > 0.75 * (by_row - by_row.median()).abs().mean() > 0:
                notes.append(f"Column {column.header!r} was not used: it does not follow the node.")
                continue
        numbers[role] = by_node.set_axis(distinct[by_node.index]).dropna()
    headers = {role: table.headers[number] for role, number in columns.items()}
    return Attributes(headers, numbers, texts, tuple(notes))


def node_table_of(
    parts: Sequence[Attributes], names: tuple[str, ...], spec: ModelSpec, source: str
) -> tuple[Nodes | None, dict[str, str], list[str]]:
    """The nodes, which columns were used, and why others were not."""
    headers = {role: header for part in parts[::-1] for role, header in part.headers.items()}
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    frame = pd.DataFrame({"node": names}, index=names, dtype=object)
    for role, header in headers.items():
        if numbers := [part.numbers[role] for part in parts if len(part.numbers.get(role, ()))]:
            frame[role] = pd.concat(numbers).groupby(level=0).agg(_summary(role))
        elif texts := [part.texts[role] for part in parts if len(part.texts.get(role, ()))]:
            counts = pd.concat(texts).groupby(level=[0, 1]).sum()
            counts = counts.sort_values(ascending=False, kind="stable")
            commonest = counts[~counts.index.get_level_values(0).duplicated()]
            usual = commonest.index.to_frame().set_index(0)[1].reindex(names)
            n_further = counts.sum() - len(commonest)  # a node's first row always agrees
            if counts.sum() - commonest.sum() > (1 - _STEADY) * n_further:
                if role != "kind" or KIND.rank(header) == 0:  # a bare "type" is the outage's
                    notes.append(f"Column {header!r} was not used: it varies within a node.")
            elif role == "sector" and usual.nunique() > MOST_SECTORS:
                notes.append(f"Column {header!r} was not used: it has over {MOST_SECTORS} sectors.")
            else:
                frame[role] = usual.fillna(UNKNOWN if role in ("sector", "level") else "")
    frame = _with_whole_places(frame, notes)
    if not (roles := [role for role in headers if role in frame]):
        return None, {}, notes
    try:
        nodes = nodes_in(read_frame(frame.reset_index(drop=True), f"the nodes of {source}"), spec)
    except InputError as error:
        return None, {}, [*notes, f"The rows make no node table: {error}"]
    if "customers" in nodes.columns and fold(own := headers["customers"]) != "customers":
        nodes = replace(nodes, columns=nodes.columns | {own: nodes.columns["customers"]})
    used = ", ".join(
        f"{role} from {headers[role]!r}" + " (the largest)" * (role == "customers")
        for role in roles
    )
    return nodes, {NODE_TABLE: f"from the rows, with {used}"}, notes


def extended(nodes: Nodes, names: Sequence[str], more: Nodes | None) -> tuple[Nodes, list[str]]:
    """The nodes and further `names`, of which `more` may tell. Known nodes stay as they are."""
    if not names:
        return nodes, []
    more = more or Nodes.unlabelled(names)
    new, notes = [more.index[name] for name in names], []

    def labels(kind: str) -> tuple[tuple[str, ...], np.ndarray]:
        known, theirs = getattr(nodes, f"{kind}s"), getattr(more, f"{kind}s")
        numbers = {fold(label): number for number, label in enumerate(known)}
        added = []
        for number in getattr(more, kind)[new]:
            label = (
                "all" if known == ("all",) else UNKNOWN if theirs == ("all",) else theirs[number]
            )
            added.append(numbers.setdefault(fold(label), len(numbers)))
            known += (label,) * (len(numbers) - len(known))
        return known, np.append(getattr(nodes, kind), added).astype(np.int32)

    position = None
    if nodes.position is not None:
        if more.position is not None and more.geographic == nodes.geographic:
            position = np.vstack((nodes.position, more.position[new]))
        else:
            notes.append(f"The new nodes {listing(list(names))} have no place, so none is used.")
    columns = {}
    for header, values in nodes.columns.items():
        is_copy = np.array_equal(
            values.astype(str), nodes.columns.get("customers", values[:0]).astype(str)
        )
        theirs = more.columns.get("customers" if is_copy else header)
        is_numeric = values.dtype.kind == "f"
        if theirs is None or (theirs.dtype.kind == "f") != is_numeric:
            theirs = np.full(len(more), np.nan) if is_numeric else np.full(len(more), "", object)
        columns[header] = np.concatenate((values, theirs[new]))
    (sectors, sector), (levels, level) = labels("sector"), labels("level")
    geographic = nodes.geographic and position is not None
    whole = Nodes((*nodes.names, *names), sectors, levels, sector, level, position, geographic)
    return replace(whole, columns=columns), notes


def _summary(role: str) -> str:
    """An outage takes some of a node's customers, and the worst comes nearest to all."""
    return "max" if role == "customers" else "median"


def _with_whole_places(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A distance needs a place for every node."""
    kept: list[str] = []
    for axes in map(list, _AXES):
        if not kept and all(axis in frame and frame[axis].dtype.kind == "f" for axis in axes):
            if lacking := frame.index[frame[axes].isna().any(axis=1)].tolist():
                notes.append(
                    f"No coordinates are used, as no row has any for {listing(lacking, 3)}."
                )
            elif len(frame[axes].drop_duplicates()) > 1:
                kept = axes
    return frame.drop(columns=[a for a in _AXES[0] + _AXES[1] if a in frame and a not in kept])
