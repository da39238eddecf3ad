"""Result folders. `trace.nc` holds everything; the other files are views of it for people."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ici_pymc.errors import InputError
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.storage.atomic import check_output, is_ours, staged
from ici_pymc.storage.data_groups import model_from
from ici_pymc.storage.spreadsheet import write_csv
from ici_pymc.system.system import System

FORMAT_VERSION = 2
FILES = ("edges.csv", "trace.nc", "summary.json", "report.html", "left_out.csv")
OF_OUTAGES, OF_BLOCKS = ("needs.csv", "groups.csv"), ("blocks.csv",)
SIGNIFICANT_DECIMALS = 5
MOSTLY_BLANK = ("needs", "storms")  # other floats do not repay compression


def check_result_folder(folder: Path, system: System | None = None) -> None:
    """Given the `system`, also for the files that only its model writes."""
    check_output(folder, FILES, marker="summary.json")
    if system is not None and system.spec.mechanism == "supply":
        check_output(folder, OF_OUTAGES, marker="summary.json", key="outages")
    if system is not None and system.placing is not None:
        check_output(folder, OF_BLOCKS, marker="summary.json", key="blocks")


def write_folder(
    folder: Path,
    fit: Posterior,
    tables: dict[str, pd.DataFrame],
    summary: dict[str, Any],
    report: str,
) -> None:
    check_result_folder(folder, fit.system)
    earlier = [*OF_OUTAGES] if is_ours(folder / "summary.json", "outages") else []
    earlier += OF_BLOCKS if is_ours(folder / "summary.json", "blocks") else ()
    with staged(folder) as scratch:
        # What is written now may hold more than the format that the result was read from.
        fit.trace.attrs["format_version"] = FORMAT_VERSION
        for name, table in tables.items():
            write_csv(table.round(SIGNIFICANT_DECIMALS), scratch / f"{name}.csv")
        write_csv(fit.cascades.reading.left_out, scratch / "left_out.csv")
        fit.trace.to_netcdf(
            scratch / "trace.nc", engine="h5netcdf", encoding=_compression(fit.trace)
        )
        text = json.dumps(summary, indent=2, ensure_ascii=False)
        (scratch / "summary.json").write_text(text + "\n", encoding="utf-8")
        (scratch / "report.html").write_text(report, encoding="utf-8")
    for path in (folder / name for name in earlier):
        if path.stem not in tables:  # it would pass for this result's
            path.unlink(missing_ok=True)


def read_folder(folder: Path) -> Posterior:
    path = folder / "trace.nc"
    if not path.is_file():
        raise InputError(f"{folder} is not a result folder: it has no trace.nc.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            trace = opened.load()
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is damaged and cannot be read: {error}") from None
    stored_version = trace.attrs.get("format_version")
    if stored_version is None:
        raise InputError(f"{path} was not written by ici_pymc.")
    if stored_version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {stored_version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade ici_pymc."
        )
    return Posterior(model_from(trace), trace)


def _compression(trace: xr.DataTree) -> dict[str, Any]:
    return {
        group.path: {
            name: {"zlib": True, "complevel": 1}
            for name, values in group.data_vars.items()
            if (values.dtype.kind in "iub" or name in MOSTLY_BLANK) and values.size > 10_000
        }
        for group in trace.children.values()
    }
