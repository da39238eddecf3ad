"""How often cascades choose `utility`: `python -m benchmarks.choice [SHELBY_FOLDER]`.

Nothing is fitted. The folder holds Shelby County's `nodes.csv` and `cascades.csv`.
"""

import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import ici_pymc as ici
from benchmarks.common import show
from ici_pymc.readers.choice.forbidden_links import forbidden_links
from ici_pymc.storage.node_table import node_table

SHAPES = (((2, 3, 5), 0.5), ((2, 3, 5), 0.2), ((5, 10, 25), 0.1))
FLAWS = (
    {}, {"leak": 0.02}, {"leak": 0.1}, {"noise": 0.1}, {"noise": 0.2},
    {"noise": 0.18, "spread": 0.8},
)  # fmt: skip


def cases(shelby: Path | None) -> Iterator[tuple[str, ici.Cascades, ici.System]]:
    for (sizes, density), flaw, seed in product(SHAPES, FLAWS, range(4)):
        made = ici.simulate(sizes=sizes, density=density, cascades=400, seed=seed, **flaw)
        for count in (15, 40, 100, 400):
            yield "by paper", made.cascades.select(np.arange(count)), made.system
    for seed in range(5):
        made = ici.simulate(cascades=1, seed=seed)
        extra = pd.DataFrame({"source": ["water-d1"], "target": ["gas-d2"]})
        nodes, edges = node_table(made.system.nodes), pd.concat([made.edges, extra])
        log = ici.simulate(nodes, edges, model={"name": "open"}, cascades=200, seed=seed).cascades
        for count in (40, 200):
            yield "one forbidden link", log.select(np.arange(count)), made.system
    if shelby is not None:
        system = ici.read_system(shelby / "nodes.csv")
        log = ici.read_cascades(shelby / "cascades.csv", system)
        for count in (3, 10, 20, 40):
            for part in range(min(5, len(log) // count)):
                yield "Shelby County", log.select(part * count + np.arange(count)), system


if __name__ == "__main__":
    table = pd.DataFrame(
        {"log": name, "cascades": len(log), "utility": forbidden_links(log, system).are_likely}
        for name, log, system in cases(Path(sys.argv[1]) if sys.argv[1:] else None)
    )
    counts = table.groupby(["log", "cascades"])["utility"].agg(utility="sum", of="size")
    show("Logs that go to utility", counts)
