"""A family of models, as the registry holds it."""

from dataclasses import dataclass

from ici_pymc.families.protocol.fitting import Fitting
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.judging import Judging


@dataclass(frozen=True)
class Family:
    mechanism: str  # how a model file asks for it
    fitting: Fitting  # serves fits, updates, storage and simulation
    judging: Judging  # serves link statuses, trust, held-out scores and predictive checks
    forecasting: type[Forecaster]  # serves the decisions and the report's what-ifs
