"""What the compiled PyMC steps share: each holds one chain, which PyMC can save and restore."""

from typing import Any

import numpy as np
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pymc.step_methods.state import dataclass_state

from ici_pymc.sampling.state import ChainState

Point = dict[str, np.ndarray]


@dataclass_state
class EdgeMetropolisState(StepMethodState):
    tune: bool
    tune_draws: int
    chain: dict[str, Any] | None  # the fields of a `ChainState`, which PyMC can then compare


class ChainStep(BlockedStep):
    _state_class = EdgeMetropolisState

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self.tune_draws = tune
        self.state: ChainState | None = None

    @property
    def chain(self) -> dict[str, Any] | None:
        """What `sampling_state` saves and restores. None before the first draw."""
        return None if self.state is None else vars(self.state)

    @chain.setter
    def chain(self, fields: dict[str, Any] | None) -> None:
        self.state = None if fields is None else ChainState(**fields)
