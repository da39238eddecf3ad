"""`--as-of`, for every command that answers from a saved result."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from ici_pymc.cli.options import option

AsOf = Annotated[
    str | None, option("Answer for this time. Default: the log's end. Model outages only.", "DATE")
]


class DatedFolder(Path):
    """A result, with the time that is asked about."""

    as_of: str


def with_as_of(command: Any) -> Callable[..., None]:
    """Give a Typer command the option. If it is used, the command's `folder` is a DatedFolder."""
    signature = inspect.signature(command)
    added = inspect.Parameter(
        "as_of", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=AsOf
    )
    parameters = [*signature.parameters.values(), added]

    @functools.wraps(command)
    def dated(folder: Path, as_of: str | None = None, **keywords: Any) -> None:
        if as_of is not None:
            folder = DatedFolder(folder)
            folder.as_of = as_of
        command(folder=folder, **keywords)

    dated.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    dated.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return dated
