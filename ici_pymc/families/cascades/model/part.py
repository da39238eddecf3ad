"""What every part of a model of cascades offers, and what its compiled update is given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ici_pymc.families.cascades.model.evidence import Evidence
from ici_pymc.families.cascades.model.mechanisms.attribution import (
    Attribution,
    Exposures,
    attribute,
)
from ici_pymc.logs.dynamics import Rates
from ici_pymc.model.links.idle import Idle
from ici_pymc.model.parameters import Values
from ici_pymc.model.part import Part


@dataclass
class Sweep:
    """One chain's state during one round of updates, which change it in place."""

    values: dict[str, Any]
    edges: np.ndarray
    steps: np.ndarray | None  # the true failure steps, where they are latent
    random: np.ndarray
    extra_leak: float  # early in warm-up, a hazard that explains any failure
    exposures: Exposures
    rates: Rates  # as the round began
    strength: Callable[[Values], np.ndarray]  # per candidate, at any values
    delay: Callable[[Values], np.ndarray]
    idle: Idle  # the candidates that may be summed out
    active: np.ndarray  # the others

    @cached_property
    def blows(self) -> Attribution:
        """What was behind each failure. Drawn once, for all the parts that learn a hazard."""
        exposures = self.exposures
        density, summed, _ = exposures.at_delay(self.rates.delay)
        return Attribution._make(
            attribute(
                exposures.evidence, exposures.clock.continuous, self.edges, self.rates, density,
                summed, self.extra_leak, self.random,
            )
        )  # fmt: skip


class CascadePart(Part):
    """A part that redraws its own parameters."""

    def effort(self, evidence: Evidence) -> int:
        """What its update costs, in entries of evidence visited."""
        return 0

    def update(self, sweep: Sweep) -> None:
        """Redraw its parameters, keeping the posterior."""
