"""The command that reads the alarms of an incident that is under way."""

import sys
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ici_pymc.cli.decisions import Missing, Now, Weight, Window, _load, _note, _print, _times
from ici_pymc.cli.log_options import with_log_options
from ici_pymc.cli.options import Result, option

if TYPE_CHECKING:
    from ici_pymc.readers.options import LogOptions


@with_log_options
def diagnose(
    folder: Result,
    alarms: Annotated[
        list[str],
        typer.Argument(metavar="ALARMS...", help="The alarms so far, as a log; - for stdin."),
    ],
    options: "LogOptions",
    now: Now = None,
    table: Annotated[
        Literal["causes", "silent", "next", "repairs"],
        option("The table to print as CSV. The others are summed up beside it."),
    ] = "causes",
    weight: Weight = None,
    missing: Missing = None,
    window: Window = None,
) -> None:
    """From the alarms so far: the cause, what is silently down, what is next, what to repair."""
    from ici_pymc.decisions.diagnosis.answer import HEADINGS

    found = _load(folder).diagnose(
        alarms, now=now, weight=weight, missing=missing, window=window, **options.given()
    )
    _print(getattr(found, table))
    sys.stdout.flush()
    for other in HEADINGS:
        if other != table:
            _note(f"\n{found.summary(other)}")
    units = (
        f"Gains are in {found.gain_unit}." if table == "repairs" else _times(found.unit, "alarm")
    )
    _note(f"\nAs of {found.now}. {units}")
