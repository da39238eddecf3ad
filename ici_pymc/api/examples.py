"""The sample data that ships with the package."""

import json

import pandas as pd

from ici_pymc.api.simulate import Simulation
from ici_pymc.errors import InputError, suggestion
from ici_pymc.readers.inputs import read_inputs
from ici_pymc.readers.options import LogOptions
from ici_pymc.runtime.folders import shipped_folder
from ici_pymc.storage.file_sets import DIGESTS, SIGNATURE

SHIPPED = shipped_folder("examples")


def example(name: str = "small") -> Simulation:
    """Sample data, as `ici.simulate` returns it: `.system`, `.cascades` and the true `.edges`.

    "small" is 30 nodes and 40 simulated cascades. "town" is two years of simulated outages of 11
    assets, without the planned ones. `.save(folder)` writes the CSV files.

    Examples
    --------
    >>> small = ici.example("small")
    >>> small.cascades
    Cascades(40 cascades, 752 failures, 30 nodes)
    >>> ici.example("town").system.spec.name
    'outages'
    """
    names = sorted(path.parent.name for path in SHIPPED.glob("*/simulation.json"))
    if name not in names:
        hint = suggestion(str(name), names)
        raise InputError(f"No example {name!r}: choose from {', '.join(names)}.{hint}")
    folder = SHIPPED / name
    described = json.loads((folder / "simulation.json").read_text(encoding="utf-8"))
    log, where = described.pop("log", "cascades.csv"), described.pop("where", ())
    settings = {
        key: v for key, v in described.items() if key not in (SIGNATURE, DIGESTS, "simulated")
    }
    system, cascades = read_inputs(
        folder / log, folder / "nodes.csv", model=settings["model"], options=LogOptions(where=where)
    )
    return Simulation(system, pd.read_csv(folder / "edges.csv"), cascades, settings)
