"""`ici cascades`: the log as it was understood."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ici_pymc.cli.log_options import print_reading, with_log_options
from ici_pymc.cli.options import Link, Log, Model, NodeTable
from ici_pymc.errors import InputError

if TYPE_CHECKING:
    from ici_pymc.readers.options import LogOptions


@with_log_options
def cascades(
    log: Log,
    nodes: NodeTable = None,
    model: Model = None,
    link: Link = None,
    left_out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="List the rows that were left out, and why, as CSV."),
    ] = None,
    *,
    options: "LogOptions",
) -> None:
    """Print the log as a fit would read it (cascade,node,step or time), and summarise it."""
    from ici_pymc.families.registry import family_named
    from ici_pymc.readers.advice import describe_grouping
    from ici_pymc.readers.inputs import own_nodes, read_log
    from ici_pymc.readers.sources import sources_of
    from ici_pymc.storage.atomic import whole_file
    from ici_pymc.storage.spreadsheet import write_csv

    if left_out is not None:
        _check_is_no_input(left_out, *map(str, sources_of(log)), nodes, model, options.aliases)
    read = read_log(log, nodes, model, link or None, options=options)
    events, grouped = read.events, read.cascades
    assert events is not None
    assets = read.system.nodes if read.system else own_nodes(grouped, read.spec, link or None)
    grouped = family_named(read.spec.mechanism).fitting.prepared(assets, grouped)
    print_reading(grouped, read.spec)
    for what, spread in describe_grouping(events, grouped).items():
        print(f"  {what}: {spread}", file=sys.stderr)
    if left_out is not None:
        try:
            with whole_file(left_out) as path:
                write_csv(grouped.reading.left_out, path)
        except OSError as error:
            raise InputError(f"{left_out} cannot be written: {error.strerror}.") from None
    write_csv(grouped.to_frame(), sys.stdout)


def _check_is_no_input(output: Path, *inputs: str | None) -> None:
    for path in inputs:
        if path and output.exists() and Path(path).exists() and output.samefile(path):
            raise InputError(f"--left-out would overwrite {path}. Give another file.")
