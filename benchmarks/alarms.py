"""How `models/alarms.toml` was chosen, with no use of labelled links; and a rival to it.

`python -m benchmarks.alarms LOG` holds out half the sites of an alarm log (columns `alarm_id`,
`device_id`, `start_timestamp`) and scores one change to the model at a time. With no argument it
recovers known links from simulated streams.

`python -m benchmarks.alarms LOG EDGES` instead scores plain counting against the true links
(`source,target`). Its threshold is the best one, which takes the truth to find.
"""

import sys
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import on_every_core, quick_fit, show
from ici_pymc.analysis.held_out import MODEL, predict
from ici_pymc.analysis.scores import align, score
from ici_pymc.families.cascades.model.scenarios import simulate_log
from ici_pymc.logs.dynamics import probability_of
from ici_pymc.readers.inputs import read_inputs
from ici_pymc.readers.model_file import read_model
from ici_pymc.readers.options import LogOptions
from ici_pymc.system.networks import draw_network
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.system import System

HOUR, DAY = 3600.0, 86400.0
WINDOWS = (10.0, 60.0, 300.0, HOUR)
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


def followed(log: pd.DataFrame, window: float) -> pd.DataFrame:
    """Per pair of types, the `count` and `share` of the source's alarms that the target followed
    on the same device within `window` seconds. A tie does not follow."""
    kind, names = pd.factorize(log["alarm_id"], sort=True)
    counts, time = np.zeros((len(names),) * 2), log["start_timestamp"].to_numpy()
    for rows in log.groupby("device_id").indices.values():
        for target in np.unique(kind[rows]):
            times = np.append(np.sort(time[rows][kind[rows] == target]), np.inf)
            wait = times[np.searchsorted(times, time[rows], "right")] - time[rows]
            counts[:, target] += np.bincount(kind[rows], wait <= window, len(names))
    source, target = np.nonzero(~np.eye(len(names), dtype=bool))
    count = counts[source, target]
    ends = {"source": names[source], "target": names[target]}
    return pd.DataFrame(ends | {"count": count, "share": count / np.bincount(kind)[source]})


def counting(log: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """F1 at the best threshold, for each window and for each way to rank the pairs."""
    rows = {}
    for window in WINDOWS:
        pairs = followed(log, window)
        rows[window] = {
            by: score(*align(pairs.assign(probability=pairs[by].rank(pct=True)), truth)).max_f1
            for by in ("count", "share")
        }
    return pd.DataFrame(rows).T.rename_axis("window, s")


if __name__ == "__main__":
    if len(sys.argv) > 2:
        table = counting(*map(pd.read_csv, sys.argv[1:3]))
        show("Counting: F1 at the best threshold, which takes the truth to find", table)
    elif len(sys.argv) > 1:
        scores = on_every_core(held_out, [(sys.argv[1], change) for change in CHANGES])
        by_change = scores.set_index("change")["log density"]
        show("Held-out log density, against the shipped model", by_change - by_change["as shipped"])
    else:
        runs = on_every_core(simulated, [(seed,) for seed in range(6)])
        show("Simulated streams", runs[["events", "f1", "baseline_f1", "brier"]].mean())
