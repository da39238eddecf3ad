"""A node table from what a log's rows say of their nodes: place, sector, kind and customers."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import NODE_TABLE
from ici_pymc.readers.columns.kinds import content_kind
from ici_pymc.readers.columns.numbers import holds_codes, is_missing, mark_of_counts, parse_numbers
from ici_pymc.readers.columns.roles import SECTOR, UsualNames
from ici_pymc.readers.formats.typed import cell_text, read_frame
from ici_pymc.readers.nodes import LAT, LEVEL, LEVEL_SYNONYMS, LON, X, Y, nodes_in, united
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import fold, fold_label, listing, words
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec

UNKNOWN = "unknown"
MOST_SECTORS = 12  # each pair of sectors has a parameter

KIND = UsualNames.of(
    "kind",
    "assettype nodetype equipmenttype devicetype facilitytype componenttype assetclass assetkind",
    "kind linetype",
    "type class category",
)
_CUSTOMERS = {"customers", "customer", "cust", "custs", "consumers", "clients", "kunden"}
_NO_COUNT = {"minutes", "min", "mins", "hours", "id", "name", "type", "percent", "pct", "calls"}
_IN_ALL = {"served", "total", "tracked", "connected"}
_PLACES = {"lon": 360, "lat": 90, "x": np.inf, "y": np.inf}  # and how large each may be
_LABELS = ("sector", "level", "kind")
_UNUSED = "Column {!r} was not used: {}."
_STEADY = 0.8  # the share of a node's rows that must agree, for a column to describe nodes


@dataclass(frozen=True, eq=False)
class Attributes:
    """What one table says. A role is a column of the node table."""

    headers: dict[str, str] = field(default_factory=dict)
    tallies: dict[str, pd.DataFrame] = field(default_factory=dict)  # node, value, count of rows
    notes: tuple[str, ...] = ()


def attribute_columns(
    table: Table, spec: ModelSpec, taken: Collection[int | None] = ()
) -> dict[str, int]:
    best = {kind.role: kind.best(table, taken) for kind in (LON, LAT, X, Y, SECTOR, LEVEL, KIND)}
    found = {role: numbers[0] for role, numbers in best.items() if len(numbers) == 1}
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
    tallies, notes, headers = {}, [], {role: table.headers[n] for role, n in columns.items()}
    for role, number in columns.items():
        column, limit = table.column(number), _PLACES.get(role, np.inf)
        values = np.where(is_missing(column), np.nan, np.array(column.texts, object))
        is_label = role in _LABELS or content_kind(table, number) == "text" or holds_codes(column)
        if role in (*_PLACES, "customers") or not is_label:
            try:
                values = parse_numbers(column, options.decimal or mark_of_counts(column), limit)
            except InputError:
                notes.append(_UNUSED.format(column.header, "its decimal mark is in doubt"))
                continue
            # Exports write 0 for a place that they do not know.
            values[(np.abs(values) > limit) | ((values == 0) & (limit < np.inf))] = np.nan
        pairs = pd.DataFrame({"value": column.codes, "node": node})
        tally = pairs.value_counts().sort_index().reset_index()
        named = np.array(names, object)[tally["node"]]
        tallies[role] = tally.assign(node=named, value=values[tally["value"]]).dropna()
    return Attributes(headers, tallies, tuple(notes))


def node_table_of(
    parts: Sequence[Attributes], names: tuple[str, ...], spec: ModelSpec, source: str
) -> tuple[Nodes | None, dict[str, str], list[str]]:
    """The nodes, which columns were used, and why others were not."""
    headers = {role: header for part in parts[::-1] for role, header in part.headers.items()}
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    frame = pd.DataFrame(index=pd.Index(names, name="node"))
    for role, header in headers.items():
        if tallies := [part.tallies[role] for part in parts if len(part.tallies.get(role, ()))]:
            values, objection = _by_node(pd.concat(tallies, ignore_index=True), role)
            if not objection:
                frame[role] = values
            elif role != "kind" or KIND.rank(header) == 0:  # a bare "type" is the outage's
                notes.append(_UNUSED.format(header, objection))
    for axes in (["lon", "lat"], ["x", "y"]):  # a distance needs a place for every node
        places = frame.filter(axes)
        is_wanted = places.shape[1] == 2 and ("lon" in axes or "lon" not in frame)
        if is_wanted and (lacking := places.index[places.isna().any(axis=1)].tolist()):
            notes.append(f"No coordinates are used, as no row has any for {listing(lacking, 3)}.")
        if not is_wanted or lacking or len(places.drop_duplicates()) == 1:
            frame = frame.drop(columns=places.columns)
    if frame.empty:
        return None, {}, notes
    frame = frame.fillna({"sector": UNKNOWN, "level": UNKNOWN})
    try:
        nodes = nodes_in(read_frame(frame, f"the nodes of {source}"), spec)
    except InputError as error:
        return None, {}, [*notes, f"The rows make no node table: {error}"]
    if "customers" in nodes.columns and fold(own := headers["customers"]) != "customers":
        nodes = replace(nodes, columns=nodes.columns | {own: nodes.columns["customers"]})
    used = (f"{r} from {headers[r]!r}" + " (the largest)" * (r == "customers") for r in frame)
    return nodes, {NODE_TABLE: f"from the rows, with {', '.join(used)}"}, notes


def extended(nodes: Nodes, names: Sequence[str], more: Nodes | None) -> tuple[Nodes, list[str]]:
    """The nodes and further `names`, of which `more` may tell. Known nodes stay as they are."""
    if not names:
        return nodes, []
    more = more or Nodes.unlabelled(names)
    new, notes = [more.index[name] for name in names], []

    def labels(known: Sequence[str], theirs: Sequence[str], index: np.ndarray) -> tuple:
        one = "all" if known == ("all",) else UNKNOWN if theirs == ("all",) else None
        return united([one or theirs[number] for number in index[new]], known)

    position = None
    if nodes.position is not None:
        if more.position is not None and more.geographic == nodes.geographic:
            position = np.vstack((nodes.position, more.position[new]))
        else:
            notes.append(f"The new nodes {listing(list(names))} have no place, so none is used.")
    columns = {}
    for header, values in nodes.columns.items():
        is_copy = pd.Index(values).equals(pd.Index(nodes.columns.get("customers", [])))
        theirs = more.columns.get("customers" if is_copy else header, np.full(len(more), np.nan))
        columns[header] = np.concatenate((values, theirs[new]))
        if columns[header].dtype != float:  # codes in one log may pass for numbers in another
            columns[header] = np.array([*map(cell_text, columns[header])], object)
    sectors, sector = labels(nodes.sectors, more.sectors, more.sector)
    levels, level = labels(nodes.levels, more.levels, more.level)
    blocks = sectors, levels, np.r_[nodes.sector, sector], np.r_[nodes.level, level]
    geographic = nodes.geographic and position is not None
    return Nodes((*nodes.names, *names), *blocks, position, geographic, columns=columns), notes


def _by_node(tally: pd.DataFrame, role: str) -> tuple[pd.Series, str | None]:
    """Each node's median number or commonest text; and any sign that they describe no nodes."""
    if tally["value"].dtype == float:
        rows = tally.astype({"node": "category"}).loc[tally.index.repeat(tally["count"])]
        values, grouped = rows["value"], rows.groupby("node", observed=True)["value"]
        scatter = (values - grouped.transform("median").to_numpy()).abs().mean()
        strays = grouped.ngroups > 1 and scatter > 0.75 * abs(values - values.median()).mean() > 0
        # An outage takes some of a node's customers, and the worst comes nearest to all.
        usual = grouped.max() if role == "customers" else grouped.median()
        return usual, "it does not follow the node" if strays and role in _PLACES else None
    spelling: dict[str, str] = {}
    tally["value"] = [spelling.setdefault(fold_label(t), t) for t in map(cell_text, tally["value"])]
    counts = tally.groupby(["node", "value"], as_index=False)["count"].sum()
    commonest = counts.loc[counts.groupby("node")["count"].idxmax()].set_index("node")
    usual, n_rows = commonest["value"], counts["count"].sum()
    # A node's first row always agrees.
    if n_rows - commonest["count"].sum() > (1 - _STEADY) * (n_rows - len(usual)):
        return usual, "it varies within a node"
    is_many = role == "sector" and usual.nunique() > MOST_SECTORS
    return usual, f"it has over {MOST_SECTORS} sectors" if is_many else None
