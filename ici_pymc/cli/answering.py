"""What the commands that answer from a saved result share. Tables go to standard output, and notes
to standard error."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ici_pymc.cli.as_of import DatedFolder

if TYPE_CHECKING:
    import pandas as pd

    from ici_pymc.api.reconstruction import Reconstruction


def result_in(folder: Path) -> "Reconstruction":
    from ici_pymc.api.results import load

    return load(folder).as_of(folder.as_of) if isinstance(folder, DatedFolder) else load(folder)


def print_table(table: "pd.DataFrame", if_empty: str | None = None, decimals: int = 5) -> None:
    from ici_pymc.storage.spreadsheet import write_csv

    write_csv(table.assign(**table.select_dtypes("float").round(decimals)), sys.stdout)
    if if_empty and table.empty:
        note(if_empty)


def note(text: str) -> None:
    print(text, file=sys.stderr)
