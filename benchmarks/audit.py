"""The audit of maps with misdrawn records, on regions that the model did not make.

python -m benchmarks.audit [REGIONS] [OPERATOR'S FOLDER] [--quick]

The folder holds export.csv, nodes.csv, edges.csv and gis.csv. `--quick` fits one short chain.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ici_pymc as ici
from benchmarks.common import link_pairs, show
from benchmarks.regions import region
from ici_pymc.api.fitting import Sampling, fit_cascades
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.sampling.run.driver import Machine

ASSETS, SHORT_DAYS, ENDS = 150, 120, ["source", "target"]
QUICK = Sampling(chains=1, tune=120, draws=80, seed=1)
MISDRAWN, OMITTED, BASELESS = 0.08, 0.04, 0.02  # shares of the true links
NEAREST = 4  # a false record starts at one of so many assets that are like the true provider


def flawed_map(
    nodes: pd.DataFrame,
    edges: pd.DataFrame,
    rng: np.random.Generator,
    misdrawn: float = MISDRAWN,
    omitted: float = OMITTED,
    baseless: float = BASELESS,
) -> pd.DataFrame:
    """`source`, `target`, and for a misdrawn record the provider that it is `meant` for."""
    table = nodes.set_index("node")
    true = list(zip(edges["source"], edges["target"], strict=True))
    taken, rows = set(true), []

    def neighbour(source: str, target: str) -> str:
        kind = table[["sector", "level"]]
        alike = table[(kind == kind.loc[source]).all(axis=1)]
        away = np.hypot(alike["x"] - table.at[target, "x"], alike["y"] - table.at[target, "y"])
        free = [k for k in away.sort_values().index if (k, target) not in taken and k != target]
        taken.add((picked := str(rng.choice(free[:NEAREST])), target))
        return picked

    for (source, target), fate in zip(true, rng.permutation(len(true)) / len(true), strict=True):
        if fate < misdrawn:
            rows.append((neighbour(source, target), target, source))
        elif fate >= misdrawn + omitted:
            rows.append((source, target, None))
        if fate >= 1 - baseless:
            rows.append((neighbour(source, target), target, None))
    return pd.DataFrame(rows, columns=["source", "target", "meant"])


def fitted(
    log: pd.DataFrame, nodes: pd.DataFrame, map_: pd.DataFrame | None, sampling: Sampling
) -> Reconstruction:
    """Without the tests of trust, which no figure here reads."""
    system = ici.read_system(nodes, "outages", map=None if map_ is None else map_[ENDS])
    return Reconstruction(fit_cascades(system, ici.read_cascades(log, system), sampling, Machine()))


def by_counting(log: pd.DataFrame, map_: pd.DataFrame) -> pd.DataFrame:
    """The plain rival: the records whose target failed in under a tenth of the source's outages."""
    asset, out, restored = (log.iloc[:, column].to_numpy() for column in range(3))

    def followed(source: str, target: str) -> float:
        fails, own = out[asset == target], asset == source
        during = (out[own, None] <= fails) & (fails <= restored[own, None])
        return during.any(axis=1).mean() if own.any() else 1.0

    return map_[[followed(*ends) < 0.1 for ends in map_[ENDS].to_numpy()]].assign(should_be=None)


def scored(doubted: pd.DataFrame, map_: pd.DataFrame, edges: pd.DataFrame) -> dict[str, int]:
    """A provider is an only feed if its dependant has no other of its `kind`."""
    misdrawn = map_.dropna(subset="meant")
    listed = doubted[[*ENDS, "should_be"]].merge(misdrawn)
    only = link_pairs(edges.drop_duplicates(["kind", "target"], keep=False))
    only_feeds = [
        len(link_pairs(rows.assign(source=rows["meant"])) & only) for rows in (misdrawn, listed)
    ]
    return {
        "misdrawn": len(misdrawn),
        "listed": len(listed),
        "of only feeds": only_feeds[0],
        "those listed": only_feeds[1],
        "named right": int((listed["should_be"] == listed["meant"]).sum()),
        "true listed": len(link_pairs(doubted) & link_pairs(edges)),
        "baseless": len(link_pairs(map_) - link_pairs(edges)) - len(misdrawn),
        "baseless listed": len(link_pairs(doubted) - link_pairs(edges)) - len(listed),
    }


def audits(
    log: pd.DataFrame, nodes: pd.DataFrame, edges: pd.DataFrame, map_: pd.DataFrame,
    sampling: Sampling,
) -> Iterator[dict[str, Any]]:  # fmt: skip
    kind = (nodes["sector"] + " " + nodes["level"]).set_axis(nodes["node"])
    kinds = edges.assign(kind=edges["source"].map(kind))
    for way, given, asked in (("--map", map_, None), ("--against FILE", None, map_[ENDS])):
        result = fitted(log, nodes, given, sampling)
        doubted = result.compare_map(asked).query("finding != 'missing'")
        apart, false = (
            link_pairs(result.untested_records(asked)),
            link_pairs(map_) - link_pairs(edges),
        )
        further = {
            "false untested": len(false & apart),
            "true untested": len(apart - false),
            "false passed": len(false - apart - link_pairs(doubted)),
            "f1": result.score(edges).f1,
        }
        yield {"way": way} | scored(doubted, map_, kinds) | further
    yield {"way": "counting"} | scored(by_counting(log, map_), map_, kinds)


def short_log(seed: int, sampling: Sampling) -> Iterator[dict[str, Any]]:
    """Every record of the wrong map is misdrawn."""
    made, rng = region(ASSETS, seed), np.random.default_rng(seed)
    log, nodes, edges = made["log"], made["nodes"], made["edges"]
    log = log[log["out"] < log["out"].min() + pd.Timedelta(days=SHORT_DAYS)]
    good, wrong = flawed_map(nodes, edges, rng), flawed_map(nodes, edges, rng, 1, 0, 0)
    for name, map_ in {"none": None, "good": good, "wrong": wrong}.items():
        result = fitted(log, nodes, map_, sampling)
        probable = link_pairs(result.edges.query("probability >= 0.5"))
        believed = np.nan if map_ is None else len(link_pairs(map_) & probable) / len(map_)
        yield {"map": name, "believed": believed, "f1": result.score(edges).f1}


def operator(folder: Path, sampling: Sampling) -> Iterator[dict[str, Any]]:
    names = "export", "nodes", "edges", "gis"
    log, nodes, edges, map_ = (pd.read_csv(folder / f"{name}.csv") for name in names)
    lacking = {target: source for source, target in link_pairs(edges) - link_pairs(map_)}
    is_false = [ends not in link_pairs(edges) for ends in map_.itertuples(index=False, name=None)]
    map_["meant"] = map_["target"].map(lacking).where(is_false)
    times = {name: pd.to_datetime(log[name]) for name in ("Outage Start", "Restored")}
    return audits(log[["Asset"]].assign(**times), nodes, edges, map_, sampling)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("regions", type=int, nargs="?", default=5)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--quick", action="store_true")
    asked, rows = parser.parse_args(), []
    sampling = QUICK if asked.quick else Sampling(seed=1)
    warnings.simplefilter("ignore", ici.ICIWarning)
    if asked.folder:
        show("The operator", pd.DataFrame(operator(asked.folder, sampling)).set_index("way"))
    for seed in range(asked.regions):
        made = region(ASSETS, seed)
        map_ = flawed_map(made["nodes"], made["edges"], np.random.default_rng(seed))
        rows += [row | {"region": seed} for row in audits(**made, map_=map_, sampling=sampling)]
    table = pd.DataFrame(rows).set_index(["way", "region"]).sort_index()
    show("Regions", table)
    show("Their means", table.groupby("way").mean())
    show(f"A log of {SHORT_DAYS} days", pd.DataFrame(short_log(0, sampling)).set_index("map"))


if __name__ == "__main__":
    main()
