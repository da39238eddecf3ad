"""EPANET networks: junctions, tanks and reservoirs are nodes; pipes, pumps and valves are links."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.readers.networks.libraries import blaming, require
from ici_pymc.readers.networks.network import Links, Pair, coordinates, from_supply, levels

KIND = "an EPANET network"
ONE_WAY_VALVES = ("PRV", "PSV")  # these close against reverse flow


def load(text: str, name: str) -> Any:
    require("water", name, KIND)
    import wntr

    # WNTR takes only a path, to UTF-8. Its warnings are about hydraulics, which we do not read.
    with tempfile.TemporaryDirectory() as folder, blaming(name, KIND), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (path := Path(folder) / "network.inp").write_bytes(text.encode())
        return wntr.network.read_inpfile(str(path))


def nodes(model: Any, name: str) -> pd.DataFrame:
    found = dict(model.nodes())
    names = pd.Index(list(found), dtype=object)
    drawn = {
        label: sum(demand.base_value for demand in junction.demand_timeseries_list)
        for label, junction in model.junctions()
    }
    demand = pd.Series(drawn, dtype=float).reindex(names, fill_value=0.0)
    points = np.array([node.coordinates[:2] for node in found.values()], float).reshape(-1, 2)
    if (unplaced := ~points.any(axis=1)).sum() > 1:  # WNTR puts those with no place at 0, 0
        points[unplaced] = np.nan
    table = {
        "node": names,
        "sector": "water",
        "level": levels(names, _sources(model, tanks=False), names[demand > 0]),
        **coordinates(points, geographic=str(model.options.graphics.units).upper() == "DEGREES"),
        "facility type": [node.node_type.casefold() for node in found.values()],
        "demand_lps": 1000 * demand.to_numpy(),
    }
    return pd.DataFrame(table)


def links(model: Any, name: str) -> Links:
    operated = {
        action.target()[0].name for _, control in model.controls() for action in control.actions()
    }
    one_way: list[Pair] = []
    branches: list[Pair] = []
    for label, link in model.links():
        is_pump = link.link_type == "Pump"
        if link.initial_status.name == "Closed" and not is_pump and label not in operated:
            continue
        checked = getattr(link, "check_valve", False)
        checked = checked or getattr(link, "valve_type", None) in ONE_WAY_VALVES
        ends = link.start_node_name, link.end_node_name
        (one_way if is_pump or checked else branches).append(ends)
    return from_supply(branches, _sources(model, tanks=True), one_way)


def _sources(model: Any, tanks: bool) -> list[str]:
    """Reservoirs, and wells, which EPANET writes as junctions with a negative demand."""
    wells = [
        label
        for label, junction in model.junctions()
        if any(demand.base_value < 0 for demand in junction.demand_timeseries_list)
    ]
    return [*model.reservoir_name_list, *wells, *(model.tank_name_list if tanks else ())]
