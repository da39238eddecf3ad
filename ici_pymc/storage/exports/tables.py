"""Exports as CSV: a labelled adjacency matrix, and node, arc and interdependency tables."""

import io
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ici_pymc.errors import InputError
from ici_pymc.readers.formats.graph_files import CORNER
from ici_pymc.readers.shapes.published import COSTS_OF_NODES, PLANAR
from ici_pymc.storage.node_table import node_table
from ici_pymc.storage.spreadsheet import write_csv
from ici_pymc.system.nodes import Nodes

MAX_MATRIX_NODES = 5000
# What every format but the matrix says of a link, where the result has it.
OF_LINKS = (
    "probability",
    "need",
    "redundant",
    "backup",
    "backup_low",
    "backup_high",
    "backup_unit",
)
# Dec2py's reader knows four sectors, by these names, and stops at a table that lacks its costs.
DEC2PY_SECTORS = {
    "Power": "electric|electricity|electricpower",
    "Gas": "naturalgas",
    "Telecommunication": "telecoms?|telecommunications|communications?",
}
COSTS_OF_ARCS = ("u", "f", "c")


def matrix(nodes: Nodes, links: pd.DataFrame) -> Iterator[str]:
    """A row per source and a column per target. A link's cell holds its probability, or else 1."""
    if len(nodes) > MAX_MATRIX_NODES:
        raise InputError(
            f"A matrix of {len(nodes):,} nodes is above the limit of {MAX_MATRIX_NODES:,}. The "
            "other formats list only the links."
        )
    links = links.drop_duplicates(["source", "target"])
    values = links["probability"].to_numpy() if "probability" in links else np.ones(len(links))
    sparse = csr_array((values, _ends(nodes, links)), shape=(len(nodes),) * 2)
    labels = [_cell(name) for name in nodes.names]
    yield ",".join([CORNER, *labels]) + "\n"
    for label, start, stop in zip(labels, sparse.indptr, sparse.indptr[1:], strict=False):
        cells = np.full(len(nodes), "0", object)
        cells[sparse.indices[start:stop]] = np.char.mod("%.6g", sparse.data[start:stop])
        yield ",".join([label, *cells]) + "\n"


def _cell(name: str) -> str:
    """As `write_csv` would quote and escape it."""
    if re.fullmatch(r"\w[\w .-]*", name):
        return name
    text = io.StringIO()
    write_csv(pd.DataFrame(columns=[name]), text)
    return text.getvalue().removesuffix("\n")


def sector_tables(nodes: Nodes, links: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By file name. IDs count from 0 in each sector; further columns keep names and directions."""
    ids = pd.Series(nodes.sector).groupby(nodes.sector).cumcount().to_numpy()
    stems = np.array(_file_stems(nodes.sectors), object)
    source, target = _ends(nodes, links)
    further = (name for name in OF_LINKS if name in links)
    about = {name.replace("_", " ").title(): links[name].array for name in further}
    length = {}
    if nodes.geographic and nodes.points is not None:
        metres = 1000 * np.linalg.norm(nodes.points[source] - nodes.points[target], axis=1)
        length = {"Length (km)": metres.round() / 1000}
    arcs = pd.DataFrame(
        {"Start Node": ids[source], "End Node": ids[target], **length, "Directed": "yes", **about}
    ).assign(**dict.fromkeys(COSTS_OF_ARCS, np.nan))
    between = pd.DataFrame(
        {
            "Dependee Node": ids[source],
            "Depender Node": ids[target],
            "Dependee Network": stems[nodes.sector[source]],
            "Depender Network": stems[nodes.sector[target]],
            "Type": "Physical",  # Dec2py skips every other type
            **about,
        }
    )
    table, inside, tables = (
        _node_table(nodes, ids),
        nodes.sector[source] == nodes.sector[target],
        {},
    )
    for sector, stem in enumerate(stems):
        own = arcs[inside & (nodes.sector[source] == sector)]
        tables[f"{stem}Nodes.csv"] = table[nodes.sector == sector]
        tables[f"{stem}Arcs.csv"] = own.reset_index(drop=True).rename_axis("ID").reset_index()
    return tables | {"Interdep.csv": between[~inside]}


def _node_table(nodes: Nodes, ids: np.ndarray) -> pd.DataFrame:
    given = node_table(nodes)
    table = {"ID": ids}
    if nodes.position is not None:
        table |= {"X": nodes.position[:, 0], "Y": nodes.position[:, 1]}
        given = given.drop(columns=["lon", "lat"] if nodes.geographic else ["x", "y"])
    table |= {"Node Type": given["level"]} | {
        name.title(): given.pop(name) for name in ("node", "sector", "level")
    }
    if nodes.position is not None and not nodes.geographic:
        table["Coordinates"] = np.full(len(nodes), PLANAR)
    taken = {name.casefold() for name in (*table, "X", "Y", "Coordinates")}
    further = given.rename(columns=lambda c: f"{c} in node table" if c.casefold() in taken else c)
    for cost in COSTS_OF_NODES:
        own = next((c for c in further if c.casefold() == cost.casefold()), None)
        further = (
            further.assign(**{cost: np.nan}) if own is None else further.rename(columns={own: cost})
        )
    return pd.DataFrame(table).join(further)


def _file_stems(sectors: tuple[str, ...]) -> list[str]:
    """Such as `Power`: safe in any file system, and distinct in any letter case."""
    stems = ["".join(word.title() for word in re.findall(r"[^\W_]+", s))[:40] for s in sectors]
    usual = [
        next((name for name, words in DEC2PY_SECTORS.items() if re.fullmatch(words, s.lower())), s)
        for s in stems
    ]
    for names in (usual, stems):
        if all(names) and len({name.casefold() for name in names}) == len(names):
            return names
    return [f"Sector{number + 1}_{stem}" for number, stem in enumerate(stems)]


def _ends(nodes: Nodes, links: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    index = pd.Index(nodes.names)
    return index.get_indexer(links["source"]), index.get_indexer(links["target"])
