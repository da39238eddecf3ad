"""The `ici` command. Commands import what they need when they run, so that help is quick."""

import atexit
import gc
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from ici_pymc.cli import cascades, decisions, findings, judging, paper, reconstruct, simulate
from ici_pymc.cli.as_of import with_as_of
from ici_pymc.cli.command import Command, Group
from ici_pymc.cli.streams import forgiving_streams
from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.runtime.folders import house_libraries
from ici_pymc.runtime.interrupts import interruptible
from ici_pymc.runtime.worker import SINGLE_THREADED

BAD_INPUT, INTERRUPTED = 2, 130  # exit statuses

app = typer.Typer(
    help="Infer how infrastructure systems depend on each other from a log of failures.",
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for panel, commands in {
    "From a log to a network": (
        reconstruct.reconstruct,
        reconstruct.update,
        cascades.cascades,
        *map(with_as_of, (findings.needs, findings.groups, judging.report)),
    ),
    "Judging a result": (
        judging.check,
        judging.compare,
        judging.changes,
        judging.score,
        simulate.simulate,
    ),
    "From a network to decisions": map(with_as_of, decisions.COMMANDS),
    "Experiments on simulated data": (paper.paper, paper.plan),
}.items():
    for command in commands:
        app.command(rich_help_panel=panel, cls=Command)(command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"ici {version('ici_pymc')}")
        raise typer.Exit


@app.callback()
def _own_options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Bad input ends in one short message and status 2, with no traceback."""
    house_libraries()
    for name, count in SINGLE_THREADED.items():  # further threads of BLAS would only spin
        os.environ.setdefault(name, count)
    gc.set_threshold(100_000, 20, 100)  # the default would walk the libraries' objects too often
    atexit.register(gc.freeze)  # and once more on the way out
    with warnings.catch_warnings(), forgiving_streams():
        warnings.simplefilter("always", ICIWarning)
        warnings.showwarning = _show_warning
        try:
            with interruptible():
                try:
                    app(arguments, prog_name="ici")
                finally:
                    print(end="", flush=True)
        except BaseException as error:
            if interrupt := _interrupt_behind(error):
                _end("Interrupted.", interrupt, INTERRUPTED)
            if message := _explanation(error):
                _end(f"error: {message}", error, BAD_INPUT)
            raise


def _interrupt_behind(error: BaseException | None) -> BaseException | None:
    """Typer turns Ctrl-C into an exit, and a library that it catches loading into an error."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error


def _explanation(error: BaseException) -> str | None:
    """None for a fault of the code."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer nodes or a shorter period, or lower --trace-megabytes."
    return str(error) if isinstance(error, InputError | OSError) else None


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _end(message: str, cause: BaseException, status: int) -> None:
    print(message, *getattr(cause, "__notes__", ()), file=sys.stderr)
    raise SystemExit(status) from None
