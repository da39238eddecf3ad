"""A log that is taken as what happened."""

import numpy as np

from ici_pymc.families.cascades.model.part import CascadePart
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Noise
from ici_pymc.model.parameters import Values


class ExactRecords(CascadePart):
    latent: tuple[str, ...] = ()  # the variables that stand for what truly happened

    def __init__(self, cascades: Cascades) -> None:
        self.cascades = cascades  # the log, with the windows in which it was watched

    def noise(self, values: Values) -> Noise | None:
        return None

    def true_cascades(self, values: Values) -> Cascades:
        """What truly failed, in a draw."""
        return self.cascades

    def recorded(self, true: Cascades, values: Values, rng: np.random.Generator) -> Cascades:
        """A log of these failures."""
        return true

    def log_density(self, values: Values, steps: np.ndarray | None) -> float:
        """Of the first failures and the log, given the true steps."""
        return 0.0
