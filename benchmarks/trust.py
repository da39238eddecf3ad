"""Links called, and trust, on simulated logs: `python -m benchmarks.trust [LOGS]`.

The timed logs are not the model's own (see `outage_logs`). Counting calls a link where the target
fails within an hour after a fifth or more of the source's failures, and at least three times.
"""

import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

import ici_pymc as ici
from benchmarks.common import link_pairs, on_every_core, show
from benchmarks.outage_logs import STORMS, unlinked_log, with_links
from ici_pymc.analysis.trust.trials import run_trials

LEVELS = ["good", "weak", "none"]


def counted(log: pd.DataFrame) -> set[tuple[str, str]]:
    times, asset = log["time"].to_numpy(), log["asset"].to_numpy()
    low, high = (np.searchsorted(times, times + np.timedelta64(h, "h"), "right") for h in (0, 1))
    pairs = [(asset[i], j) for i in range(len(log)) for j in set(asset[low[i] : high[i]])]
    follows, failures = pd.Series(pairs).value_counts(), log["asset"].value_counts()
    return {(k, j) for (k, j), n in follows.items() if k != j and n >= max(3, failures[k] / 5)}


def judged(kind: str, true: set[Any], log: Any, *inputs: Any, **settings: Any) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore", category=ici.ICIWarning):
        began = time.process_time()
        result = ici.reconstruct(log, *inputs, cores=1, progress=False, **settings)
        whole = time.process_time() - began
    run_trials(result.fit, result.settings["tune"], settings["seed"])
    trials = time.process_time() - began - whole
    probable = result.edges[result.edges["probability"] >= 0.5]
    called = {"": link_pairs(probable)}
    if isinstance(log, pd.DataFrame):
        called["counting: "] = counted(log)
    row = {
        "kind": kind,
        "converged": result.verdict.good,
        "trust / rest": trials / (whole - trials),
    }
    row |= {level: result.trust.level == level for level in LEVELS}
    for name, links in called.items():
        row |= {f"{name}true": len(links & true), f"{name}false": len(links - true)}
    return row


def timed(n_links: int, seed: int) -> dict[str, Any]:
    log = unlinked_log(seed, n_storms=(6, 15, 30, 30)[seed % 4], storms=STORMS[seed % 3])
    log, links = with_links(log, n_links, seed)
    return judged(f"timed, {n_links} links", set(map(tuple, links.to_numpy())), log, seed=seed)


def own(model: str, n_cascades: int, seed: int) -> dict[str, Any]:
    made = ici.simulate(cascades=n_cascades, seed=seed)
    true = set(map(tuple, made.edges.to_numpy()))
    kind = f"{model}, {n_cascades} cascade(s)"
    return judged(kind, true, made.cascades, made.system, model=model, seed=seed)


if __name__ == "__main__":
    seeds = range(100, 100 + int(sys.argv[1] if len(sys.argv) > 1 else 20))
    cases = [("paper", 40), ("utility", 40), ("paper", 1)]
    for task, jobs in (
        (timed, [(n_links, seed) for n_links in (0, 10) for seed in seeds]),
        (own, [(*case, seed) for case in cases for seed in seeds]),
    ):
        show(f"Means over {len(seeds)} logs", on_every_core(task, jobs).groupby("kind").mean())
