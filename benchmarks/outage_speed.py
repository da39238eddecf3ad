"""The whole command with default settings, beside another checkout.

    python -m benchmarks.outage_speed [--other FOLDER] [--regions 10] [--beside 3] [--assets 150]
    python -m benchmarks.outage_speed [--other FOLDER] --log "log.csv --nodes nodes.csv" --log ...

The first form simulates regions, and the other checkout runs on the first few only. The second
takes logs with their flags, and scores each against an `edges.csv` that lies beside it. Any other
flag, such as `--cores 1`, goes to every run.

Times are processor seconds, workers included, once the kernels are compiled. Memory is the peak of
the largest process, so with `--cores 1` it is that of the whole run.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import link_pairs, show
from benchmarks.regions import region

HERE = Path(__file__).parents[1]
BRIEF = "--chains=1", "--tune=20", "--draws=5"  # enough to compile the kernels
RSS_PER_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e6 / 1024


def run(root: Path, log: str, *flags: str) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as printed:
        out = Path(folder, "out")
        command = "-P", "-m", "ici_pymc", "reconstruct", log, "--seed=1", f"-o{out}", *flags
        with subprocess.Popen(
            [sys.executable, *command], stdout=printed, stderr=printed,
            env=os.environ | {"PYTHONPATH": str(root.resolve())},
        ) as process:  # fmt: skip
            _, status, used = os.wait4(process.pid, 0)
        if status:
            printed.seek(0)
            raise SystemExit(printed.read())
        summary = json.loads((out / "summary.json").read_text())
        called = link_pairs(pd.read_csv(out / "edges.csv").query("probability >= 0.5"))
    found = {
        "seconds": round(used.ru_utime + used.ru_stime),
        "megabytes": round(used.ru_maxrss / RSS_PER_MEGABYTE),
        "draws": summary["sampling"]["draws"],
        "converged": summary["verdict"]["good"],
        "unsettled": summary["verdict"]["n_unsettled"],
        "trust": summary["trust"]["level"],
    }
    if (truth := Path(log).with_name("edges.csv")).exists():
        true = link_pairs(pd.read_csv(truth))
        found["F1"] = round(2 * len(called & true) / (len(called) + len(true)), 3)
    return found


def on_region(root: Path, assets: int, seed: int, *flags: str) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as folder:
        for name, table in region(assets, seed).items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        nodes = f"--nodes={Path(folder, 'nodes.csv')}"
        return run(root, str(Path(folder, "log.csv")), nodes, "--model=outages", *flags)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--other", type=Path)
    parser.add_argument("--log", action="append", default=[])
    for name, default in (("regions", 10), ("beside", 3), ("assets", 150), ("first", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    (given, flags), rows = parser.parse_known_args(), []

    def note(row: dict[str, object]) -> None:
        rows.append(row)
        print(row, flush=True)

    sides = {"this": (HERE, given.regions)}
    sides |= {"other": (given.other, given.beside)} if given.other else {}
    for side, (root, count) in sides.items():
        for log, *own in map(shlex.split, given.log):
            run(root, log, *own, *BRIEF)
            note({"side": side, "log": shlex.join([log, *own])} | run(root, log, *own, *flags))
        if not given.log:
            on_region(root, 50, 0, *BRIEF)
            for seed in range(given.first, given.first + count):
                note({"side": side, "region": seed} | on_region(root, given.assets, seed, *flags))
    show("The whole command", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
