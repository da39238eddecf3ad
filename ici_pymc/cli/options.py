"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(help_text: str, metavar: str | None = None, panel: str | None = None) -> Any:
    return typer.Option(help=help_text, metavar=metavar, rich_help_panel=panel)


def flag(name: str, help_text: str, panel: str | None = None) -> Any:
    return typer.Option(name, help=help_text, rich_help_panel=panel)


Log = Annotated[
    list[str],
    typer.Argument(metavar="LOG...", help="The failure log: files or a pattern; - for stdin."),
]
Result = Annotated[Path, typer.Argument(metavar="DIR", help="A folder from `ici reconstruct`.")]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")]
NodeTable = Annotated[str | None, option("The node table: node,sector,level.", "FILE")]
Model = Annotated[
    str | None,
    option(
        "outages, paper, utility, alarms or a model file. Default: the log chooses.",
        "NAME|FILE",
    ),
]
Link = Annotated[
    list[str] | None,
    option("Replace the model's interdependencies. May be repeated.", "SECTOR:SECTOR"),
]
Known = Annotated[
    str | None, option("source,target,probability: 1 pins a link, 0 forbids it.", "FILE")
]
Seed = Annotated[int | None, option("One seed gives one result.", "N")]
Cores = Annotated[int | None, option("Processes to use. Default: as many as pay off.", "N")]
Folds = Annotated[int, option("Hold out each of this many parts of the log in turn.", "K")]
Scheduler = Annotated[str | None, option("Run on the Dask cluster at this address.", "ADDRESS")]
