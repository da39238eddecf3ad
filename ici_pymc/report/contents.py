"""What the pages are told about a result."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ici_pymc.analysis.predictive import Checks
from ici_pymc.sampling.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Contents:
    """Each field is a variable of the templates."""

    fit: Posterior
    edges: pd.DataFrame
    summary: dict[str, Any]
    checks: Checks | None  # None where they did not finish
    reasons: list[str]  # for the level of trust, beyond the verdict and the warnings
    tables: dict[str, pd.DataFrame]  # `needs` and `groups`, under the model of outages
