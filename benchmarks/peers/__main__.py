"""Our sampler and its peers on the same data, one process at a time. See docs/peers.md."""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.peers.briefing import brief
from benchmarks.peers.cases import NAMES, load_case
from benchmarks.peers.judging import figures, progress, race
from benchmarks.peers.launching import EVERY_METHOD, GRAPH_TOOL, launch
from benchmarks.peers.methods import OURS


def cap_for(case: str, method: str, cap: float) -> float:
    """30 nodes need little. graph-tool needs more where it seeks few links among all pairs."""
    if case == "30":
        return 0.3 * cap
    return 2 * cap if method in GRAPH_TOOL and case != "120" else cap


def compare(name: str, options: argparse.Namespace) -> dict[str, pd.DataFrame]:
    """Print one case's tables, and return each method's accuracy against time."""
    case = load_case(name, options.shelby)
    told, rows, curves, notes = brief(case), {}, {}, []
    for method in options.methods:
        print(f"{name}: {method}", file=sys.stderr, flush=True)
        record = launch(method, case, told, cap_for(name, method, options.cap))
        if isinstance(record, str):
            notes.append(f"{method}: {record}")
        else:
            curves[method] = progress(record, case.truth)
            rows[method] = figures(record, curves[method])
    print(
        f"\n{name}: {len(case.system.nodes):,} nodes, {len(case.truth):,} links, "
        f"{len(told.start):,} candidates, {len(case.cascades)} cascades"
    )
    _print(rows)
    print(*notes, sep="\n")
    if OURS in curves:
        _print({peer: race(curves[OURS], curves[peer]) for peer in GRAPH_TOOL if peer in curves})
    return curves


def _print(rows: dict[str, dict[str, Any]]) -> None:
    def rounded(value: float) -> str:
        return f"{value:,.0f}" if np.abs(value) >= 1000 else f"{value:.3g}"

    if rows:
        table = pd.DataFrame.from_dict(rows, orient="index")
        print(table.to_string(float_format=rounded, na_rep="-"), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.peers", description=__doc__)
    add = parser.add_argument
    add("--shelby", type=Path, metavar="DIR", help="holds nodes.csv, edges.csv and cascades.csv")
    add("--cap", type=float, default=10, metavar="SECONDS", help="processor time for each run")
    add("--cases", nargs="+", choices=NAMES, default=NAMES)
    add("--methods", nargs="+", choices=EVERY_METHOD, default=EVERY_METHOD)
    add("--curves", type=Path, metavar="CSV", help="write accuracy against time here")
    options = parser.parse_args()
    if not 0 < options.cap < np.inf:
        parser.error("--cap must be a number above 0")
    for file in ("nodes.csv", "edges.csv", "cascades.csv"):
        if options.shelby and not (options.shelby / file).is_file():
            parser.error(f"{options.shelby} holds no {file}")
    curves = {}
    for name in options.cases:
        if name == "shelby" and options.shelby is None:
            print("\nshelby: skipped; give its folder with --shelby")
            continue
        curves |= {(name, method): curve for method, curve in compare(name, options).items()}
        if options.curves and curves:
            pd.concat(curves, names=["case", "method", "interval"]).to_csv(options.curves)


if __name__ == "__main__":
    main()
