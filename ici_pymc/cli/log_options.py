"""The options that every command which reads a log shares, and the account of its reading."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ici_pymc.cascades.cascades import Cascades
    from ici_pymc.system.system import System

# Each field of LogOptions, with its placeholder and help.
_OPTIONS = {
    "node_column": ("NAME", "The column that names what failed."),
    "time_column": ("NAME", "The column of failure times or steps; 'DATE+TIME' for two."),
    "cascade_column": ("NAME", "A column that says which cascade a failure belongs to."),
    "site_column": ("NAME", "Group failures into cascades separately at each site."),
    "restored_column": ("NAME", "The column of restoration times, for models that use them."),
    "cascade_gap": ("DURATION", "A longer gap starts a new cascade. Default: 1h."),
    "step_gap": ("DURATION", "A longer gap starts a new step. Default: 60s."),
    "where": ("COLUMN=VALUE", "Keep only such rows; != leaves them out. May be repeated."),
    "observed_from": ("TIME", "When the log's observation began. Earlier failures are left out."),
    "observed_until": ("TIME", "When it ended; a date alone includes that day."),
    "timezone": ("ZONE", "The zone of times with no UTC offset, such as America/Chicago."),
    "repeated_hour": ("first|second", "Which is meant by a time that came twice in autumn."),
    "date_order": ("dmy|mdy|ymd", "The order of day, month and year, where dates leave it open."),
    "time_unit": ("UNIT", "What numeric times count: step, excel, ns, us, ms, s, min, h or d."),
    "decimal": (".|,", "The decimal mark, where the numbers leave it open."),
    "encoding": ("NAME", "The encoding of files that are not Unicode, such as cp1251."),
    "sheet": ("NAME", "The sheet of a workbook that holds the log."),
    "format": ("long|wide|netinf|failures", "The log's layout, where it is not recognised."),
}


def with_log_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a Typer command every log option; it receives them as `options`, a LogOptions."""
    signature = inspect.signature(command)
    own = [parameter for name, parameter in signature.parameters.items() if name != "options"]
    parameters = own + [_parameter(name) for name in _OPTIONS]

    @functools.wraps(command)
    def with_options(*arguments: Any, **keywords: Any) -> None:
        from ici_pymc.readers.options import LogOptions

        given = {name: keywords.pop(name, None) for name in _OPTIONS}
        given["where"] = tuple(given["where"] or ())
        command(*arguments, **keywords, options=LogOptions(**given))

    with_options.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_options


def print_reading(cascades: "Cascades", system: "System | None" = None) -> None:
    """Say on standard error how the log was understood, and what was left out."""
    reading = cascades.reading
    lines = [
        f"{reading.source}: {reading.rows_read:,} rows, read as {len(cascades.node):,} failures in "
        f"{len(cascades):,} cascades ({(cascades.sizes == 1).sum():,} of a single failure)"
    ]
    choices = reading.choices
    if system is not None and system.spec.mechanism == "supply":
        from ici_pymc.analysis.outages.reading import outage_facts
        from ici_pymc.model.supply.timeline import timeline_of

        line = timeline_of(cascades)
        count, choices = len(line.outages.start), choices | outage_facts(line)
        lines = [f"{reading.source}: {reading.rows_read:,} rows, read as {count:,} outages"]
    lines += [f"  {what}: {choice}" for what, choice in choices.items()]
    lines += [f"  left out, {why}: {count:,}" for why, count in reading.left_out_by_reason.items()]
    lines += [f"  note: {note}" for note in reading.notes]
    print("\n".join(lines), file=sys.stderr)


def _parameter(name: str) -> inspect.Parameter:
    placeholder, help_text = _OPTIONS[name]
    option = typer.Option(
        "--" + name.replace("_", "-"),
        metavar=placeholder,
        help=help_text,
        rich_help_panel="Reading the log",
        show_default=False,
    )
    kind: Any = list[str] | None if name == "where" else str | None
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )
