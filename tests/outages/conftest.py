"""One small simulated town, and one quick fit of it, for all the tests of the model of outages."""

import math
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest

import ici_pymc as ici
from ici_pymc.families.outages.analysis import refits
from ici_pymc.families.outages.model.logs import coming_log, log_frame
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import Need, needs_array
from ici_pymc.families.outages.model.prior_draws import draw_storms
from ici_pymc.families.outages.model.simulation import simulate_log

DAY = 1_440  # minutes
ASSETS = {  # name: sector, x, y, and days from one damage to the next
    "grid": ("power", 0.0, 0.0, 12),
    "feeder": ("power", 1.0, 0.5, 10),
    "east": ("power", 3.0, 1.0, 2),
    "west": ("power", 2.0, 2.0, 2),
    "pump": ("water", 2.5, 1.6, 2),
    "tower": ("water", 1.2, 1.4, 40),
    "mast": ("telecom", 0.1, 0.4, 20),
    "depot": ("telecom", 3.5, 0.0, 15),
}
NEEDS = [  # target, providers, backup in minutes
    ("feeder", ["grid"], 0),
    ("pump", ["east", "west"], 0),
    ("tower", ["feeder"], 60),
    ("mast", ["grid"], 30),
]


class Town(NamedTuple):
    nodes: pd.DataFrame  # node, sector, x, y
    log: pd.DataFrame  # asset, out, restored
    edges: pd.DataFrame  # source, target, backup (minutes)
    model: OutageModel  # of the simulated outages
    values: dict[str, Any]  # the truth, with `needs` and `storms`


@pytest.fixture(scope="session")
def town():
    """Eight assets for a year. The pump needs east or west; the depot has no links."""
    names = list(ASSETS)
    sector, x, y, days = zip(*ASSETS.values(), strict=True)
    nodes = pd.DataFrame({"node": names, "sector": sector, "x": x, "y": y})
    system = ici.read_system(nodes, model="outages")
    number, rng = system.nodes.names.index, np.random.default_rng(1)
    model = OutageModel(system, coming_log(system.nodes.names, 365 * DAY))
    truth = {
        "rate_log": -math.log(DAY),
        "rate_effect": -np.log([days[names.index(name)] for name in system.nodes.names]),
        "repair_log": math.log(240),
        "repair_shape_log": 0.8,
        "repair_none_logit": -6.0,
        "stray_logit": -5.0,
        "clock_logit": -8.0,
        "spread_logit": 5.0,
    } | dict.fromkeys(("change_logit", "commissioning_logit", "retiring_logit"), -20.0)
    values = model.draw_values(rng, 0.0, truth)
    listed = [Need(number(j), [number(k) for k in ks], 0, backup, 0.1) for j, ks, backup in NEEDS]
    values["needs"] = needs_array(len(names), listed)
    values["storms"] = draw_storms(model, values, rng)
    line = simulate_log(model, values, rng)
    links = [(k, j, backup) for j, ks, backup in NEEDS for k in ks]
    edges = pd.DataFrame(links, columns=["source", "target", "backup"])
    return Town(nodes, log_frame(line, system.nodes.names), edges, model.of_log(line), values)


@pytest.fixture(scope="session")
def town_result(town):
    """Its checks and trust are found only when asked for. All the tests share it."""
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for method in ("_judge", "_warn_of_faults"):
            patch.setattr(ici.Reconstruction, method, lambda *_: None)
        return ici.reconstruct(
            town.log, town.nodes, model="outages", chains=2, tune=100, draws=100, seed=1, cores=1,
            progress=False,
        )  # fmt: skip


@pytest.fixture(scope="session")
def judged(town_result):
    """The same fit with a trace of its own, for tests that add to it."""
    return type(town_result)(replace(town_result.fit, trace=town_result.fit.trace.copy()))


@pytest.fixture
def brief_refits(monkeypatch):
    """The town's links show after a few draws."""
    brief = replace(refits.SHORT, tune=30, draws=10, max_draws=10)
    monkeypatch.setattr(refits, "SHORT", brief)
    monkeypatch.setattr(refits, "THOROUGH", brief)
