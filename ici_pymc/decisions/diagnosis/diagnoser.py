"""From the alarms of an incident to histories that the simulator can continue."""

import numpy as np

from ici_pymc.decisions.diagnosis.alarms import alarms_of
from ici_pymc.decisions.diagnosis.order import order_of
from ici_pymc.decisions.diagnosis.posterior import Histories, histories_behind
from ici_pymc.families.protocol.budget import spaced
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.readers.incident import SoFar

FEWEST_DRAWS, MOST_DRAWS, DRAWS_BY_NODES = 8, 64, 48_000


class Diagnoser:
    """It keeps what does not depend on the alarms, as an incident is diagnosed again and again."""

    def __init__(self, forecaster: Forecaster, rng: np.random.Generator) -> None:
        nodes = forecaster.fit.system.nodes
        count = min(max(DRAWS_BY_NODES // len(nodes), FEWEST_DRAWS), MOST_DRAWS)
        self.tick, draws = forecaster.tick, spaced(forecaster.fit, count)
        self.spreading = forecaster.spreading(draws, rng)
        self.order = order_of(self.spreading)
        monitored = ~nodes.is_supplier & (True if nodes.monitored is None else nodes.monitored)
        self.unlogged = np.where(monitored, forecaster.lost_shares(draws), 1.0)

    def histories(
        self, so_far: SoFar, missing: float | None, rng: np.random.Generator
    ) -> Histories:
        alarms = alarms_of(so_far, self.spreading, self.tick)
        return histories_behind(alarms, self.spreading, self.order, self.unlogged, missing, rng)
