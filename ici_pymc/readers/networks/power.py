"""pandapower networks: a bus is a node, and a branch in service is a link."""

import json
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.readers.formats.typed import cell_text
from ici_pymc.readers.networks.network import Links, coordinates, from_supply, levels
from ici_pymc.readers.text import warn

KIND, CLASS = "a pandapower network", "pandapowerNet"
START = rb'\A\s*\{[^\[]*?"_class":\s*"pandapowerNet"'
MEGAWATTS = {
    "load": "p_mw * scaling",
    "asymmetric_load": "(p_a_mw + p_b_mw + p_c_mw) * scaling",
    "motor": "pn_mech_mw * loading_percent / efficiency_percent * scaling",
    "ward": "ps_mw + pz_mw",
    "xward": "ps_mw + pz_mw",
}
KM_PER_DEGREE = 111


def read(net: Any, name: str) -> tuple[pd.DataFrame, Links]:
    """Of a network or its JSON. Buses out of service are nodes too, as the log may be older."""
    import pandapower

    if isinstance(net, str):
        # Controllers may be of the author's own classes, and say nothing of the wiring.
        net = pandapower.from_json_string(net, convert=True, ignore_unknown_objects=True)
    graph = pandapower.topology.create_nxgraph(net, respect_switches=True)
    branches: dict[Any, set[int]] = {}  # the library lists three windings as three pairs
    for a, b, element in graph.edges(keys=True):
        branches.setdefault(element, set()).update((a, b))
    # A static generator needs a live grid, so it is no source.
    sources = [*_live(net.ext_grid)["bus"], *_live(net.gen)["bus"]]
    loads = [_live(net[kind]).set_index("bus").eval(mw) for kind, mw in MEGAWATTS.items()]
    for dc_buses, converters in _dc_grids(net):
        branches["dc", min(dc_buses)] = ends = converters & set(graph)
        sources += ends if dc_buses & set(_live(net.source_dc)["bus_dc"]) else ()
        drawn = _live(net.load_dc[net.load_dc["bus_dc"].isin(dc_buses)]).eval("p_dc_mw * scaling")
        loads += [pd.Series(mw, list(ends)) / len(ends) for mw in drawn]
    load = pd.concat([part.astype(float) for part in loads if len(part)] or loads[:1])

    names = net.bus["name"].map(lambda own: cell_text(own).strip())
    if not names.is_unique or (names == "").any():
        if (names != "").any():
            warn(f"{name}: not every bus has a name of its own, so their indices name the nodes.")
        names = net.bus.index.to_series().astype(str)
    points = pd.DataFrame(map(_point, net.bus["geo"]), net.bus.index, ["x", "y"], float)
    table = {
        "node": names,
        "sector": "power",
        "level": levels(net.bus.index, sources, load.index[load >= 0]),
        **coordinates(points.to_numpy(), _in_degrees(points, net.line)),
        "vn_kv": net.bus["vn_kv"],
        "load_mw": load.groupby(level=0).sum().reindex(net.bus.index, fill_value=0.0),
    }
    links = from_supply(map(sorted, branches.values()), sources)
    named = links.table.map(names.to_dict().get).dropna()
    return pd.DataFrame(table).reset_index(drop=True), Links(named, links.directed)


def _live(elements: pd.DataFrame) -> pd.DataFrame:
    return elements[elements["in_service"].astype(bool)]


def _dc_grids(net: Any) -> list[tuple[set[int], set[int]]]:
    """Each one's own buses, and those of its converters. The library's graph leaves them out."""
    import networkx as nx

    converters = pd.concat([_live(net[kind]) for kind in ("vsc", "vsc_stacked", "vsc_bipolar")])
    poles = converters.set_index("bus")[["bus_dc", "bus_dc_plus", "bus_dc_minus"]]
    graph = nx.from_pandas_edgelist(_live(net.line_dc), "from_bus_dc", "to_bus_dc")
    graph.add_nodes_from(live := _live(net.bus_dc).index)
    grids = nx.connected_components(graph.subgraph(live))
    return [(grid, set(poles.index[poles.isin(grid).any(axis=1)])) for grid in grids]


def _in_degrees(points: pd.DataFrame, lines: pd.DataFrame) -> bool:
    """A schematic lies around (0, 0), or would put the ends of lines far beyond their lengths."""
    a, b = (points.reindex(lines[end]).to_numpy() for end in ("from_bus", "to_bus"))
    km = KM_PER_DEGREE * np.hypot((a - b)[:, 0] * np.cos(np.radians(a[:, 1])), (a - b)[:, 1])
    at_origin = ((points.min() <= 1) & (points.max() >= -1)).all()
    too_large = (points.abs().max() > (180, 90)).any()
    return not (at_origin or too_large or (km / lines["length_km"]).dropna().quantile(0.5) > 10)


def _point(geo: Any) -> list[float]:
    shape = json.loads(geo) if isinstance(geo, str) and geo else geo
    corners = np.array(shape["coordinates"] if isinstance(shape, dict) else [None] * 2, float)
    return np.atleast_2d(corners)[:, :2].mean(axis=0).tolist()  # a busbar is drawn as a line
