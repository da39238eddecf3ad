"""EPANET networks: junctions, tanks and reservoirs are nodes; pipes, pumps and valves are links.

Only the wiring is read, by EPANET's own rules. WNTR's reader refuses many files that EPANET opens.
"""

import re
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.readers.networks.network import Links, Pair, coordinates, from_supply, levels

KIND, CLASS = "an EPANET network", "WaterNetworkModel"
START = rb"(?i)(\A|[\r\n])[ \t]*\[(TITLE|JUNCTIONS|PIPES|PATTERNS|COORDINATES)\][ \t]*[;\r\n]"
LITRES_A_SECOND = {
    "CFS": 28.316847, "GPM": 0.0630902, "MGD": 43.812636, "IMGD": 52.616782, "AFD": 14.27641,
    "LPS": 1, "SI": 1, "LPM": 1 / 60, "MLD": 1e6 / 86400, "CMH": 1 / 3.6, "CMD": 1 / 86.4,
    "CMS": 1000,
}  # fmt: skip


class Line(list[str]):
    """The words of a line. A section, like a keyword, is known by its first four letters."""

    def __init__(self, text: str, place: str) -> None:
        super().__init__(word.strip('"') for word in re.findall(r'"[^"]*"?|[^ \t\x1a]+', text))
        self.place = place

    def key(self, at: int) -> str:
        return self[at][:4].upper() if self[at:] else ""

    def number(self, at: int) -> float:
        try:
            return float(self[at]) if self[at:] else 0.0
        except ValueError:
            self.fail(f"{self[at]!r:.40} is not a number.")

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.place}: {cause}")


def read(source: Any, name: str) -> tuple[pd.DataFrame, Links]:
    """Of a file's text, or a WNTR model."""
    sections: defaultdict[str, list[Line]] = defaultdict(list)
    section, text = "", source if isinstance(source, str) else _text_of(source)
    for row, written in enumerate(re.split(r"\r*\n|\r", text), start=1):
        line = Line(written.partition(";")[0], f"{name}, line {row}")
        if line.key(0).startswith("[") and section != "END]":
            section = line[0][1:5].upper()
        elif line:
            sections[section].append(line)
    kinds, stores = {}, sections["RESE"] + sections["TANK"]
    for number, line in enumerate(sections["JUNC"] + stores):
        if line[0] in kinds:
            line.fail(f"the node {line[0]!r:.40} is listed twice.")
        store = "tank" if line.number(5) else "reservoir"  # by its diameter, in either section
        kinds[line[0]] = "junction" if number < len(sections["JUNC"]) else store
    demands = defaultdict(list)
    for line in sections["DEMA"]:
        demands[line[0]].append(line.number(1))
    drawn = {line[0]: demands[line[0]] or [line.number(2)] for line in sections["JUNC"]}
    demand = pd.Series({node: sum(drawn.get(node, ())) for node in kinds}, dtype=float)
    wells = [node for node, own in drawn.items() if min(own) < 0]
    supply = wells + [node for node, kind in kinds.items() if kind == "reservoir"]

    # EPANET passes over a place that it cannot read.
    places = {line[0]: line[1:3] for line in sections["COOR"]}
    texts = [text for node in kinds for text in [*places.get(node, ()), "", ""][:2]]
    points = np.array(pd.to_numeric(texts, errors="coerce"), float).reshape(-1, 2)
    if (at_origin := ~points.any(axis=1)).sum() > 1:  # as WNTR writes those with no place
        points[at_origin] = np.nan
    flow, unit = ([n.key(1) for n in sections[s] if n.key(0) == "UNIT"] for s in ("OPTI", "BACK"))
    table = {
        "node": demand.index,
        "sector": "water",
        "level": levels(demand.index, supply, demand.index[demand > 0]),
        **coordinates(points, geographic="DEGR" in unit),
        "facility type": list(kinds.values()),
        "demand_lps": demand.to_numpy() * LITRES_A_SECOND.get(["GPM", *flow][-1], np.nan),
    }
    return pd.DataFrame(table), _links(sections, kinds, wells + [line[0] for line in stores])


def _links(sections: dict[str, list[Line]], nodes: dict[str, str], sources: list[str]) -> Links:
    states = {line[0]: {line.key(7) or line.key(6)} for line in sections["PIPE"]}
    checked = {label for label, state in states.items() if state == {"CV"}}
    states |= {line[0]: {"ACTI"} for line in sections["PUMP"] + sections["VALV"]}
    for line in sections["STAT"]:  # of one link, or of a range, in which numbers count as such
        order = (lambda label: label.zfill(31)) if "".join(line[:2]).isdigit() else str
        ranged = (n for n in states if order(line[0]) <= order(n) <= order(line[1]))
        states |= {label: {line.key(-1)} for label in (ranged if line[2:] else line[:1])}
    actions = [(n[1], n.key(2)) for n in sections["CONT"] if n[2:] and n.key(-1) != "DISA"]
    clause, n_before = "", len(actions)
    for line in sections["RULE"]:
        clause = clause if line.key(0) == "AND" else line.key(0)
        n_before = len(actions) if clause == "RULE" else n_before
        actions += [(line[2], line.key(5))] if clause in ("THEN", "ELSE") and line[2:] else []
        if clause == "DISA":  # a disabled rule
            del actions[n_before:]
    for label, state in actions:
        states.get(label, set()).add(state)

    one_way: list[Pair] = []
    branches: list[Pair] = []
    for section in ("PIPE", "PUMP", "VALV"):
        for line in sections[section]:
            if len(line) < 3 or not nodes.keys() >= set(line[1:3]):
                line.fail(f"{' '.join(line[:3])!r:.80} is not a link and two nodes of this file.")
            # These valves close against reverse flow, unless they are fixed open.
            regulates = line.key(4) in ("PRV", "PSV") and "OPEN" not in states[line[0]]
            if section == "PUMP" or states[line[0]] != {"CLOS"}:  # an idle pump is on standby
                is_one_way = section == "PUMP" or regulates or line[0] in checked
                (one_way if is_one_way else branches).append((line[1], line[2]))
    return from_supply(branches, sources, one_way)


def _text_of(model: Any) -> str:
    import wntr

    with tempfile.TemporaryDirectory() as folder:
        wntr.network.write_inpfile(model, str(path := Path(folder) / "network.inp"))
        # WNTR writes a node whose place was never set, which is a list, as at (0, 0).
        unset = "".join(f"\n{n}" for n, node in model.nodes() if isinstance(node.coordinates, list))
        return path.read_text("utf-8").replace("[END]", f"[COORDINATES]{unset}")
