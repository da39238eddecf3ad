"""The events that speak for one link, and those that speak against it."""

import numpy as np
import pandas as pd

from ici_pymc.decisions.intervals import summarised
from ici_pymc.families.protocol.forecasting import Forecaster


def link_support(forecaster: Forecaster, link: int) -> pd.DataFrame:
    """A row per event that bears on the link, the most favourable first."""
    ratios = forecaster.event_ratios(link)
    ratio = summarised("log_ratio", ratios.log_ratio)
    table = pd.DataFrame(
        {
            "cascade": ratios.names,
            "evidence": np.where(ratio["log_ratio"] > 0, "for", "against"),
            **ratio,
            "source_time": ratios.source_time,
            "target_time": ratios.target_time,
        }
    )
    table = table[table["log_ratio"].abs() > ratios.negligible]
    return table.sort_values("log_ratio", ascending=False, kind="stable", ignore_index=True)
