"""Speed beside another checkout: `python -m benchmarks.against FOLDER [ROUNDS [CASE ...]]`.

Each side runs the same fits through the public interface, turn and turn about. The figure is
effective samples per processor second of sampling, for the median link that is in doubt.
"""

import json
import logging
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

ROUNDS, DRAWS = 9, 2000
ONE_LEAK = 'extends = "utility"\n[leak]\nby_node = false\nshocks = false\n'
CASES = {  # the model file, what is fixed, the nodes per level, and the cascades
    "paper, 30 nodes": ('extends = "paper"', {}, (2, 3, 5), 40),
    "the same, all fixed": (
        'extends = "paper"',
        {"density": 0.5, "spread": 0.4, "leak": 0.001},
        (2, 3, 5),
        40,
    ),
    "paper, 120 nodes": ('extends = "paper"', {}, (8, 12, 20), 40),
    "utility with one leak": (ONE_LEAK, {}, (2, 3, 5), 20),
    "continuous time": (ONE_LEAK + '[timing]\ndelay = "lognormal"', {}, (2, 3, 5), 20),
    "noisy": ('extends = "paper"', {"noisy": True}, (2, 3, 5), 20),
}


def measure(folder: Path, name: str, seed: int) -> float:
    import pymc as pm
    from arviz_stats.base import array_stats

    import ici_pymc as ici

    system = ici.read_system(folder / name / "nodes.csv", model=folder / name / "model.toml")
    cascades = ici.read_cascades(folder / name / "cascades.csv", system)
    clock = []
    with ici.build_model(cascades, system, **CASES[name][1]):
        trace = pm.sample(
            DRAWS, tune=400, chains=1, random_seed=seed, progressbar=False, var_names=["edges"],
            compute_convergence_checks=False,
            callback=lambda **_: clock.append(time.process_time()),
        )  # fmt: skip
    edges = trace.posterior["edges"].to_numpy()
    doubtful = edges[..., np.abs(edges.mean(axis=(0, 1)) - 0.5) < 0.45][..., :300].astype(float)
    effective = array_stats.ess(doubtful, chain_axis=0, draw_axis=1, method="mean")
    return float(np.median(effective) / (clock[-1] - clock[-DRAWS - 1]))


def write_cases(folder: Path) -> None:
    import ici_pymc as ici

    for name, (model, _, sizes, n_cascades) in CASES.items():
        ici.simulate(sizes=sizes, cascades=n_cascades, leak=0.001, seed=1).save(folder / name)
        (folder / name / "model.toml").write_text(model)


def serve(folder: Path) -> None:
    """Measure each case that standard input names."""
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    for line in sys.stdin:
        print(measure(folder, *json.loads(line)), flush=True)


def compare(other: Path, rounds: int = ROUNDS, cases: Iterable[str] = CASES) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as scratch:
        write_cases(Path(scratch))
        sides = {
            side: subprocess.Popen(
                [sys.executable, "-P", __file__, "--serve", scratch], stdin=subprocess.PIPE,
                stdout=subprocess.PIPE, text=True,
                env=os.environ | {"PYTHONPATH": str(root.resolve())},
            )
            for side, root in (("other", other), ("this", Path(__file__).parents[1]))
        }  # fmt: skip
        rows = []
        for seed in range(rounds):
            for name in cases:
                rows.append({"case": name})
                for side, process in sides.items():
                    print(json.dumps([name, seed]), file=process.stdin, flush=True)
                    rows[-1][side] = float(process.stdout.readline())
        for process in sides.values():
            process.communicate()
    table = pd.DataFrame(rows).eval("ratio = this / other")
    return table.groupby("case", sort=False).median()


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        serve(Path(sys.argv[2]))
    else:
        rounds = int(sys.argv[2]) if sys.argv[2:] else ROUNDS
        print(compare(Path(sys.argv[1]), rounds, sys.argv[3:] or CASES).round(2).to_string())
