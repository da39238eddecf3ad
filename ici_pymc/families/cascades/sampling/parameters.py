"""What the sampler of cascades needs from a model's parameters."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ici_pymc.families.cascades.sampling.moves.common_rates import NONE_LEARNED, Common
from ici_pymc.families.cascades.sampling.moves.edges import EdgeMoves
from ici_pymc.logs.dynamics import Noise, Rates
from ici_pymc.sampling.state import ChainState


class Parameters:
    """Turns parameter values into the kernels' inputs. By default another step samples them."""

    constant = False  # whether the inputs are the same at every draw
    active: np.ndarray | None = None  # the links left to the moves, if `update` draws the others

    def inputs(self, values: dict[str, Any]) -> tuple[np.ndarray, Rates, Noise | None]:
        """The prior logit of each candidate, the rates, and the noise of an imperfect log."""
        raise NotImplementedError

    def dispersed(self, rng: np.random.Generator, given: Mapping[str, Any]) -> dict[str, Any]:
        """Random starting values for the parameters that `update` moves, but for `given`."""
        return {}

    def update(self, state: ChainState, moves: EdgeMoves, extra_leak: float) -> None:
        """Redraw the parameters given the network, in place."""

    @contextmanager
    def lent(self, values: dict[str, Any]) -> Iterator[Common]:
        """The common rates that sweeps of latent steps may redraw. They return to `values`."""
        yield NONE_LEARNED
