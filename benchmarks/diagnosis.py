"""Diagnoses of simulated incidents, beside rolling the alarms up to their nearest common upstream.

    python -m benchmarks.diagnosis [--regions N] [--incidents N] [--results DIR]
                                   [--chains N] [--tune N] [--draws N]
    python -m benchmarks.diagnosis --time ASSETS

Each region of 100 assets is fitted on three years of its log. Neither that nor the incidents come
from the package's model. Three hours into each, a fifth of the alarms have been lost. `--time`
times a diagnosis on a posterior that is made from a region's true needs.

Calibration is shown only for incidents that were not picked by their answer: among those whose
fault is always silent, no probability of that could be right but 1.
"""

import argparse
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

import ici_pymc as ici
from benchmarks.common import show
from benchmarks.known_risk import Region, known_region
from tests.outages.made import made, need

NOW, LOST, RIDDEN_THROUGH = 180, 0.2, 0.05  # minutes; of the alarms; of the losses of a need
BEGAN = pd.Timestamp("2033-03-01 09:00")
BINS = [0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.001]


class Case(NamedTuple):
    faults: int
    silent: float  # the chance that a damaged asset sends no alarm
    late: float = 0.0  # the mean minutes by which an alarm is
    dependants: int = 0  # only incidents in which so many of each fault's own have alarmed


CASES = {
    "one fault, which is silent": Case(1, 1.0),
    "the same, with late alarms": Case(1, 1.0, 3.0),
    "one fault, lost like the rest": Case(1, LOST),
    "two faults, both silent": Case(2, 1.0),
    "two faults, lost like the rest": Case(2, LOST),
    "one fault, silent half the time": Case(1, 0.5),
    "one silent, two dependants": Case(1, 1.0, dependants=2),
    "two silent, two dependants each": Case(2, 1.0, dependants=2),
}


class Incident(NamedTuple):
    damaged: np.ndarray
    down: np.ndarray  # per asset, the minute at which it fails if nothing is repaired; or inf
    alarms: pd.DataFrame
    shown: np.ndarray  # per damaged asset, how many of its own dependants have alarmed


def incident(region: Region, case: Case, rng: np.random.Generator) -> Incident:
    """Faults come at each asset's rate. A second is among the 30 nearest, and within the hour."""
    names, place = region.nodes["node"].to_numpy(), region.nodes[["x", "y"]].to_numpy()
    while True:
        first = rng.choice(len(names), p=region.rate / region.rate.sum())
        near = np.argsort(np.linalg.norm(place - place[first], axis=1))[1:31]
        second = rng.choice(near, p=region.rate[near] / region.rate[near].sum())
        damaged, down = np.array([first, second])[: case.faults], np.full(len(names), np.inf)
        down[damaged] = [0, rng.uniform(0, 60)][: case.faults]
        for asset, providers, backup in region.needs:
            if rng.random() > region.ridden_through:
                fails = down[list(providers)].max() + backup * rng.lognormal(0, 0.15)
                down[asset] = min(down[asset], fails)
        lost = np.where(np.isin(np.arange(len(names)), damaged), case.silent, LOST)
        stamp = down + rng.exponential(case.late, len(names))
        sent = (stamp <= NOW) & (rng.random(len(names)) >= lost)
        shown = [sum(sent[n.asset] for n in region.needs if k in n.providers) for k in damaged]
        is_seen = sent[damaged] | (np.array(shown) > 0)  # or nobody could know of the fault
        if is_seen.all() and min(shown) >= case.dependants:
            out = BEGAN + pd.to_timedelta(stamp[sent] // 1, unit="min")
            alarms = pd.DataFrame({"asset": names[sent], "out": out})
            return Incident(damaged, down, alarms, np.array(shown))


def rolled_up(reach: dict[str, set[str]], alarmed: set[str]) -> list[str]:
    """The nearest asset that is, or is upstream of, the most alarms; and so on for the others."""
    causes = []
    while alarmed:
        causes.append(max(reach, key=lambda k: (len(reach[k] & alarmed), -len(reach[k]))))
        alarmed = alarmed - reach[causes[-1]]
    return causes


def trials(
    region: Region, result: ici.Reconstruction, count: int, seed: int
) -> tuple[list[dict], list[pd.DataFrame]]:
    """A row per incident, and the probabilities that were given."""
    names = region.nodes["node"].to_numpy()
    graph = nx.from_pandas_edgelist(result.best_network(), create_using=nx.DiGraph)
    graph.add_nodes_from(names)
    reach = {name: nx.descendants(graph, name) | {name} for name in names}
    rows, said, rng = [], [], np.random.default_rng(seed)
    for label, case in CASES.items():
        for _ in range(count):
            damaged, down, alarms, shown = incident(region, case, rng)
            found = result.diagnose(alarms, now=BEGAN + pd.Timedelta(minutes=NOW))
            true, alarmed = set(names[damaged]), set(alarms["asset"])
            rows.append(
                {
                    "case": label,
                    "two dependants alarmed": shown.min() >= 2,
                    "diagnose": set(found.causes["node"][: case.faults]) == true,
                    "rolling up": set(rolled_up(reach, alarmed)[: case.faults]) == true,
                    "first alarm": set(alarms.sort_values("out")["asset"][: case.faults]) == true,
                }
            )
            for table, truth in (("causes", true), ("silent", set(names[down <= NOW]) - alarmed)):
                chance = getattr(found, table).set_index("node")["probability"]
                chance = chance.reindex(chance.index.union(list(truth)), fill_value=0.0)
                scored = {"said": chance, "true": chance.index.isin(truth)}
                said.append(pd.DataFrame({"case": label, "table": table, **scored}))
    return rows, said


def report(rows: list[dict], said: list[pd.DataFrame]) -> None:
    table, chances = pd.DataFrame(rows), pd.concat(said)
    methods = ["diagnose", "rolling up", "first alarm"]
    for title, part in (
        ("The true causes come first", table),
        ("Where two dependants of each have alarmed", table[table["two dependants alarmed"]]),
    ):
        by_case = part.groupby("case", sort=False)
        show(title, by_case[methods].mean().assign(incidents=by_case.size()))
    chances = chances[chances["case"].map(lambda label: CASES[label].silent < 1)].copy()
    chances["bin"] = pd.cut(chances["said"], BINS, right=False)
    for name, part in chances.groupby("table"):
        bins = part.groupby(["case", "bin"], observed=True)
        show(f"Calibration of .{name}", bins[["said", "true"]].mean().assign(rows=bins.size()))


def timed(n_assets: int) -> None:
    region = replace(known_region(n_assets, 0), ridden_through=RIDDEN_THROUGH)
    rng = np.random.default_rng(0)
    names = region.nodes["node"].to_numpy()
    needs = [need(names[j], " ".join(names[list(ks)]), b, 0.15) for j, ks, b in region.needs]
    storms = [(2, day * 1_440, 240, n_assets / 20, 0, 10.0) for day in range(30, 1_000, 73)]
    result = made(
        region.log(3, 0), needs, nodes=region.nodes, storms=storms, spread_logit=3.0,
        rate_log=-np.log(365 * 1_440),
    )  # fmt: skip
    incidents = sorted(
        (incident(region, Case(1, 1.0), rng).alarms for _ in range(200)), key=len, reverse=True
    )
    asked = {
        "the first": incidents[100],
        "a usual one": incidents[100],
        "the largest": incidents[0],
    }
    asked["20 faults at once"] = pd.concat(incidents[5::10]).drop_duplicates("asset")
    rows = {}
    for label, alarms in asked.items():
        began = time.process_time()
        result.diagnose(alarms, now=BEGAN + pd.Timedelta(minutes=NOW))
        rows[label] = {"alarms": len(alarms), "processor seconds": time.process_time() - began}
    show(f"A diagnosis among {n_assets:,} assets", pd.DataFrame(rows).T)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=5)
    parser.add_argument("--incidents", type=int, default=12, help="of each kind, in each region")
    parser.add_argument("--results", type=Path, help="where the fits are kept, and looked for")
    for name in ("time", "chains", "tune", "draws"):
        parser.add_argument(f"--{name}", type=int)
    given = parser.parse_args()
    warnings.simplefilter("ignore", ici.ICIWarning)
    if given.time:
        return timed(given.time)
    rows, said = [], []
    for seed in range(given.regions):
        region = replace(known_region(100, seed), ridden_through=RIDDEN_THROUGH)
        folder = given.results and given.results / str(seed)
        if folder and folder.exists():
            result = ici.load(folder)
        else:
            result = ici.reconstruct(
                region.log(3, seed), region.nodes, model="outages", seed=seed, progress=False,
                chains=given.chains, tune=given.tune, draws=given.draws,
            )  # fmt: skip
            if folder:
                result.save(folder)
        more = trials(region, result, given.incidents, seed)
        rows, said = rows + more[0], said + more[1]
    report(rows, said)


if __name__ == "__main__":
    main()
