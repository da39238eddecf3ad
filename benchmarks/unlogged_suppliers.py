"""Suppliers that are in no table, beside counting.

    python -m benchmarks.unlogged_suppliers region [--seed 0] [--draws N]
    python -m benchmarks.unlogged_suppliers tickets FOLDER
    python -m benchmarks.unlogged_suppliers facilities FOLDER
    python -m benchmarks.unlogged_suppliers switching FOLDER

`region` simulates 150 assets and leaves the power sector out. `tickets` is such a log on file:
`hidden.csv`, `hidden-nodes.csv`, and `edges.csv` with the feeders and substations. `facilities` has
`log.csv` and `facilities.csv` (asset, facility). `switching` has `log.csv`, and `beyond.csv` from
each line to the buses that stay down until it is repaired. `--off` fits without suppliers.
"""

import argparse
import time
import warnings
from itertools import combinations
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import ici_pymc as ici
from benchmarks.common import link_pairs
from benchmarks.real_supply import f1
from benchmarks.regions import region
from ici_pymc.api.fitting import Sampling, fit_cascades
from ici_pymc.api.reconstruct import read_all
from ici_pymc.readers.options import LogOptions
from ici_pymc.sampling.run.driver import Machine

POWER = ("feeder", "substation")
THRESHOLDS = np.arange(0.1, 1, 0.1)  # counting gets the best of these

type Pairs = set[tuple[str, str]]


def fitted(log: pd.DataFrame, nodes: pd.DataFrame | None, given: Any) -> ici.Reconstruction:
    """Without the tests of trust, which change no figure here."""
    model = {"extends": "outages", "records": {"suppliers": not given.off}}
    system, (cascades,) = read_all(log, nodes, model, None, None, LogOptions(), False)
    sampling, began = (
        Sampling(given.chains, given.tune, given.draws, seed=given.seed),
        time.process_time(),
    )
    result = ici.Reconstruction(fit_cascades(system, cascades, sampling, Machine(cores=1)))
    print(f"{time.process_time() - began:.0f} processor seconds. {result.verdict}")
    return result


def sharing(table: pd.DataFrame, by: str, member: str) -> Pairs:
    return {pair for _, own in table.groupby(by)[member] for pair in combinations(sorted(own), 2)}


def counted(log: pd.DataFrame, within: str = "0min") -> pd.DataFrame:
    """Per ordered pair, its shared restorations, and their share of the source's outages."""
    rows = log.assign(restored=pd.to_datetime(log["restored"])).dropna().sort_values("restored")
    rows["event"] = (rows["restored"].diff() > pd.Timedelta(within)).cumsum()
    both = rows.merge(rows, on="event").query("asset_x != asset_y")
    table = both.groupby(["asset_x", "asset_y"])["event"].nunique().rename("shared")
    table = table.rename_axis(["source", "target"]).reset_index()
    return table.assign(share=table["shared"] / table["source"].map(rows["asset"].value_counts()))


def share(some: Pairs, of: Pairs) -> str:
    return f"{len(some & of)} of {len(of)} ({len(some & of) / max(len(of), 1):.2f})"


def without_power(log: pd.DataFrame, nodes: pd.DataFrame, edges: pd.DataFrame, given: Any) -> None:
    result, own = fitted(log, nodes, given), set(nodes["node"])
    true, links = {pair for pair in link_pairs(edges) if set(pair) <= own}, result.edges
    counts = counted(log, "5min").query("shared >= 3")
    best = max(f1(link_pairs(counts[counts["share"] >= least]), true) for least in THRESHOLDS)
    print(
        f"F1: {f1(link_pairs(links.query('probability >= 0.5')), true):.3f}; counting: {best:.3f}"
    )
    supported = link_pairs(links[links["status"] == "supported"])
    print(f"Supported links that are true: {share(true, supported)}")
    graph = nx.DiGraph(list(link_pairs(edges)))
    above = {n: {k for k in nx.ancestors(graph, n) if k.startswith(POWER)} for n in graph}
    feeds = edges[edges["source"].str.startswith("feeder") & edges["target"].isin(own)]
    on_one = sharing(feeds.drop_duplicates("target", keep=False), "source", "target")
    suppliers = result.unlogged.query("probability >= 0.5")
    print(f"Suppliers: {suppliers['supplier'].nunique()}")
    for name, said in (
        ("The model", sharing(suppliers, "supplier", "node")),
        ("Counting", link_pairs(counts.query("source < target"))),
    ):
        right = {(a, b) for a, b in said if above.get(a, set()) & above.get(b, set())}
        print(f"{name}: pairs with power in common {share(right, said)}; ", end="")
        print(f"pairs on one feeder alone that are found {share(said, on_one)}")


def facilities(folder: Path, given: Any) -> None:
    log, listed = (pd.read_csv(folder / f"{name}.csv") for name in ("log", "facilities"))
    result, facility = fitted(log, None, given), listed.set_index("asset")["facility"]
    for name, said in (
        ("Links at 0.95 or more", link_pairs(result.edges.query("probability >= 0.95"))),
        ("Links at 0.5 or more", link_pairs(result.edges.query("probability >= 0.5"))),
        (
            "Pairs with a supplier",
            sharing(result.unlogged.query("probability >= 0.5"), "supplier", "node"),
        ),
        ("Counting", link_pairs(counted(log).query("shared >= 3 and source < target"))),
    ):
        crossing = {(a, b) for a, b in said if facility[a] != facility[b]}
        print(f"{name} that cross facilities: {share(crossing, said)}")


def switching(folder: Path, given: Any) -> None:
    log, beyond = (pd.read_csv(folder / f"{name}.csv") for name in ("log", "beyond"))
    result, said = fitted(log, None, given), set()
    lines, buses = set(beyond["source"]) & set(log["asset"]), set(beyond["target"])
    true = {pair for pair in link_pairs(beyond) if pair[0] in lines}
    for line in sorted(lines):
        down = result.whatif(line, duration="4h", leak=False).nodes
        down = down.query("probability >= 0.5 and restored - time >= 3 * 3600")
        said |= {(line, bus) for bus in down["node"] if bus in buses}
    counts = counted(log).query("source in @lines and target in @buses")
    best = max(f1(link_pairs(counts[counts["share"] >= least]), true) for least in THRESHOLDS)
    print(f"F1 of what-ifs: {f1(said, true):.3f}; counting: {best:.3f}")
    print(f"Suppliers: {result.unlogged.query('probability >= 0.5')['supplier'].nunique()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["region", "tickets", "facilities", "switching"])
    parser.add_argument("folder", type=Path, nargs="?")
    for name, default in (("seed", 0), ("chains", 4), ("draws", None), ("tune", None)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--off", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore", ici.ICIWarning)
    if given.case == "region":
        made = region(150, given.seed)
        nodes, log = made["nodes"].query("sector != 'power'"), made["log"]
        without_power(log[log["asset"].isin(nodes["node"])], nodes, made["edges"], given)
    elif given.folder is None:
        parser.error(f"{given.case} needs a folder")
    elif given.case == "tickets":
        names = "hidden", "hidden-nodes", "edges"
        without_power(*(pd.read_csv(given.folder / f"{name}.csv") for name in names), given)
    else:
        {"facilities": facilities, "switching": switching}[given.case](given.folder, given)


if __name__ == "__main__":
    main()
