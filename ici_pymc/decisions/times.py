"""Times in the tables of decisions: their quantiles, their unit, and the clock beside them."""

import numpy as np
import pandas as pd

from ici_pymc.decisions.intervals import ENDS
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.readers.incident import Calendar

SUFFIXES = "", "_low", "_high"


def time_unit(forecaster: Forecaster) -> str:
    """Of a table's times."""
    log = forecaster.fit.cascades
    if forecaster.origin or log.reading.time_kind == "step":
        return "steps"
    return "units of the log's time" if log.reading.time_kind == "plain" else "seconds"


def time_columns(
    name: str, node: np.ndarray, times: np.ndarray, n_nodes: int
) -> dict[str, np.ndarray]:
    """Per node, the median of its times and the ends of the range that holds 95%."""
    counts = np.bincount(node, minlength=n_nodes)
    times = np.append(times[np.lexsort((times, node))], np.nan)
    first = np.cumsum(counts) - counts
    return {
        name + suffix: times[np.where(counts > 0, first + (share * counts).astype(int), -1)]
        for suffix, share in zip(SUFFIXES, (0.5, *ENDS), strict=True)
    }


def with_clock(table: pd.DataFrame, calendar: Calendar | None, **names: str) -> pd.DataFrame:
    """Each of these times that the table has, and its range, again as dates under a new name."""
    if calendar is None:
        return table
    return table.assign(
        **{
            new + suffix: calendar.at(table[old + suffix].to_numpy())
            for old, new in names.items()
            for suffix in SUFFIXES
            if old in table
        }
    )
