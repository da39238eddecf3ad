"""pandapower networks: a bus is a node, and a branch in service is a link."""

import json
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.errors import ICIWarning
from ici_pymc.readers.formats.typed import cell_text
from ici_pymc.readers.networks.libraries import blaming, require
from ici_pymc.readers.networks.network import Links, coordinates, from_supply, levels

KIND = "a pandapower network"


def load(text: str, name: str) -> Any:
    require("power", name, KIND)
    import pandapower

    with blaming(name, KIND):
        # Controllers may be of the author's own classes, and say nothing of the wiring.
        return pandapower.from_json_string(text, convert=True, ignore_unknown_objects=True)


def nodes(net: Any, name: str) -> pd.DataFrame:
    """Buses that are out of service too, as the log may be older than the file."""
    bus = net.bus
    loads = net.load[net.load["in_service"].astype(bool)]
    load = (loads["p_mw"] * loads["scaling"]).groupby(loads["bus"]).sum()
    points = np.array([_point(geo) for geo in bus.get("geo", [None] * len(bus))]).reshape(-1, 2)
    table = {
        "node": _names(net, name),
        "sector": "power",
        "level": levels(bus.index, _sources(net), load.index),
        **coordinates(points, geographic=not (np.abs(points) > (180, 90)).any()),
        "vn_kv": bus["vn_kv"],
        "load_mw": load.reindex(bus.index, fill_value=0.0),
    }
    return pd.DataFrame(table).reset_index(drop=True)


def links(net: Any, name: str) -> Links:
    from pandapower.topology import create_nxgraph

    names = _names(net, name).to_dict()
    graph = create_nxgraph(net, respect_switches=True, multi=False)
    # The library joins all three windings of a transformer, which would make a loop of it.
    for high, middle, low in net.trafo3w[["hv_bus", "mv_bus", "lv_bus"]].to_numpy().tolist():
        if graph.has_edge(high, middle) and graph.has_edge(high, low):
            graph.remove_edges_from([(middle, low)])
    branches = [(names[a], names[b]) for a, b in graph.edges if a in names and b in names]
    return from_supply(branches, [names[bus] for bus in _sources(net) if bus in names])


def _names(net: Any, name: str) -> pd.Series:
    """By index. The buses' own names, if each has one to itself."""
    names = pd.Series([cell_text(own).strip() for own in net.bus["name"]], net.bus.index, object)
    if names.is_unique and (names != "").all():
        return names
    if (names != "").any():
        message = f"{name}: not every bus has a name of its own, so their indices name the nodes."
        warnings.warn(message, ICIWarning, stacklevel=2)
    return pd.Series([str(index) for index in net.bus.index], net.bus.index, object)


def _sources(net: Any) -> list[int]:
    """External grids and voltage-controlled generators. A static one needs a live grid."""
    tables = net.ext_grid, net.gen
    return [bus for table in tables for bus in table["bus"][table["in_service"].astype(bool)]]


def _point(geo: Any) -> tuple[float, float]:
    try:
        x, y = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
        return float(x), float(y)
    except (TypeError, ValueError, KeyError):
        return np.nan, np.nan
