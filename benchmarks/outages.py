"""The model of outages on logs that it did not make, beside counting, and on logs with no links.

    python -m benchmarks.outages [FOLDER ...] [--logs NAME ...] [--poorer] [--flawed N]
                                 [--unlinked N] [--results DIR] [--chains N] [--draws N]

A FOLDER holds log.csv (`asset,out,restored`), nodes.csv and edges.csv. `--logs` names other logs of
the same system in it. `--poorer` also fits each with no node table, and with half and all of the
restorations blank. `--flawed` simulates so many systems, and fits each one's clean log and the same
with four flaws at once. Results are saved under DIR.
"""

import argparse
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import ici_pymc as ici
from benchmarks.common import link_pairs, show
from benchmarks.outage_decisions import counted
from benchmarks.outage_logs import STORMS, local_storms_log, unlinked_log

FLAWS = {"late": 8, "lost": 0.15, "blank": 0.35, "reclosing": 0.2}


def fitted(
    log: pd.DataFrame, nodes: pd.DataFrame | None, **budget: int
) -> tuple[ici.Reconstruction, dict]:
    began = time.monotonic()
    result = ici.reconstruct(log, nodes, model="outages", seed=1, progress=False, **budget)
    return result, {
        "seconds": round(time.monotonic() - began),
        "draws": result.summary["sampling"]["draws"],
        "converged": result.verdict.good,
        "unsettled": result.verdict.n_unsettled,
        "trust": result.trust.level,
    }


def link_scores(result: ici.Reconstruction, log: pd.DataFrame, truth: pd.DataFrame) -> dict:
    edges, true = result.edges, link_pairs(truth)
    called, sure = (
        link_pairs(edges.query(q)) for q in ("probability >= 0.5", "status == 'supported'")
    )
    by_count = {(source, target) for source, said in counted(log).items() for target in said}
    scores = {
        "F1": 2 * len(called & true) / (len(called) + len(true)),
        "counting": 2 * len(by_count & true) / (len(by_count) + len(true)),
        "supported": len(sure),
        "of them true": len(sure & true) / len(sure) if sure else np.nan,
    }
    if "need" not in truth:
        return scores
    redundant = link_pairs(truth[truth.duplicated("need", keep=False)])
    single = truth[~truth.duplicated("need", keep=False)].query("backup_minutes > 0")
    needs = result.needs.query("not redundant and probability >= 0.5")
    both = single.merge(needs, left_on=["source", "target"], right_on=["provider_1", "node"])
    return scores | {
        "single found": len(called & (true - redundant)) / len(true - redundant),
        "redundant found": len(called & redundant) / len(redundant),
        "backup error": (both["backup"] / both["backup_minutes"] - 1).abs().median(),
        "covered": both["backup_minutes"].between(both["backup_low"], both["backup_high"]).mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--logs", nargs="+", default=["log"])
    parser.add_argument("--flawed", type=int, default=0)
    parser.add_argument("--poorer", action="store_true")
    parser.add_argument("--unlinked", type=int, default=0)
    parser.add_argument("--results", type=Path)
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--draws", type=int)
    given = parser.parse_args()
    budget = {"chains": given.chains, "draws": given.draws}
    warnings.simplefilter("ignore", ici.ICIWarning)
    for seed, flaws in product(range(given.flawed), ({}, FLAWS)):
        made = ici.simulate(model="outages", days=1_000, flaws=flaws, seed=seed)
        result, run = fitted(made.log, made.nodes, **budget)
        scores = link_scores(result, made.log, made.edges[["source", "target"]])
        show(f"Seed {seed}, {'flawed' if flaws else 'clean'}", pd.DataFrame([scores | run]))
    for folder, stem in product(given.folders, given.logs):
        log, nodes, truth = (pd.read_csv(folder / f"{n}.csv") for n in (stem, "nodes", "edges"))
        cases = {"as given": (log, nodes)}
        if given.poorer:
            kept = np.random.default_rng(0).random(len(log)) < 0.5
            cases |= {
                "no node table": (log, None),
                "half restored": (log.assign(restored=log["restored"].where(kept)), nodes),
                "no restorations": (log.drop(columns="restored"), nodes),
            }
        for name, inputs in cases.items():
            result, run = fitted(*inputs, **budget)
            show(
                f"{folder.name}/{stem}, {name}",
                pd.DataFrame([link_scores(result, log, truth) | run]),
            )
            if given.results and name == "as given":
                result.save(given.results / f"{folder.name}-{stem}")
    rows = {}
    for seed in range(given.unlinked):
        storms = (*STORMS, "local")[seed % (len(STORMS) + 1)]
        local = storms == "local"
        inputs = local_storms_log(seed) if local else (unlinked_log(seed, storms=storms), None)
        result, run = fitted(*inputs, **budget)
        probability = result.edges["probability"]
        rows[seed, storms] = {"called": (probability >= 0.5).sum(), "top": probability.max()} | run
    if rows:
        show("No links", pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
