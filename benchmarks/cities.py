"""The whole command on simulated cities: `python -m benchmarks.cities [NODES...]`.

Each asset is fed by two of its six nearest upstream assets; 2% fail first, spread is 0.4, and
there are 300 cascades. Memory is the peak of the command and its workers together.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

import ici_pymc as ici
from benchmarks.city_networks import simulate_city
from benchmarks.common import show
from ici_pymc.analysis.scores import align, score
from ici_pymc.api.simulate import Simulation
from ici_pymc.readers.links import read_links
from ici_pymc.readers.model_file import read_model

HERE = Path(__file__).parents[1]
RECEIVES_ONLY = 'extends = "paper"\n[rules]\nsends = false\n'


def city(n_nodes: int, seed: int = 0) -> Simulation:
    true = simulate_city(n_nodes, read_model("paper"), np.random.default_rng(seed))
    links = pd.DataFrame(
        [name.split(" -> ") for name in true.link_names], columns=["source", "target"]
    )
    return ici.simulate(true.nodes, links, model="utility", cascades=300, first=0.02, seed=seed)


def measured(command: list[Any]) -> dict[str, float]:
    began, peak, spent = time.perf_counter(), 0, {}
    words, environment = map(str, command), os.environ | {"PYTHONPATH": str(HERE.resolve())}
    with psutil.Popen(list(words), stdout=sys.stderr, env=environment) as process:
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
                spent |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.2)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return {
        "seconds": time.perf_counter() - began,
        "processor": sum(spent.values()),
        "GB": peak / 1e9,
    }


def run(folder: Path, model: str) -> dict[str, Any]:
    inputs = [folder / "cascades.csv", "--nodes", folder / "nodes.csv", "--model", model]
    truth, out = folder / "edges.csv", folder / "out"
    command = [sys.executable, "-P", "-m", "ici_pymc", "reconstruct", *inputs, "-o", out]
    cost = measured([*command, "--seed", 1])
    links = read_links(out / "edges.csv").query("source != target")
    found = score(*align(links, read_links(truth)))
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    return cost | {
        "F1": found.f1,
        "candidates": summary["links"]["candidates"],
        "links lost": found.not_candidates,
        "estimated lost": summary.get("pruning", {}).get("estimated_links_lost", 0),
        "draws": summary["sampling"]["draws"],
        "converged": summary["verdict"]["good"],
        "report MB": (out / "report.html").stat().st_size / 1e6,
    }


if __name__ == "__main__":
    rows = {}
    for size in map(int, sys.argv[1:] or (10_000, 100_000)):
        with tempfile.TemporaryDirectory() as scratch:
            city(size).save(scratch)
            receives = Path(scratch, "receives.toml")
            receives.write_text(RECEIVES_ONLY)
            for label, source in (("utility", "utility"), ("paper, receives only", str(receives))):
                rows[size, label] = run(Path(scratch), source)
                show("Cities", pd.DataFrame.from_dict(rows, orient="index"))
