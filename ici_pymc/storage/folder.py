"""Result folders. `trace.nc` holds everything; the other files are views of it for people."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ici_pymc.errors import InputError
from ici_pymc.families.registry import family_of
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.storage.atomic import free_name, staged
from ici_pymc.storage.data_groups import model_from
from ici_pymc.storage.file_sets import FileSet, write_text
from ici_pymc.storage.migrations import FORMAT_VERSION, migrate
from ici_pymc.storage.spreadsheet import write_csv
from ici_pymc.storage.trace_file import is_trace, read_trace, write_trace
from ici_pymc.system.system import System

TRACE, PAGE = "trace.nc", "report.html"
FILES = ("edges.csv", TRACE, "summary.json", PAGE, "left_out.csv")
SIGNIFICANT_DECIMALS = 5
NEEDED = {  # of every trace, by group
    "posterior": ("chain", "draw"),
    "links": ("probability", "mcse", "r_hat"),
    "constant_data": (
        "node", "node_sector", "node_level", "link_source", "link_target", "cascade",
        "cascade_end", "failure_cascade", "failure_node", "failure_time", "failure_restored",
    ),
}  # fmt: skip


class _ResultFiles(FileSet):
    def _is_replaceable(self, path: Path) -> bool:
        return path.name == TRACE and is_trace(path)


RESULT = _ResultFiles("summary.json")


def check_result_folder(folder: Path, system: System | None = None) -> None:
    """Given the `system`, also for the files that only its model writes."""
    RESULT.check(folder, FILES)
    if system is not None:
        blocks = ("blocks.csv",) * (system.placing is not None)
        RESULT.check(folder, (*family_of(system).fitting.table_files, *blocks), if_listed=True)


def write_folder(
    folder: Path,
    fit: Posterior,
    tables: dict[str, pd.DataFrame],
    summary: dict[str, Any],
    report: str,
) -> None:
    with RESULT.replacing(folder, summary) as scratch:
        _write_views(scratch, tables, report)
        _write_fit(scratch, fit)


def amend_folder(
    folder: Path,
    fit: Posterior | None,
    tables: dict[str, pd.DataFrame],
    summary: dict[str, Any],
    report: str,
) -> None:
    """Write the report, and what is missing. Given the `fit`, also the trace and the summary."""
    missing = {name: t for name, t in tables.items() if not (folder / f"{name}.csv").exists()}
    is_current = fit is None and RESULT.described(folder)
    with RESULT.amending(folder, None if is_current else summary) as scratch:
        _write_views(scratch, missing, report)
        if fit is not None:
            _write_fit(scratch, fit)


@contextmanager
def rescuing(fit: Posterior, folder: Path) -> Iterator[None]:
    """If the block fails, the trace goes beside `folder`, or else among the temporary files."""
    try:
        yield
    except Exception as error:
        whole = folder.resolve()
        for parent in (whole.parent, None):
            with suppress(Exception):  # the first error is the one to report
                place = (parent or Path(tempfile.gettempdir())) / f"{whole.name}-rescued"
                with staged(place := free_name(place)) as scratch:
                    _write_fit(scratch, fit)
                error.add_note(f"The fit is kept in {place}. `ici report` makes a result of that.")
                break
        raise


def read_folder(folder: Path) -> Posterior:
    RESULT.recover(folder)
    path = folder / TRACE
    if not path.is_file():
        raise InputError(f"{folder} is not a result folder: it has no trace.nc.")
    with _blaming(path):
        trace = read_trace(path)
        stored_version = int(trace.attrs.get("format_version", 0))
    if not stored_version:
        raise InputError(f"{path} was not written by ici_pymc.")
    if stored_version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {stored_version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade ici_pymc."
        )
    with _blaming(path):
        _require_parts(trace)
        migrate(trace)
        fit = Posterior(model_from(trace), trace)
        fit.draws(1)
    return fit


def _write_views(scratch: Path, tables: dict[str, pd.DataFrame], report: str) -> None:
    for name, table in tables.items():
        decimals = dict.fromkeys(table.select_dtypes("floating"), SIGNIFICANT_DECIMALS)
        write_csv(table.round(decimals), scratch / f"{name}.csv")
    write_text(scratch / PAGE, report)


def _write_fit(scratch: Path, fit: Posterior) -> None:
    # What is written now may hold more than the format that the result was read from.
    fit.trace.attrs["format_version"] = FORMAT_VERSION
    write_trace(fit.trace, scratch / TRACE)


def _require_parts(trace: xr.DataTree) -> None:
    for group, names in NEEDED.items():
        if group not in trace.children:
            raise KeyError(group)
        for name in names:
            if name not in trace[group].variables:
                raise KeyError(f"{group}/{name}")
    _ = trace.attrs["stopped"], trace["links"].attrs["draws"]
    _ = json.loads(trace.attrs["settings"])["seed"]


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, LookupError, RuntimeError, TypeError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged and cannot be read: {cause!s:.200}") from None
