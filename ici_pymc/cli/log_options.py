"""The options that every command which reads a log shares, and the account of its reading."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ici_pymc.logs.cascades import Cascades
    from ici_pymc.system.spec import ModelSpec

# Each field of LogOptions, with its placeholder and help.
_OPTIONS = {
    "settings": ("FILE", "Settings from `ici cascades --save-settings`. Flags replace them."),
    "node_column": ("NAME", "The column that names what failed; 'A+B' for two; @file or @sheet."),
    "time_column": ("NAME", "The column of failure times or steps; 'DATE+TIME' for two."),
    "cascade_column": ("NAME", "A column that says which cascade a failure belongs to."),
    "site_column": ("NAME", "Group failures into cascades separately at each site."),
    "restored_column": ("NAME", "The column of restoration times, or none."),
    "duration_column": ("NAME", "How long each outage lasted, in place of its restoration time."),
    "duration_unit": ("UNIT", "What bare durations count: ms, s, min, h or d."),
    "state_column": ("NAME", "Read snapshots: this column has a status, or a count of outages."),
    "down_at": ("N|WORD", "The count or status that is down. Default: above 0. May be repeated."),
    "absent": ("up|unchanged", "What a node is in a snapshot that has no row for it."),
    "split": ("CHARACTERS", "Split cells that list several nodes at any of these, such as ';'."),
    "aliases": ("FILE", "alias,node: names in the log that stand for another node."),
    "cascade_gap": ("DURATION", "A longer gap starts a new cascade. Default: 1h."),
    "step_gap": ("DURATION", "A longer gap starts a new step. Default: 60s."),
    "where": (
        "COLUMN=VALUE",
        "Keep only such rows. Also != < <= > >= ~ (contains) !~. May be repeated.",
    ),
    "planned": (
        "COLUMN=VALUE",
        "Such rows are planned work: felt by dependants, but no damage. Written as --where is.",
    ),
    "skip_bad_rows": (None, "Leave out rows that cannot be read, and list them."),
    "names_only": (None, "Take no coordinates, sector, kind or customers from the rows."),
    "observed_from": ("TIME", "When the log's observation began. Earlier failures are left out."),
    "observed_until": ("TIME", "When it ended; a date alone includes that day."),
    "timezone": ("ZONE", "The zone of times with no UTC offset, such as America/Chicago."),
    "repeated_hour": ("first|second", "Which is meant by a time that came twice in autumn."),
    "date_order": ("dmy|mdy|ymd", "The order of day, month and year, where dates leave it open."),
    "time_unit": ("UNIT", "What numeric times count: step, excel, ns, us, ms, s, min, h or d."),
    "time_format": ("FORMAT", "How times are spelled, such as '%d.%m.%Y %H:%M'."),
    "decimal": (".|,", "The decimal mark, where the numbers leave it open."),
    "encoding": ("NAME", "The encoding of files that are not Unicode, such as cp1251."),
    "sheet": ("NAME", "A sheet that holds the log, a pattern, or all. May be repeated."),
    "format": ("long|wide|states|netinf|failures", "The log's layout, where it is not recognised."),
}
# A column's flag is repeated where several logs call it differently.
_REPEATED = {"where", "planned", "sheet", "down_at"} | {
    n for n in _OPTIONS if n.endswith("_column")
}
PANEL = "Reading the log"


def with_log_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a Typer command every log option; it receives them as `options`, a LogOptions."""
    signature = inspect.signature(command)
    own = [parameter for name, parameter in signature.parameters.items() if name != "options"]
    parameters = own + [_parameter(name) for name in _OPTIONS]

    @functools.wraps(command)
    def with_options(*arguments: Any, **keywords: Any) -> None:
        from ici_pymc.readers.options import LogOptions

        given = {name: keywords.pop(name, None) for name in _OPTIONS}
        given = {name: value for name, value in given.items() if value not in (None, [])}
        command(*arguments, **keywords, options=LogOptions(**given))

    with_options.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_options


def print_reading(cascades: "Cascades", spec: "ModelSpec") -> None:
    """Say on standard error how the log was understood, and what was left out."""
    from ici_pymc.families.registry import family_named
    from ici_pymc.logs.chatter import chatter_in

    reading, judging = cascades.reading, family_named(spec.mechanism).judging
    if facts := judging.facts(cascades):  # the family has laid the log out in its own way
        content = f"{judging.size(cascades):,} {judging.words.units}"
    else:
        content = (
            f"{len(cascades.node):,} failures in {len(cascades):,} cascades "
            f"({(cascades.sizes == 1).sum():,} of a single failure)"
        )
    lines = [f"{reading.source}: {reading.rows_read:,} rows, read as {content}"]
    lines += [f"  {what}: {made}" for what, made in (reading.shown_choices | facts).items()]
    lines += [f"  {example}" for example in reading.examples]
    lines += [f"  left out, {why}: {count:,}" for why, count in reading.left_out_by_reason.items()]
    # A stream is not grouped, and its model expects nodes to repeat.
    chatter = None if spec.timing.streams else chatter_in(cascades)
    lines += [f"  note: {note}" for note in (*reading.notes, chatter) if note]
    print("\n".join(lines), file=sys.stderr)


def _parameter(name: str) -> inspect.Parameter:
    placeholder, help_text = _OPTIONS[name]
    option = typer.Option(
        "--" + name.replace("_", "-"),
        metavar=placeholder,
        help=help_text,
        rich_help_panel=PANEL,
        show_default=False,
    )
    kind: Any = list[str] | None if name in _REPEATED else str | None if placeholder else bool
    default = None if placeholder else False
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )
