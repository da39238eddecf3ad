"""The whole command on simulated regions, with default settings, beside another checkout.

    python -m benchmarks.outage_speed [--other FOLDER] [--regions 10] [--beside 3] [--assets 150]

Times are processor seconds, workers included, once the kernels are compiled. The other checkout
runs on the first few regions only.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import show
from benchmarks.outages import pairs
from benchmarks.regions import region

HERE = Path(__file__).parents[1]


def run(root: Path, folder: Path, *flags: str) -> dict[str, float]:
    command = "reconstruct", "log.csv", "--nodes=nodes.csv", "--model=outages", "--seed=1", "-oout"
    before = sum(os.times()[2:4])
    subprocess.run(
        [sys.executable, "-P", "-m", "ici_pymc", *command, *flags], cwd=folder, check=True,
        env=os.environ | {"PYTHONPATH": str(root.resolve())}, capture_output=True,
    )  # fmt: skip
    summary = json.loads((folder / "out" / "summary.json").read_text())
    called = pairs(pd.read_csv(folder / "out" / "edges.csv").query("probability >= 0.5"))
    true = pairs(pd.read_csv(folder / "edges.csv"))
    return {
        "seconds": round(sum(os.times()[2:4]) - before),
        "draws": summary["sampling"]["draws"],
        "converged": summary["verdict"]["good"],
        "unsettled": summary["verdict"]["n_unsettled"],
        "trust": summary["trust"]["level"],
        "F1": round(2 * len(called & true) / (len(called) + len(true)), 3),
    }


def on_region(root: Path, assets: int, seed: int, *flags: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        for name, table in region(assets, seed).items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        return run(root, Path(folder), *flags)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--other", type=Path)
    for name, default in (("regions", 10), ("beside", 3), ("assets", 150), ("first", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    given, rows = parser.parse_args(), []
    sides = {"this": (HERE, given.regions)}
    sides |= {"other": (given.other, given.beside)} if given.other else {}
    for side, (root, count) in sides.items():
        on_region(root, 50, 0, "--chains", "1", "--tune", "20", "--draws", "5")  # compiles
        for seed in range(given.first, given.first + count):
            rows.append({"side": side, "region": seed} | on_region(root, given.assets, seed))
            print(rows[-1], flush=True)
    show("The whole command", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
