"""Run every experiment, and write the tables, the figures and the page."""

import io
from dataclasses import asdict
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ici_pymc.errors import InputError
from ici_pymc.paper import charts, pictures
from ici_pymc.paper.cells import Cell, Outcome
from ici_pymc.paper.enumeration import appendix_counts
from ici_pymc.paper.experiments import FIRST, FULL, NOISE, Scale, cells_for
from ici_pymc.paper.page import render_page
from ici_pymc.paper.store import run_cells
from ici_pymc.paper.tables import comparison, sensitivity, summarise, weighted_scores
from ici_pymc.runtime.parallel import cores_to_use
from ici_pymc.storage.file_sets import SIGNATURE, FileSet, write_text
from ici_pymc.storage.spreadsheet import write_csv

MARKER, PAGE, CELLS = "paper.json", "paper.html", "paper-cells"
TABLES = ("runs", "summary", "comparison", "weighted-score", "sensitivity", "graph-counts")
FIGURES = (
    "methods", "first-failures", "noise", "planning",
    "network", "heatmaps", "precision-recall", "thresholded", "large",
)  # fmt: skip
FILES = (MARKER, PAGE, *(f"{n}.csv" for n in TABLES), *(f"{n}.png" for n in FIGURES))


def reproduce(
    output: str | PathLike[str],
    scale: Scale = FULL,
    cores: int | None = None,
    progress: bool = False,
    scheduler: Any = None,
) -> dict[str, pd.DataFrame]:
    """The tables, by name. Cells that an earlier run left in `output` are not run again."""
    folder, cores = Path(output), cores_to_use(cores)
    FileSet(MARKER).check(folder, FILES)
    if (folder / CELLS).exists() and not (folder / CELLS).is_dir():
        raise InputError(f"{folder / CELLS} is in the way. Choose another output folder.")
    outcomes = run_cells(cells_for(scale), folder / CELLS, cores, progress, scheduler)
    tables = _tables(outcomes)
    images = dict(zip(FIGURES, map(_png, _figures(tables["summary"], outcomes)), strict=True))
    described = {SIGNATURE: version("ici_pymc"), "simulated": True, **asdict(scale)}
    with FileSet(MARKER).replacing(folder, described) as scratch:
        for name, table in tables.items():
            write_csv(table, scratch / f"{name}.csv")
        for name, png in images.items():
            (scratch / f"{name}.png").write_bytes(png)
        write_text(scratch / PAGE, render_page(tables, images, scale))
    return tables


def _tables(outcomes: dict[Cell, Outcome]) -> dict[str, pd.DataFrame]:
    runs = pd.DataFrame([row for outcome in outcomes.values() for row in outcome["rows"]])
    summary = summarise(runs)
    derived = comparison(summary), weighted_scores(summary), sensitivity(runs), appendix_counts()
    return dict(zip(TABLES, (runs, summary, *derived), strict=True))


def _figures(summary: pd.DataFrame, outcomes: dict[Cell, Outcome]) -> list[Figure]:
    *small, large = (pictures.Run.of(*item) for item in outcomes.items() if item[0].pictured)
    return [
        charts.methods_chart(summary),
        charts.sweep_chart(summary, FIRST),
        charts.sweep_chart(summary, NOISE),
        charts.planning_chart(summary),
        pictures.network_picture(small[0]),
        pictures.heatmaps_picture(small),
        pictures.curves_picture(small),
        pictures.thresholded_picture(small[-1]),
        pictures.large_picture(large),
    ]


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()
