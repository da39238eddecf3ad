"""Whether the intervals of `rank`, `reliability` and `harden` hold the truth, and what money buys.

    python -m benchmarks.risk [--regions 5] [--assets 100] [--quick]

Each region gives a log of three years, and is then run for 1,000 more to find the truth. `--quick`
takes 2 chains of 50 draws in place of the default fit. Neither judges trust.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import ici_pymc as ici
from benchmarks.common import show
from benchmarks.known_risk import Region, known_region
from benchmarks.regions import HOUR
from ici_pymc.api.fitting import Sampling, fit_cascades
from ici_pymc.readers.inputs import read_inputs
from ici_pymc.readers.options import LogOptions
from ici_pymc.sampling.run.driver import Machine

YEARS, TRUE_YEARS, TRUE_SEED = 3, 1_000, 10**6
BUDGET, BACKUP_HOURS = 3_000, 8
COSTS = {"node": "cost", "backup": 60, "feed": 250}

type Scores = dict[str, float]


def yearly(region: Region) -> pd.DataFrame:
    """Per asset, its true outages and hours a year, and the same for those over five minutes."""
    rows = []
    for spans in region.outages(TRUE_YEARS, TRUE_SEED):
        minutes = np.diff(spans)[:, 0]
        rows.append([f(m) for m in (minutes, minutes[minutes > 5]) for f in (len, np.sum)])
    table = pd.DataFrame(rows, region.nodes["node"], ["outages", "hours", "SAIFI", "SAIDI"])
    return table.assign(hours=table["hours"] / HOUR) / TRUE_YEARS


def true_loss(region: Region) -> float:
    return float(yearly(region)["hours"].to_numpy() @ region.nodes["customers"])


def judged(name: str, true: pd.Series, table: pd.DataFrame, columns: list[str]) -> Scores:
    """`columns` hold the mean, and the ends of its interval."""
    mean, low, high = (table.loc[true.index, column] for column in columns)
    return {
        f"{name}: covered": float(((low <= true) & (true <= high)).mean()),
        f"{name}: high / low": float((high / low).median()),
        f"{name}: error": error(mean, true),
    }


def error(said: pd.Series, true: pd.Series) -> float:
    return float((said / true - 1).abs().median())


def of_rank(result: ici.Reconstruction, region: Region) -> Scores:
    true = pd.Series(region.lone_losses(np.ones(len(region.nodes))), region.nodes["node"])
    return judged("rank", true, result.rank().set_index("node"), ["expected_loss", "low", "high"])


def of_reliability(result: ici.Reconstruction, region: Region) -> Scores:
    found, true, scores = result.reliability(), yearly(region), {}
    nodes, sectors = found.nodes.set_index("node"), found.sectors.set_index("sector")
    by_sector = true.groupby(region.nodes["sector"].to_numpy()).sum()
    by_sector.loc["total"] = true.sum()
    for name in ("outages", "hours"):
        columns = [name, f"{name}_low", f"{name}_high"]
        scores |= judged(name, true[name], nodes, columns)
        scores[f"{name}: error of the log's own"] = error(nodes[f"logged_{name}"], true[name])
        scores |= judged(f"{name} by sector", by_sector[name], sectors, columns)
    customers = region.nodes["customers"].to_numpy()
    indices = true[["SAIDI", "SAIFI"]].T @ customers / customers.sum()
    indices["CAIDI"] = indices["SAIDI"] / indices["SAIFI"]
    total = found.indices.query("sector == 'total'").set_index("index")
    return scores | judged("indices", indices, total, ["value", "low", "high"])


def by_gain_alone(result: ici.Reconstruction, region: Region) -> pd.DataFrame:
    """Down the list that `harden` gives with no costs, taking whatever the money still buys."""
    ranked = result.harden(25, "customers", backup=f"{BACKUP_HOURS}h", cost=dict.fromkeys(COSTS, 1))
    own = ranked["node"].map(region.nodes.set_index("node")["cost"])
    other = {"longer backup": COSTS["backup"], "second feed": COSTS["feed"]}
    taken, money = [], BUDGET
    for cost in ranked["measure"].map(other).fillna(own):
        taken.append(cost <= money)
        money -= cost * taken[-1]
    return ranked[taken]


def of_harden(result: ici.Reconstruction, region: Region) -> Scores:
    plans = {
        "5 assets": result.harden(5, "customers"),
        "money": result.harden(BUDGET, "customers", backup=f"{BACKUP_HOURS}h", cost=COSTS),
    }
    before, scores = true_loss(region), {}
    for name, plan in plans.items():
        saved, last = before - true_loss(region.after(plan, BACKUP_HOURS * HOUR)), plan.iloc[-1]
        scores |= {
            f"{name}: promised": last["reduction"],
            f"{name}: saved": saved / before,
            f"{name}: share covered": last["reduction_low"]
            <= saved / before
            <= last["reduction_high"],
            f"{name}: hours covered": last["saved_low"] <= saved <= last["saved_high"],
        }
    rival = region.after(by_gain_alone(result, region), BACKUP_HOURS * HOUR)
    return scores | {"money: saved by gain alone": 1 - true_loss(rival) / before}


def fitted(region: Region, seed: int, quick: bool) -> ici.Reconstruction:
    log = region.log(YEARS, seed)
    inputs = read_inputs(log, region.nodes, model="outages", options=LogOptions())
    sampling = Sampling(2, 100, 50, seed=seed) if quick else Sampling(seed=seed)
    return ici.Reconstruction(fit_cascades(*inputs, sampling, Machine(1)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--regions", type=int, default=5)
    parser.add_argument("--assets", type=int, default=100)
    parser.add_argument("--quick", action="store_true")
    given, rows = parser.parse_args(), []
    warnings.simplefilter("ignore", ici.ICIWarning)
    for seed in range(given.regions):
        region = known_region(given.assets, seed)
        result = fitted(region, seed, given.quick)
        rows.append({})
        for part in (of_rank, of_reliability, of_harden):
            rows[-1] |= part(result, region)
    table = pd.DataFrame(rows, dtype=float).T
    show("By region. Errors are relative, and medians", table.assign(mean=table.mean(axis=1)))


if __name__ == "__main__":
    main()
