"""Rows that cannot be read. They are gathered, so that all are named at once or left out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError

BAD_ROW = "bad row"  # a reason in `Reading.left_out`
SKIP_ADVICE = "--skip-bad-rows leaves out such rows, and lists them all."
IN_FULL = 10
_BY_NUMBER = 40


class BadRows(InputError):
    """A fault of some rows alone: without them, the rest of the table can be read rightly."""

    positions: np.ndarray  # in the table
    causes: pd.Categorical  # for each of those


def account_of(sources: Sequence[str], rows: np.ndarray, causes: pd.Categorical) -> str:
    """The first rows with their causes, and further ones by number."""
    lines = [f"{sources[i]}, row {rows[i]}: {causes[i]}" for i in range(min(len(rows), IN_FULL))]
    if len(rows) == 1:
        return lines[0]
    further: dict[str, list[str]] = {}
    for i in range(IN_FULL, min(len(rows), IN_FULL + _BY_NUMBER)):
        further.setdefault(sources[i], []).append(str(rows[i]))
    lines += [f"{source}, also row {', '.join(numbers)}" for source, numbers in further.items()]
    if (unnamed := len(rows) - IN_FULL - _BY_NUMBER) > 0:
        lines.append(f"and {unnamed:,} more")
    return "\n  ".join([f"{len(rows):,} bad rows:", *lines])


def bad_among(left_out: pd.DataFrame) -> pd.DataFrame:
    return left_out[left_out["reason"] == BAD_ROW]


def refuse_bad_rows(left_out: pd.DataFrame, source: str, advice: str = "") -> None:
    """Raise if any of the rows that were left out is a bad one."""
    if len(bad := bad_among(left_out)):
        sources = bad["file"].array if "file" in bad else [source] * len(bad)
        account = account_of(sources, bad["row"].to_numpy(), bad["detail"].array)
        gap = (" " if len(bad) == 1 else "\n") if advice else ""
        raise InputError(account + gap + advice) from None
