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
    save_settings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the settings that read this log, for --settings."),
    ] = None,
    *,
    options: "LogOptions",
) -> None:
    """Print the log as a fit would read it (cascade,node,step or time), and summarise it."""
    from ici_pymc.families.registry import family_named
    from ici_pymc.readers.advice import describe_grouping
    from ici_pymc.readers.inputs import UserInputs, own_nodes, read_log
    from ici_pymc.readers.sources import sources_of
    from ici_pymc.storage.atomic import whole_file
    from ici_pymc.storage.spreadsheet import write_csv

    inputs = *map(str, sources_of(log)), nodes, model, options.aliases
    _check_is_no_input("--left-out", left_out, *inputs)
    _check_is_no_input("--save-settings", save_settings, *inputs)
    read = read_log(log, UserInputs(nodes, model, link or None, options=options))
    events, grouped = read.events, read.cascades
    assert events is not None
    assets = read.system.nodes if read.system else own_nodes(grouped, read.spec, link or None)
    grouped = family_named(read.spec.mechanism).fitting.prepared(assets, grouped)
    print_reading(grouped, read.spec)
    for what, spread in describe_grouping(events, grouped).items():
        print(f"  {what}: {spread}", file=sys.stderr)
    for output, write in (
        (left_out, lambda path: write_csv(grouped.reading.left_out, path)),
        (save_settings, grouped.reading.save_settings),
    ):
        if output is not None:
            try:
                with whole_file(output) as path:
                    write(path)
            except OSError as error:
                raise InputError(f"{output} cannot be written: {error.strerror}.") from None
    write_csv(grouped.to_frame(), sys.stdout)


def _check_is_no_input(flag: str, output: Path | None, *inputs: object) -> None:
    for path in inputs:
        is_file = isinstance(path, str) and Path(path).is_file()
        if output and output.exists() and is_file and output.samefile(str(path)):
            raise InputError(f"{flag} would overwrite {path}. Give another file.")
