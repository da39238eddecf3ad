"""The system and the log as groups of the trace, so that `trace.nc` stands on its own."""

import json
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ici_pymc.families.registry import family_of, model_for
from ici_pymc.logs.cascades import PER_FAILURE, Cascades, Reading
from ici_pymc.logs.grid import to_grid
from ici_pymc.logs.offsets import Lead, Offset
from ici_pymc.model.model import Model
from ici_pymc.model.written import WrittenModel
from ici_pymc.readers.model_file import spec_from_dict
from ici_pymc.sampling.posterior import RATES
from ici_pymc.sampling.run.trace import labelled
from ici_pymc.storage.labels import labels_from, stored_labels
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.known import KnownLinks
from ici_pymc.system.maps import Map
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.system import System
from ici_pymc.system.weather import Weather

MAX_OBSERVED_GRID = 5_000_000
# Stored as `{dimension}_{field}`, as are those of `PER_FAILURE`.
PER_CASCADE = ("end", "hazard", "began", "site")
PER_KNOWN = ("source", "target", "probability")
ENDS = ("source", "target")  # of each map's links


def data_groups(model: Model) -> dict[str, xr.Dataset]:
    """`observed_data`, `constant_data`, `left_out` and `weather`."""
    system, cascades, nodes = model.system, model.cascades, model.system.nodes
    arrays = {
        "link_source": system.candidates.source,
        "link_target": system.candidates.target,
        **{f"node_{name}": getattr(nodes, name) for name in ("sector", "level", "monitored")},
        **{f"node_column{i}": values for i, values in enumerate(nodes.columns.values())},
        **{f"failure_{name}": getattr(cascades, name) for name in PER_FAILURE},
        **{f"cascade_{name}": getattr(cascades, name) for name in PER_CASCADE},
        **{f"known_{name}": getattr(system.known, name, None) for name in PER_KNOWN},
    }
    for i, map_ in enumerate(system.maps):
        arrays |= {f"map{i}_{end}": getattr(map_, end) for end in ENDS}
    if nodes.position is not None:
        arrays["node_x"], arrays["node_y"] = nodes.position.T
    constant = labelled(
        model, {name: (name.split("_")[0], a) for name, a in arrays.items() if a is not None}
    )
    reading = cascades.reading
    described = {
        "model": asdict(system.spec),
        "sectors": nodes.sectors,
        "levels": nodes.levels,
        "geographic": nodes.geographic,
        "columns": list(nodes.columns),
        "labels": stored_labels(nodes),
        "maps": [
            {
                "name": m.name,
                "covered": m.covered.tolist(),
                "directed": m.directed,
                "exact": m.exact,
                "is_covariate": m.is_covariate,
            }
            for m in system.maps
        ],
        "gap": cascades.gap,
        "reading": {
            f.name: getattr(reading, f.name) for f in fields(reading) if f.name != "left_out"
        },
    }
    if isinstance(model, WrittenModel):
        described["own_variables"] = model.own_variables
    constant.attrs["described"] = json.dumps(described, default=asdict)
    small = len(cascades) * len(nodes) <= MAX_OBSERVED_GRID and not system.spec.timing.repeats
    observed = (("cascade", "node"), to_grid(cascades)) if small else ("failure", cascades.time)
    groups = {"observed_data": labelled(model, {"cascades": observed}), "constant_data": constant}
    if len(table := reading.left_out):
        texts = {
            name: ("entry", table[name].astype(str).to_numpy(object))
            for name in table.columns.drop("row")
        }
        groups["left_out"] = xr.Dataset({"row": ("entry", table["row"].to_numpy()), **texts})
    if (weather := system.weather) is not None:
        labels = {name: np.array(getattr(weather, name), object) for name in ("stations", "series")}
        held: dict[str, Any] = {"readings": (("stations", "times", "series"), weather.readings)}
        if weather.points is not None:
            held["points"] = ("stations", "axis"), weather.points
        groups["weather"] = xr.Dataset(
            held, labels | {"times": weather.times}, {"source": weather.source}
        )
    return groups


def _weather_from(group: xr.DataTree | xr.DataArray) -> Weather:
    series, stations = (tuple(map(str, group[name].to_numpy())) for name in ("series", "stations"))
    points = group["points"].to_numpy() if "points" in group else None
    times, readings = group["times"].to_numpy(), group["readings"].to_numpy()
    return Weather(group.attrs["source"], times, series, stations, readings, points)


def model_from(trace: xr.DataTree) -> Model:
    constant = trace["constant_data"]
    described = json.loads(constant.attrs["described"])

    def get(name: str) -> Any:
        return constant[name].to_numpy() if name in constant.variables else None

    spec, names = spec_from_dict(described["model"]), tuple(map(str, get("node")))
    nodes = Nodes(
        names, tuple(described["sectors"]), tuple(described["levels"]),
        get("node_sector"), get("node_level"),
        None if get("node_x") is None else np.column_stack((get("node_x"), get("node_y"))),
        described["geographic"], get("node_monitored"),
        {name: get(f"node_column{i}") for i, name in enumerate(described["columns"])},
        labels_from(described["labels"]),
    )  # fmt: skip
    known = None
    if get("known_source") is not None:
        known = KnownLinks(*(get(f"known_{name}") for name in PER_KNOWN))
    reading = described["reading"] | {"notes": tuple(described["reading"]["notes"])}
    reading["offsets"] = tuple(
        Offset(Lead(**one["lead"]), tuple(one["files"]), tuple(one["nodes"]), one["sector"])
        for one in reading["offsets"]
    )
    if "left_out" in trace.children:
        reading["left_out"] = pd.DataFrame(
            {name: v.to_numpy() for name, v in trace["left_out"].items()}
        )
    cascades = Cascades(
        names,
        tuple(map(str, get("cascade"))),
        **{name: get(f"failure_{name}") for name in PER_FAILURE},
        **{name: get(f"cascade_{name}") for name in PER_CASCADE},
        continuous=spec.timing.continuous,
        gap=described["gap"],
        reading=Reading(**reading),
    )
    candidates = Candidates(get("link_source"), get("link_target"), len(names))
    maps = tuple(
        Map(**m | {"covered": np.array(m["covered"])} | {e: get(f"map{i}_{e}") for e in ENDS})
        for i, m in enumerate(described["maps"])
    )
    weather = _weather_from(trace["weather"]) if "weather" in trace.children else None
    system = System(nodes, spec, known, candidates, maps, weather)
    if RATES not in trace.children:
        return model_for(system, cascades)
    cells, own = trace[RATES]["cell_of_link"].to_numpy(), tuple(described["own_variables"])
    kind = family_of(system).fitting.written_model
    return kind(system, cascades, cell_of_link=cells, own_variables=own)
