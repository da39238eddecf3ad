"""Finished cells on disk, one file each, so that an interrupted run goes on where it stopped."""

import hashlib
import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ici_pymc.paper.cells import Cell, Outcome, run_cell
from ici_pymc.paper.workers import as_they_finish
from ici_pymc.runtime.parallel import progress_bar
from ici_pymc.storage.atomic import staged


def run_cells(
    cells: list[Cell], folder: Path, cores: int, progress: bool, scheduler: Any = None
) -> dict[Cell, Outcome]:
    """The outcome of every cell, in order. Only those that `folder` lacks are run."""
    outcomes = {cell: _load(folder / _file_name(cell)) for cell in cells}
    missing = [cell for cell in cells if not outcomes[cell]]
    with progress_bar(progress) as bar:
        task = bar.add_task("Data sets", total=len(cells), completed=len(cells) - len(missing))
        for cell, outcome in as_they_finish(run_cell, missing, cores, scheduler):
            with staged(folder) as scratch:
                (scratch / _file_name(cell)).write_text(json.dumps(outcome), encoding="utf-8")
            outcomes[cell] = outcome
            bar.advance(task)
    return outcomes


def _file_name(cell: Cell) -> str:
    """Other settings or another release give another name, so no stale result is taken."""
    digest = hashlib.sha256(f"{version('ici_pymc')} {cell!r}".encode()).hexdigest()
    return f"{cell.experiment}-{digest[:16]}.json"


def _load(path: Path) -> Outcome:
    """Empty where the file is absent or damaged."""
    try:
        saved = json.loads(path.read_text(encoding="utf-8"))
        return {"rows": saved["rows"], "probabilities": saved["probabilities"]}
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return {}
