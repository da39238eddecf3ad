"""Commands that judge a result: `report`, `check`, `compare`, `changes` and `score`."""

import json
import re
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ici_pymc.cli.answering import print_table, result_in
from ici_pymc.cli.as_of import DatedFolder
from ici_pymc.cli.log_options import with_log_options
from ici_pymc.cli.options import Cores, Folds, Result, flag, option
from ici_pymc.errors import InputError

if TYPE_CHECKING:
    from ici_pymc.analysis.scores import Score
    from ici_pymc.api.reconstruction import Reconstruction
    from ici_pymc.readers.options import LogOptions

SCORE_LABELS = {
    "f1": "F1 at 0.5",
    "precision": "precision at 0.5",
    "recall": "recall at 0.5",
    "max_f1": "max-F1",
    "average_precision": "average precision",
    "brier": "Brier score",
    "baseline_f1": "baseline F1, calling every candidate a link",
    "true_links": "true links",
    "expected_links": "expected links",
    "not_candidates": "true links that were no candidates",
}


def report(folder: Result) -> None:
    """Rebuild a result's report.html, and any of its files that is missing. With --as-of, write a
    page for that time beside it."""
    if isinstance(folder, DatedFolder):
        from ici_pymc.storage.file_sets import write_text

        page, name = result_in(folder).report(), re.sub(r"[^\w.-]", "-", folder.as_of)
        write_text(path := Path(folder) / f"report-{name}.html", page)
        print(f"Wrote {path}.")
        return
    _, amend = _to_amend(folder)
    amend(with_trace=False)
    print(f"Wrote {folder / 'report.html'}.")


def check(folder: Result, folds: Folds = 5, cores: Cores = None) -> None:
    """Print trust, the verdict and the predictive checks, and add held-out scores."""
    result, amend = _to_amend(folder)
    result._finish_judging(progress=True)
    print("\n  ".join(result._trust_lines))
    print(f"{result.verdict}\n\n{result.checks}\n", flush=True)
    if result.fit.model.has_priors:
        scores = result.cross_validate(folds, cores)
        print(f"Held-out {result._judging.words.held_out_plural}, {folds} folds:\n{scores}")
    else:
        print(
            "No held-out scores: a model that was written in PyMC cannot be refitted here. "
            "`ici compare --held-out LOG` scores it on a log that it has not seen."
        )
    amend(with_trace=True)


def _to_amend(folder: Path) -> tuple["Reconstruction", Callable[..., None]]:
    """The result, and what writes to its folder again: with the trace, or without."""
    from ici_pymc.storage.file_sets import check_writable
    from ici_pymc.storage.folder import TRACE, amend_folder

    result, changed = result_in(folder), (folder / TRACE).stat().st_mtime_ns
    check_writable(folder)

    def amend(with_trace: bool) -> None:
        views = result._stored_tables, result.summary, result.report()
        if (folder / TRACE).stat().st_mtime_ns != changed:
            raise InputError(f"{folder / TRACE} was replaced meanwhile, so nothing was written.")
        amend_folder(folder, result.fit if with_trace else None, *views)

    return result, amend


@with_log_options
def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Results to rank.")],
    folds: Folds = 5,
    cores: Cores = None,
    held_out: Annotated[
        str | None, option("Score the results as they are on this log, with no refits.", "LOG")
    ] = None,
    *,
    options: "LogOptions",
) -> None:
    """Rank models by how well they predict failures that they have not seen."""
    from ici_pymc.api.compare import ranked
    from ici_pymc.readers.formats.source import name_of

    results = {name_of(folder): result_in(folder) for folder in folders}
    table = ranked(results, folds, cores, held_out, options)
    print_table(table.rename_axis("result").reset_index(), decimals=2)


def changes(
    folder: Result,
    at: Annotated[str | None, option("The second period starts at this ISO time.", "TIME")] = None,
    from_cascade: Annotated[str | None, option("Or it starts with this cascade.", "ID")] = None,
) -> None:
    """List what changed, and when. With --at, each link's chance to differ between two periods."""
    table = result_in(folder).changes(at=at, from_cascade=from_cascade)
    print_table(table, "No change has a probability of 0.5 or more.", decimals=4)


def score(
    result: Annotated[Path, typer.Argument(metavar="DIR", help="A result, or its edges.csv.")],
    truth: Annotated[str, typer.Argument(metavar="EDGES", help="The true links: source,target.")],
    as_json: Annotated[bool, flag("--json", "Print JSON.")] = False,
) -> None:
    """Compare a result with the true links, with and without those that it was given."""
    whole = _score(result, truth)
    figures = {name: getattr(whole, name) for name in SCORE_LABELS}
    rest = whole.without_given and asdict(whole.without_given)
    if as_json:
        print(json.dumps(figures | ({"without_given": rest} if rest else {}), indent=2))
        return
    _print_figures(figures)
    if rest and not rest["true_links"]:
        print("\nEvery true link was given, as a known link or on a map.")
    elif rest:
        print("\nWithout the links that were given, as known links or on a map:")
        _print_figures(rest, indent="  ")


def _score(result: Path, truth: str) -> "Score":
    """From edges.csv alone, which is far quicker, unless the fit's links or places matter."""
    from ici_pymc.analysis import scores
    from ici_pymc.readers.links import read_links
    from ici_pymc.readers.networks.gis import is_drawing

    if _was_given_links(result) or (is_drawing(truth) and (result / "trace.nc").exists()):
        return result_in(result).score(truth)
    path = result / "edges.csv" if result.is_dir() else result
    edges = read_links(path)
    if "probability" not in edges:
        raise InputError(
            f"{path} has no probability column. Give the result first, then the truth."
        )
    return scores.score(*scores.align(edges, read_links(truth)))


def _was_given_links(folder: Path) -> bool:
    try:
        system = json.loads((folder / "summary.json").read_bytes())["system"]
        return bool(system.get("known_links") or system.get("maps"))
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False


def _print_figures(figures: dict[str, Any], indent: str = "") -> None:
    for name, label in SCORE_LABELS.items():
        decimals = 5 if name == "brier" else 3 if isinstance(figures[name], float) else 0
        print(f"{indent}{label}: {figures[name]:.{decimals}f}")
