"""A folder of tables as a node table or a table of links.

Such a folder is how test systems are published: `PowerNodes.csv` and `PowerArcs.csv` for each
sector, with IDs that count within the sector, and `Interdep.csv` for the links between sectors.
"""

import re
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.names import filled
from ici_pymc.readers.columns.numbers import is_missing, numbers_or_texts, parse_numbers, yes_or_no
from ici_pymc.readers.formats.detection import read_table
from ici_pymc.readers.table import Table, Vocabulary
from ici_pymc.readers.text import fold, listing, squeeze, warn
from ici_pymc.system.nodes import LEVELS

PLANAR = "planar"  # in a `Coordinates` column: X and Y are not longitude and latitude
FACILITIES = {
    "supply": "supply|gate station|pumping station|plant|generator|well",
    "transmission": "transmission|intersection|storage|tank|regulator|junction",
    "demand": "demand|substation|distribution|delivery|^other$",
}
NODE_HEADERS = ("ID", "X", "Y", "Node Type", "Node", "Sector", "Level", "Coordinates")
COSTS_OF_NODES = ("Demand", "q (complete DS)", "Mp", "Mm")  # our export may leave them blank
ARC_ENDS = ("Start Node", "End Node")
INTERDEPENDENCY_ENDS = (
    ("Dependee Node", "Dependee Network"),
    ("Depender Node", "Depender Network"),
)


def read_folder(folder: Path, part: str, encoding: str | None) -> pd.DataFrame:
    """The "nodes" or the "links"."""
    files: dict[str, dict[str, Path]] = {"nodes": {}, "arcs": {}, "interdep": {}}
    for path in sorted(folder.iterdir()):
        pattern = r"(?i)([^.~].*?|)[ _-]?(nodes|arcs|interdep)(endenc\w+)?\.(csv|tsv|txt|xlsx?)"
        if found := re.fullmatch(pattern, path.name):
            other = files[found[2].casefold()].setdefault(found[1], path)
            if other != path:
                raise InputError(f"{folder} holds both {other.name} and {path.name}. Keep one.")
    stems = [stem for stem in files["nodes"] if stem]
    if not stems:
        raise InputError(
            f"{folder} is a folder without tables such as PowerNodes.csv. Name a file in it."
        )
    short = len({stem[0].upper() for stem in stems}) == len(stems)

    def table_at(path: Path, *headers: str) -> Table:
        known = {squeeze(header): header for header in headers}
        vocabulary = Vocabulary(lambda header: known.get(squeeze(header)), min_columns=1)
        return read_table(path, "the table", vocabulary, encoding)

    sectors = {
        squeeze(stem): _nodes(table_at(files["nodes"][stem], *NODE_HEADERS), stem, short)
        for stem in stems
    }
    spelling = {squeeze(header): header for table in sectors.values() for header in table}
    alike = [table.rename(columns=lambda h: spelling[squeeze(h)]) for table in sectors.values()]
    distinct = all(table.columns.is_unique for table in alike)
    nodes = _with_coordinates(pd.concat(alike if distinct else sectors.values(), ignore_index=True))
    if part == "nodes":
        return nodes
    for stem in files["arcs"]:
        if squeeze(stem) not in sectors:
            raise InputError(f"{files['arcs'][stem]} has no {stem}Nodes.csv beside it.")
    arcs = [
        _arcs(table_at(path, "ID", *ARC_ENDS), sectors[squeeze(stem)])
        for stem, path in files["arcs"].items()
    ]
    if guessed := sum(count for _, count in arcs):
        warn(
            f"{folder}: {guessed:,} arc(s) give no direction, so they point down the levels of "
            "their node types, and both ways within a level. A column 'Directed' (yes) takes arcs "
            "from start to end."
        )
    links = [table for table, _ in arcs]
    for path in files["interdep"].values():
        links.append(_interdependencies(table_at(path, *chain(*INTERDEPENDENCY_ENDS)), sectors))
    if not links:
        raise InputError(f"{folder} has no tables of links, such as PowerArcs.csv or Interdep.csv.")
    joined = pd.concat(links, ignore_index=True).drop_duplicates(["source", "target"])
    if "probability" in joined:
        joined.loc[joined["probability"].isna(), "probability"] = "1"
    return joined


def _ids(table: Table, header: str) -> np.ndarray:
    column = filled(table.column(table.require(header, "a folder of network tables needs it")))
    return np.array([fold(text) for text in column.texts], object)[column.codes]


def _nodes(table: Table, stem: str, short: bool) -> pd.DataFrame:
    """Indexed by ID. Without a `Node` column, water's node 3 is named W3 if `short`, or Water-3."""
    prefix = stem[0].upper() if short else f"{stem}-"
    ids, at = _ids(table, "ID"), {header: table.named(header) for header in NODE_HEADERS}
    for row in np.flatnonzero(pd.Index(ids).duplicated())[:1]:
        raise InputError(f"{table.source}, row {table.rows[row]}: ID {ids[row]!r} is used twice.")
    if at["Node"] is not None:
        filled(table.column(at["Node"]))
    text = {header: table.column(n).texts_by_row() for header, n in at.items() if n is not None}
    columns = {
        "node": text.get("Node", prefix + ids),
        "sector": text.get("Sector", stem.casefold()),
    }
    if "Level" in text:
        columns["level"] = text["Level"]
    elif "Node Type" in text:
        columns |= {"level": _levels(text["Node Type"]), "facility type": text["Node Type"]}
    for axis in "XY":
        if (number := at[axis]) is not None:
            numbers = parse_numbers(column := table.column(number))
            column.refuse(~np.isfinite(numbers) & ~is_missing(column), "is not a number.")
            columns[axis] = numbers[column.codes]
    if "Coordinates" in text:
        columns["Coordinates"] = text["Coordinates"]
    for number, header in enumerate(table.headers):
        unfilled = header in COSTS_OF_NODES and table.column(number).blank.all()
        if header and number not in at.values() and not unfilled:
            column = table.column(number)  # another file may have another decimal mark
            is_plain = table.separator == ","
            columns[header] = column.texts_by_row() if is_plain else numbers_or_texts(column)
    return pd.DataFrame(columns, index=ids)


def _levels(facilities: np.ndarray) -> np.ndarray:
    """An unknown kind of facility stays a level of its own."""
    kinds = pd.Series(facilities, dtype=object).str.replace(r"[\s_]+", " ", regex=True)
    fits = [kinds.str.contains(words, case=False).to_numpy(bool) for words in FACILITIES.values()]
    return np.select(fits, np.array(LEVELS, object), facilities)


def _with_coordinates(nodes: pd.DataFrame) -> pd.DataFrame:
    """X and Y are longitude and latitude wherever they can be, unless the table says otherwise."""
    planar = "Coordinates" in nodes and (nodes.pop("Coordinates") == PLANAR).any()
    if planar or not {"X", "Y"} <= set(nodes):
        return nodes
    x, y = (nodes[axis].abs() for axis in "XY")
    too_large = (x > 360).any() or (y > 90).any()
    return nodes if too_large else nodes.rename(columns={"X": "lon", "Y": "lat"})


def _places(table: Table, header: str, rows: np.ndarray, nodes: pd.DataFrame) -> np.ndarray:
    ids = _ids(table, header)[rows]
    places = nodes.index.get_indexer(ids)
    for i in np.flatnonzero(places < 0)[:1]:
        raise InputError(
            f"{table.source}, row {table.rows[rows][i]}: {ids[i]!r} in column {header!r} is not an "
            "ID in its sector's table of nodes."
        )
    return places


def _link_table(table: Table, source: np.ndarray, target: np.ndarray) -> pd.DataFrame:
    links = pd.DataFrame({"source": source, "target": target}, dtype=object)
    if (number := table.named("Probability")) is not None:
        links["probability"] = numbers_or_texts(table.column(number)).astype(object)
    return links


def _arcs(table: Table, nodes: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """The links, and how many arcs took their direction from the levels of their ends."""
    start, end = (_places(table, header, np.ones(len(table), bool), nodes) for header in ARC_ENDS)
    height = pd.Index(LEVELS).get_indexer(nodes.get("level", [""] * len(nodes)))
    by_level = (height[start] >= 0) & (height[end] >= 0)
    forwards = ~by_level | (height[start] <= height[end])
    backwards = by_level & (height[start] >= height[end])
    if (number := table.named("Directed")) is not None:
        answers = yes_or_no(column := table.column(number))
        column.refuse(np.isnan(answers), "must be yes or no.")
        forwards[:], backwards, by_level[:] = True, answers[column.codes] == 0, False
    names = nodes["node"].to_numpy(object)
    ahead, back = (_link_table(table, names[a], names[b]) for a, b in ((start, end), (end, start)))
    return pd.concat([ahead[forwards], back[backwards]]), int(by_level.sum())


def _interdependencies(table: Table, sectors: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The depender needs the dependee, so a failure passes from the dependee."""
    ends, absent = np.full((2, len(table)), None, object), set()
    for names, (node_header, network_header) in zip(ends, INTERDEPENDENCY_ENDS, strict=True):
        networks = _ids(table, network_header)
        for network in set(networks):
            if (nodes := sectors.get(squeeze(network))) is None:
                absent.add(network)
                continue
            rows = networks == network
            names[rows] = nodes["node"].to_numpy(object)[_places(table, node_header, rows, nodes)]
    whole = pd.notna(ends).all(axis=0)
    if absent:
        warn(
            f"{table.source}: left out {(~whole).sum():,} link(s) with an end in "
            f"{listing(sorted(absent))}, which has no table of nodes."
        )
    return _link_table(table, *ends)[whole]
