"""Who supplies whom among real lines and delivery points, beside counting.

    python -m benchmarks.real_supply FOLDER [--seed 0] [--draws N]

FOLDER holds `log.csv` (node, out, restored), `nodes.csv` with levels, and `edges.csv` from lines to
the points that they feed. Each line with two outages or more is failed, and the points that are
said to go down with it are compared with its own, among those with two outages or more.
"""

import argparse
import time
import warnings
from pathlib import Path

import pandas as pd

import ici_pymc as ici


def f1(said: set, true: set) -> float:
    return 2 * len(said & true) / max(len(said) + len(true), 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for name in ("seed", "draws", "tune"):
        parser.add_argument(f"--{name}", type=int)
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--save", type=Path)
    given = vars(parser.parse_args())
    folder, save = given.pop("folder"), given.pop("save")
    log, nodes, edges = (pd.read_csv(folder / f"{name}.csv") for name in ("log", "nodes", "edges"))
    level, outages = nodes.set_index("node")["level"], log["node"].value_counts()
    often = set(outages.index[outages >= 2])
    lines = often & set(level.index[level == "transmission"])
    points = often & set(edges["target"])
    true = {(a, b) for a, b in edges.itertuples(index=False) if a in lines and b in points}

    pairs = log.merge(log, on="out").drop_duplicates(["node_x", "node_y", "out"])
    together = pairs.groupby(["node_x", "node_y"]).size()
    counted = {
        (a, b)
        for (a, b), n in together.items()
        if a in lines and b in points and 2 * n >= outages[a]
    }

    warnings.simplefilter("ignore", ici.ICIWarning)
    began = time.process_time()
    result = ici.reconstruct(log, nodes, model="outages", cores=1, progress=False, **given)
    print(f"{time.process_time() - began:.0f} processor seconds. {result.verdict}")
    if save:
        result.save(save)
    said = set()
    for line in lines:
        down = result.whatif(line, leak=False).nodes.query("probability >= 0.5")["node"]
        said |= {(line, point) for point in down if point in points}
    supported = result.edges.query("status == 'supported'")
    ends = supported["source"].map(level) + " -> " + supported["target"].map(level)
    print(f"F1 of what-ifs: {f1(said, true):.3f}; of counting: {f1(counted, true):.3f}")
    print(f"Supported links: {ends.value_counts().to_dict()}")


if __name__ == "__main__":
    main()
