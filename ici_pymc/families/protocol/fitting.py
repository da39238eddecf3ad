"""What a family provides to be fitted, updated, stored and simulated."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from ici_pymc.logs.cascades import Cascades
from ici_pymc.model.model import Model
from ici_pymc.model.written import WrittenModel
from ici_pymc.sampling.posterior import Draw, Posterior
from ici_pymc.sampling.state import Stepper, WarmStart
from ici_pymc.system.spec import Timing
from ici_pymc.system.system import System


class Pruned(Protocol):
    """How the candidates of a large system were chosen."""

    @property
    def system(self) -> System: ...

    def report(self, fit: Posterior) -> dict[str, Any]:
        """What the summary says of the pairs that were left out."""


class Fitting[M: Model](Protocol):
    @property
    def model(self) -> type[M]:
        """It is made from a system and a log."""

    @property
    def written_model(self) -> type[WrittenModel]:
        """The same for a result whose priors were written in PyMC."""

    def prune(self, system: System, log: Cascades) -> Pruned | None:
        """None where every pair is kept."""

    def sampler(self, model: M, moves: Mapping[str, float] | None) -> Stepper: ...

    def joined(self, old: Cascades, new: Cascades, timing: Timing) -> Cascades:
        """A result's log and a later one, as one."""

    def carried_over(self, draw: Draw[M], model: M, rng: np.random.Generator) -> WarmStart | None:
        """An earlier fit's draw as a start for the longer log, if it can be one."""
