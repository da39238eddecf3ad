"""One chain of the model of outages, on one thread and on two.

    python -m benchmarks.threads [--assets 1500] [--draws 60]

Times are by the clock, warm-up included, so the machine must be idle.
"""

import argparse
import time

import pandas as pd

import ici_pymc as ici
from benchmarks.common import show
from benchmarks.regions import region
from ici_pymc.families.registry import pruned_model, sampler_for
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.driver import Machine, refit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=1_500)
    parser.add_argument("--draws", type=int, default=60)
    given = parser.parse_args()
    tables = region(given.assets, 0)
    system = ici.read_system(tables["nodes"], "outages")
    model, _ = pruned_model(system, ici.read_cascades(tables["log"], system))
    sampler = sampler_for(model)
    refit(sampler, plan(model, 1, 10, 2), 1)  # loads the kernels
    rows, budget = [], plan(model, 1, draws=given.draws)
    for cores in (1, 2, 2, 1):
        began = time.perf_counter()
        fit = refit(sampler, budget, 1, Machine(cores=cores))
        seconds = time.perf_counter() - began
        rows.append({"threads": cores, "seconds": seconds, "links": fit.probability.sum()})
    table = pd.DataFrame(rows)
    show("One chain", table)
    mean = table.groupby("threads")["seconds"].mean()
    print(f"Two threads are {mean[1] / mean[2]:.2f} times as fast.")


if __name__ == "__main__":
    main()
