"""How `models/alarms.toml` was chosen, with no use of labelled links.

`python -m benchmarks.alarms LOG` holds out half the sites of an alarm log (columns `alarm_id`,
`device_id`, `start_timestamp`) and scores one change to the model at a time. With no argument it
recovers known links from simulated streams.
"""

import sys
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from benchmarks.common import on_every_core, quick_fit, show
from ici_pymc.analysis.held_out import MODEL, predict
from ici_pymc.analysis.scores import score
from ici_pymc.cascades.dynamics import probability_of
from ici_pymc.cascades.scenarios import simulate_log
from ici_pymc.readers.inputs import read_inputs
from ici_pymc.readers.model_file import read_model
from ici_pymc.readers.options import LogOptions
from ici_pymc.system.networks import draw_network
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.system import System

HOUR, DAY = 3600.0, 86400.0
CHANGES: dict[str, dict[str, dict[str, Any]]] = {
    "as shipped": {},
    "exponential delay": {"timing": {"delay": "exponential"}},
    "horizon 10 min": {"timing": {"horizon": 600.0}},
    "horizon 1 h": {"timing": {"horizon": HOUR}},
    "horizon 4 d": {"timing": {"horizon": 4 * DAY}},
    "one spread": {"spread": {"by": "system"}},
    "one leak": {"leak": {"by_node": False}},
    "sites alike": {"leak": {"shocks": False}},
    "no two-way links": {"structure": {"two_way": False}},
}


def held_out(log: str, change: str) -> dict[str, Any]:
    spec = read_model("alarms")
    spec = replace(
        spec, **{name: replace(getattr(spec, name), **new) for name, new in CHANGES[change].items()}
    )
    options = LogOptions(
        node_column="alarm_id", time_column="start_timestamp", site_column="device_id"
    )
    system, streams = read_inputs(log, model=spec, options=options)
    seen = np.argsort(np.argsort(streams.sizes)) % 2 == 0  # halves of about equal size
    fit = quick_fit(system, streams.select(seen), seed=1, draws=5, tune=150)
    return {
        "change": change,
        "log density": predict(fit, streams.select(~seen), 1).by_cascade[MODEL].sum(),
    }


def simulated(seed: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    system = System(Nodes.unlabelled([f"type {i}" for i in range(15)]), read_model("alarms"))
    edges, is_link = draw_network(system, 0.15, rng), system.block_pair >= 0
    strength = np.where(is_link, 0.1, 0.3) * rng.lognormal(0, 0.5, len(edges)).clip(max=2)
    streams = simulate_log(
        system, edges, 40, rng, spread=probability_of(strength), leak=rng.lognormal(-14.5, 1, 15),
        shock=rng.lognormal(0, 1, 40), delay=(60.0, 1.5, 3000.0, 2.0), window=60 * DAY, first=0.01,
    )  # fmt: skip
    fit = quick_fit(system, streams, seed, draws=150, tune=150)
    return {"events": len(streams.node)} | asdict(score(fit.probability[is_link], edges[is_link]))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        scores = on_every_core(held_out, [(sys.argv[1], change) for change in CHANGES])
        by_change = scores.set_index("change")["log density"]
        show("Held-out log density, against the shipped model", by_change - by_change["as shipped"])
    else:
        runs = on_every_core(simulated, [(seed,) for seed in range(6)])
        show("Simulated streams", runs[["events", "f1", "baseline_f1", "brier"]].mean())
