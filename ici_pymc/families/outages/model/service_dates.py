"""The node table's dates of service."""

import math
from datetime import datetime

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.system.nodes import Nodes

COLUMNS = "in_service_from", "in_service_until"
DAY = 86_400.0
YEARS = range(1700, 2200)


def service_times(nodes: Nodes, has_dates: bool) -> np.ndarray:
    """(node, 2): when its service began and ended, on the log's clock. NaN where it is not said.

    A day or a year that is given as the end is included.
    """
    times = np.full((len(nodes), len(COLUMNS)), np.nan)
    for header, cells in nodes.columns.items():
        if (name := header.strip().casefold().replace(" ", "_")) not in COLUMNS:
            continue
        end = COLUMNS.index(name)
        for node, cell in enumerate(cells[: len(nodes.own)].tolist()):
            try:
                times[node, end] = _time(cell, has_dates, bool(end))
            except ValueError:
                wanted = "an ISO date such as 2024-06-01" if has_dates else "a time as in the log"
                raise InputError(
                    f"The node table's {header} for {nodes.names[node]!r} must be {wanted}, or "
                    f"blank, not {cell!r}."
                ) from None
    for node in np.flatnonzero(times[:, 0] >= times[:, 1])[:1]:
        raise InputError(
            f"The node table ends the service of {nodes.names[node]!r} before it began."
        )
    return times


def _time(cell: str | float, has_dates: bool, is_end: bool) -> float:
    if cell == "" or cell != cell:
        return math.nan
    if not has_dates:
        return float(cell)
    text = cell.strip() if isinstance(cell, str) else f"{cell:.0f}"
    if text.isdigit() and int(text) in YEARS:
        return pd.Timestamp(int(text) + is_end, 1, 1).timestamp()
    is_day = len(text) <= len("2024-06-01")
    return pd.Timestamp(datetime.fromisoformat(text)).timestamp() + DAY * (is_end and is_day)
