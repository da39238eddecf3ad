"""Time and memory of reading simulated outage logs of growing size.

    python benchmarks/reading.py [--rows 100000 1000000 10000000] [--forms iso us]

Each reading runs in a fresh process. Time is CPU time; memory is the peak resident size above
what the imports take. Growth is the ratio to the size before, so 10 is linear. Needs Unix.
"snapshots+" is "snapshots" with ten more columns that are not used.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ici_pymc.readers.log import read_cascades
from ici_pymc.storage.spreadsheet import write_csv

FORMS = ("steps", "iso", "us", "epoch", "parquet", "jsonl", "snapshots", "snapshots+")
N_NODES = 5000
CASCADE_SIZE = 50


def write_snapshots(path: Path, n_unused: int, n_rows: int) -> None:
    """Customers out at each node every 15 minutes. One reading in fifty is above 0."""
    rng = np.random.default_rng(1)
    names = pa.array([f"County {number}" for number in range(N_NODES)])
    with path.open("wb") as file:
        for start in range(0, n_rows, 100_000):
            row = np.arange(start, min(start + 100_000, n_rows))
            columns = {
                "name": names.take(row % N_NODES),
                "customers_out": rng.integers(1, 5000, len(row)) * (rng.random(len(row)) < 0.02),
                "time": (946_684_800 + row // N_NODES * 900).astype("datetime64[s]"),
            } | {f"remark {n}": rng.integers(10**11, 10**12, len(row)) for n in range(n_unused)}
            options = csv.WriteOptions(include_header=start == 0, quoting_style="none")
            csv.write_csv(pa.table(columns), file, options)


def write_log(path: Path, form: str, n_rows: int) -> None:
    """Shuffled rows whose times all differ, which is the slowest case."""
    if form.startswith("snapshots"):
        return write_snapshots(path, 10 * form.endswith("+"), n_rows)
    rng = np.random.default_rng(1)
    cascade, place = np.divmod(rng.permutation(n_rows), CASCADE_SIZE)
    step = place // 10 + 1
    seconds = 946_684_800 + cascade * 5000 + step * 120 + place
    names = np.array([f"Substation {number}" for number in range(N_NODES)], object)
    log = pd.DataFrame({"Asset": names[rng.integers(N_NODES, size=n_rows)]})
    if form == "steps":
        log["cascade"], log["step"] = cascade, step
    elif form in ("epoch", "jsonl"):
        log["Start"] = seconds * 1000
    elif form == "parquet":
        log["Start"] = seconds.astype("datetime64[s]")
    else:
        texts = pa.array(seconds.astype("datetime64[s]")).cast(pa.string())
        if form == "us":
            texts = pc.replace_substring_regex(texts, r"(\d+)-(\d+)-(\d+)", r"\2/\3/\1")
        log["Start"] = texts.to_pandas()
    if form == "parquet":
        log.to_parquet(path)
    elif form == "jsonl":
        log.to_json(path, orient="records", lines=True)
    else:
        write_csv(log, path)


def measure(path: Path, form: str, n_rows: int) -> tuple[float, float]:
    """Seconds and megabytes."""
    before, start = peak_megabytes(), time.process_time()
    is_series = form.startswith("snapshots")
    options = {"state_column": "customers_out", "model": "outages"} if is_series else {}
    cascades = read_cascades(path, model="utility", **options)
    seconds = time.process_time() - start
    assert len(cascades.node) + sum(cascades.reading.left_out_by_reason.values()) == n_rows
    assert is_series or len(cascades) == -(-n_rows // CASCADE_SIZE)
    return seconds, peak_megabytes() - before


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def in_fresh_process(function: Any, *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    arguments = parser.parse_args()
    print(f"{'form':11}{'rows':>12}{'seconds':>9}{'MB':>7}   growth in time, memory")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log"
        for form in arguments.forms:
            last = None
            for n_rows in arguments.rows:
                in_fresh_process(write_log, path, form, n_rows)
                seconds, megabytes = in_fresh_process(measure, path, form, n_rows)
                growth = f"{seconds / last[0]:.1f}, {megabytes / last[1]:.1f}" if last else ""
                print(f"{form:11}{n_rows:12,}{seconds:9.2f}{megabytes:7.0f}   {growth}", flush=True)
                last = seconds, max(megabytes, 1)


if __name__ == "__main__":
    main()
